"""The fault run: many jobs, sweeps and cancels, among kills, stalls, flushed queues and fail-overs.

    python -m benchmarks.faults [--jobs 500] [--store embedded|outside|sentinel|both] [--pause 0.5] [--seed 1]
                                [--s3]

Each job has an answer of its own, known in closed form. The run fails unless every accepted job ends with
that answer, or as cancelled if it was, exactly once; a webhook that verifies tells of each;
and the object store ends with just what the jobs hold.
`outside` and `sentinel` need redis-server, and --s3 SeaweedFS's `weed`.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import httpx

from tests.support.faults import fault_run


def listed(counts):
    return ", ".join(f"{name} {n}" for name, n in counts)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--jobs", type=int, default=500)
    parser.add_argument("--store", choices=("embedded", "outside", "sentinel", "both"), default="both")
    parser.add_argument("--pause", type=float, default=0.5, help="the mean seconds between two faults")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--s3", action="store_true", help="keep large blobs in S3, and stall that too")
    asked = parser.parse_args()
    for store in ("embedded", "outside") if asked.store == "both" else (asked.store,):
        began = time.monotonic()
        with tempfile.TemporaryDirectory() as folder:
            try:
                faults, jobs = fault_run(
                    Path(folder), asked.jobs, store, asked.seed, asked.pause, with_s3=asked.s3
                )
            except (AssertionError, httpx.HTTPError):
                print(Path(folder, "output.txt").read_text()[-5000:], file=sys.stderr)
                raise
        print(
            f"{store}: one right result each, in {time.monotonic() - began:.0f} s. {listed(jobs.items())}.\n"
            f"{faults.total()} faults: {listed(faults.most_common())}.",
            flush=True,
        )


if __name__ == "__main__":
    main()
