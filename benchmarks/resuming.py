"""What a kill costs a job: its steps when its solver is killed on the way, against those when it is not.

    python -m benchmarks.resuming [--at 0.7] [MODEL ...]

The count takes in the steps that the kill has wasted. Without a file, it solves two models of its own.
"""

import argparse
import tempfile
from contextlib import closing, suppress
from pathlib import Path

import psutil

from tests.support.servers import SLOW_OPTIONS, Server, slow_spec, until

# Its start is feasible, and so stays the best point until the very end.
FEASIBLE_START = {
    "parameters": {"n": 200, "k": 60},
    "variables": {"x": {"shape": "[n, k]", "start": -1}, "s": {"shape": "[n, k]", "start": 1}},
    "minimize": "sum(100 * (x[1:] - s[:-1])^2 + (1 - x[:-1])^2)",
    "constraints": {"square": "s == x^2"},
}
OWN = {"feasible_start": (FEASIBLE_START, {}), "rosenbrock_2000": (slow_spec(2000), SLOW_OPTIONS)}


def killed_run(server, model, fields, step):
    """The done job, and the step that it had reached at the kill."""
    job = server.submit(model, **fields)
    [solver] = until(server.solvers, "the job to begin")

    def has_reached():
        now = server.get(job).json()
        return now["state"] == "done" or now["iterations"]["newton"] >= step

    until(has_reached, f"step {step}")
    with server.suspended():
        with suppress(psutil.NoSuchProcess):
            solver.kill()
        at = until(lambda: (now := server.get(job).json())["state"] != "running" and now)
    return server.done(job), at["iterations"]["newton"]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("models", nargs="*", type=Path)
    parser.add_argument("--at", type=float, default=0.7, help="the share of the steps after which to kill")
    asked = parser.parse_args()
    models = {path.stem: (path.read_bytes(), {}) for path in asked.models} or OWN
    with tempfile.TemporaryDirectory() as folder, closing(Server(folder)) as server:
        for name, (model, options) in models.items():
            fields = {"options": options} if options else {}
            whole = server.done(server.submit(model, **fields))
            steps = whole["iterations"]["newton"]
            job, at = killed_run(server, model, fields, asked.at * steps)
            total = job["iterations"]["newton"]
            outcome = f"{total:5} steps, {job['status']}: {total / steps:.2f}"
            print(
                f"{name:<20}{steps:5} steps, {whole['status']}; "
                + (f"killed at {at:4}: {outcome}" if job["attempts"] > 1 else "too quick to be killed"),
                flush=True,
            )


if __name__ == "__main__":
    main()
