"""Counts the Newton steps that warm starts save. Run it from the repository's root:

    python -m benchmarks.warm_starts again FILE.nl…     each model from its own answer
    python -m benchmarks.warm_starts loads FILE.nl…     each power grid after a change of 1% in its loads
    python -m benchmarks.warm_starts sweep              30 values of the risk in examples/portfolio.json
    python -m benchmarks.warm_starts shift FILE.nl…     cold and warm, with step (ii) and without it

In a power-flow model, the loads are the right-hand sides of the equalities: only the buses' balances have
any. Steps are counted, not timed, so the figures do not depend on the machine.
"""

import argparse
import json
import statistics
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import pennon
from pennon.driver.warm_start import match_start
from pennon.formats.read import read_path
from pennon.options import make_options
from pennon.solver import solve_model
from tests.support.servers import EXAMPLES, PATIENCE, Server

SOLVED = ("optimal", "acceptable")
FEW_STEPS = 3
CHANGE = 0.01
WITHOUT_SHIFT = {"uinit": 1e14, "mu": 1}  # Every shifted term is then a logarithm, and u never changes.
RISKS = np.linspace(0.001, 0.03, 30).tolist()


def solve(model, timelimit, earlier=None, **options):
    model, start = match_start(model, earlier) if earlier else (model, None)
    return pennon.Result.from_solution(
        solve_model(model, make_options({"timelimit": timelimit, **options}), start), model
    )


def gap(objective, reference):
    return abs(objective - reference) / max(1.0, abs(reference))


def compare(name, cold, warm):
    print(
        f"{name:28} cold {cold.iterations.newton:4} {cold.status:11}",
        f"warm {warm.iterations.newton:4} {warm.status:11}",
        f"objectives differ by {gap(warm.objective, cold.objective):.0e}",
        flush=True,
    )


def again(files, timelimit):
    quick = 0
    for path in files:
        model = read_path(path)
        cold = solve(model, timelimit)
        if cold.status not in SOLVED:
            print(f"{path.stem:28} cold {cold.iterations.newton:4} {cold.status}", flush=True)
            continue
        warm = solve(model, timelimit, cold)
        compare(path.stem, cold, warm)
        quick += warm.status in SOLVED and warm.iterations.newton <= FEW_STEPS
    print(f"{quick} of {len(files)} are solved again in at most {FEW_STEPS} Newton steps")


def with_loads(model, factors):
    factors = np.where(model.row_lower == model.row_upper, factors, 1.0)
    return replace(model, row_lower=factors * model.row_lower, row_upper=factors * model.row_upper)


def loads(files, timelimit):
    ratios, gaps = [], []
    for path in files:
        model = read_path(path)
        earlier = solve(model, timelimit)
        signs = np.random.default_rng(0).choice((-1, 1), model.m)
        for name, sign in (("all up", 1), ("all down", -1), ("each way", signs)):
            changed = with_loads(model, 1 + sign * CHANGE)
            cold, warm = solve(changed, timelimit), solve(changed, timelimit, earlier)
            compare(f"{path.stem}, {name}", cold, warm)
            if cold.status in SOLVED:
                ratios.append(
                    warm.iterations.newton / cold.iterations.newton if warm.status in SOLVED else np.inf
                )
                gaps.append(gap(warm.objective, cold.objective))
    print(f"Median of warm over cold steps: {statistics.median(ratios):.2f}, in {len(ratios)} cases")
    print(f"The objectives differ by at most {max(gaps):.0e}")


def shift(files, timelimit):
    """The warm start is for the model with each inequality row's bounds moved by up to 1%, or 0.01."""
    steps = {"cold": [], "warm": []}
    for path in files:
        model = read_path(path)
        if not (is_inequality := model.row_lower < model.row_upper).any():
            continue
        sizes = np.maximum(1, np.nan_to_num(np.minimum(abs(model.row_lower), abs(model.row_upper)), posinf=0))
        move = CHANGE * is_inequality * sizes * np.random.default_rng(0).uniform(-1, 1, model.m)
        changed = replace(model, row_lower=model.row_lower + move, row_upper=model.row_upper + move)
        colds = [solve(model, timelimit, **options) for options in ({}, WITHOUT_SHIFT)]
        warms = [solve(changed, timelimit, colds[0], **options) for options in ({}, WITHOUT_SHIFT)]
        for kind, results in ("cold", colds), ("warm", warms):
            steps[kind].append([max(1, each.iterations.newton) * (each.status in SOLVED) for each in results])
    for kind, counts in steps.items():
        both = [without / with_it for with_it, without in counts if with_it and without]
        with_it, without = np.count_nonzero(counts, axis=0)
        print(
            f"{kind}: of {len(counts)}, {with_it} are solved with the shift and {without} without it,",
            end=" ",
        )
        print(f"in {statistics.geometric_mean(both):.2f} times the steps")


def sweep():
    spec = json.loads((EXAMPLES / "portfolio.json").read_text())
    with tempfile.TemporaryDirectory() as folder:
        server = Server(folder)
        try:
            body = {"problem": spec, "sweep": {"risk": RISKS}}
            cases = server.http.post("/v1/batches", json=body, params={"wait": PATIENCE}).json()["jobs"]
        finally:
            server.close()
    colds = [pennon.solve(spec | {"parameters": spec["parameters"] | case["parameters"]}) for case in cases]
    warm, cold = [case["iterations"]["newton"] for case in cases], [one.iterations.newton for one in colds]
    print("cold", *cold, "\nwarm", *warm)
    print(f"{sum(warm)} Newton steps against {sum(cold)} cold ones: {sum(warm) / sum(cold):.2f}")
    worst = max(gap(case["objective"], one.objective) for case, one in zip(cases, colds, strict=True))
    print(f"The objectives differ by at most {worst:.0e}")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=("again", "loads", "shift", "sweep"))
    parser.add_argument("files", nargs="*", type=Path, help=".nl files, or folders of them")
    parser.add_argument("--timelimit", type=float, default=120, help="seconds for each solve")
    given = parser.parse_intermixed_args()
    files = [
        file for path in given.files for file in (sorted(path.glob("*.nl")) if path.is_dir() else [path])
    ]
    if given.what == "sweep":
        sweep()
    elif not files:
        parser.error(f"{given.what} needs .nl files")
    else:
        {"again": again, "loads": loads, "shift": shift}[given.what](files, given.timelimit)


if __name__ == "__main__":
    main()
