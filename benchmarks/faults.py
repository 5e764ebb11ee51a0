"""The fault run: many jobs, while every kind of process is killed at random.

    python -m benchmarks.faults [--jobs 500] [--store embedded|outside|both] [--seed 1]

Each job has an answer of its own, known in closed form. The run fails unless every accepted job ends with
that answer, exactly once. `outside` needs redis-server.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import httpx

from tests.support.faults import fault_run


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--jobs", type=int, default=500)
    parser.add_argument("--store", choices=("embedded", "outside", "both"), default="both")
    parser.add_argument("--seed", type=int, default=1)
    asked = parser.parse_args()
    for store in ("embedded", "outside") if asked.store == "both" else (asked.store,):
        began = time.monotonic()
        with tempfile.TemporaryDirectory() as folder:
            try:
                kills, retries = fault_run(Path(folder), asked.jobs, store, asked.seed)
            except (AssertionError, httpx.HTTPError):
                print(Path(folder, "output.txt").read_text()[-5000:], file=sys.stderr)
                raise
        print(
            f"{store}: {asked.jobs} jobs, each with one right result, in {time.monotonic() - began:.0f} s. "
            f"{kills.total()} kills ({', '.join(f'{name} {n}' for name, n in kills.most_common())}); "
            f"{retries} reruns.",
            flush=True,
        )


if __name__ == "__main__":
    main()
