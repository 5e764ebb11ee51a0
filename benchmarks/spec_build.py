"""Time and memory to build a JSON spec, against Pyomo building and writing the same model.

    python benchmarks/spec_build.py

The model is a cart's trajectory. Times are the least CPU seconds of a few runs, without imports.
Exits with 1 unless the spec takes under a fifth of Pyomo's time, and grows in proportion.
"""

import json
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pyomo.environ as pyo

from pennon.formats.read import read_model

STEPS = (10_000, 100_000, 1_000_000)
COMPARED = 100_000


def cart_spec(steps: int) -> bytes:
    spec = {
        "variables": {"x": {"shape": steps + 1}, "v": {"shape": steps + 1}, "a": {"shape": steps}},
        "parameters": {"h": 1 / steps},
        "minimize": "h * sum(a^2)",
        "constraints": {
            "speed": "v[1:] == v[:-1] + h * a",
            "place": "x[1:] == x[:-1] + h * (v[1:] + v[:-1]) / 2",
            "ends": "[x[0], v[0], x[-1], v[-1]] == [0, 0, 1, 0]",
        },
    }
    return json.dumps(spec).encode()


def write_with_pyomo(steps: int, path: Path) -> None:
    h, model = 1 / steps, pyo.ConcreteModel()
    x = model.x = pyo.Var(range(steps + 1))
    v = model.v = pyo.Var(range(steps + 1))
    a = model.a = pyo.Var(range(steps))
    model.effort = pyo.Objective(expr=h * pyo.quicksum(a[k] ** 2 for k in range(steps)))
    model.speed = pyo.Constraint(range(steps), rule=lambda _, k: v[k + 1] == v[k] + h * a[k])
    model.place = pyo.Constraint(range(steps), rule=lambda _, k: x[k + 1] == x[k] + h * (v[k + 1] + v[k]) / 2)
    model.ends = pyo.ConstraintList(rule=[x[0] == 0, v[0] == 0, x[steps] == 1, v[steps] == 0])
    model.write(str(path))


def seconds(action: Callable[[], object], runs: int) -> float:
    spent = []
    for _ in range(runs):
        start = time.process_time()
        action()
        spent.append(time.process_time() - start)
    return min(spent)


def peak_bytes(action: Callable[[], object]) -> int:
    tracemalloc.start()
    action()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> int:
    times, peaks = {}, {}
    print("    steps  seconds  µs/step  bytes/step")
    for steps in STEPS:
        build = partial(read_model, cart_spec(steps))
        times[steps], peaks[steps] = seconds(build, runs=5) / steps, peak_bytes(build) / steps
        print(f"{steps:9,} {times[steps] * steps:8.3f} {times[steps] * 1e6:8.2f} {peaks[steps]:11.0f}")

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "cart.nl")
        pyomo = seconds(partial(write_with_pyomo, COMPARED, path), runs=2)
        theirs, ours = read_model(path.read_bytes()), read_model(cart_spec(COMPARED))
    assert (theirs.n, theirs.m) == (ours.n, ours.m)
    ratio = times[COMPARED] * COMPARED / pyomo
    print(f"Pyomo takes {pyomo:.2f} s for {COMPARED:,} steps. The spec takes {ratio:.4f} of that.")

    # Caches favour the smallest size, so proportion allows each step twice its cost there.
    proportional = all(max(costs.values()) < 2 * costs[STEPS[0]] for costs in (times, peaks))
    return 0 if ratio < 0.2 and proportional else 1


if __name__ == "__main__":
    raise SystemExit(main())
