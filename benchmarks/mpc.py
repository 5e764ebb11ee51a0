"""Solving again: model predictive control, beside CasADi's Ipopt and Fatrop.

    python benchmarks/mpc.py [HORIZON ...] [--seed N] [--functions]

A cart-pole is steered for 200 solves in closed loop, with random kicks. Each solver is warm-started and has a
loop of its own, and they take turns. The table has the median CPU time of a solve, and each loop's cost.
Exits with 1 unless pennon is twice as fast as Ipopt and no slower than Fatrop, at the same cost.

`--functions` times the values, the first derivatives and the Hessian instead, beside CasADi's SX functions.
"""

import sys
import time
from argparse import ArgumentParser
from collections.abc import Callable
from statistics import median
from typing import Any

import casadi as ca
import numpy as np

import pennon
from pennon.derivatives.compiled import compile_model
from pennon.formats.spec import build_model
from pennon.linalg.arrays import Vector

Control = Callable[[Vector], float]

SOLVES = 200
H, Q, R, START = 0.05, np.array([10, 10, 0.1, 0.1]), 0.01, np.array([0.5, 0.45, 0, 0])
TRACK, FORCE = 1.5, 15
WARM = {"print_level": 0, "tol": 1e-7, "mu_init": 1e-5}
IPOPT = WARM | {"sb": "yes", "warm_start_init_point": "yes"}
IPOPT |= {"warm_start_bound_push": 1e-6, "warm_start_mult_bound_push": 1e-6}


def rate(x: Any, u: Any) -> Any:
    s, c = ca.sin(x[1]), ca.cos(x[1])
    a = (u + 0.2 * s * (0.5 * x[3] ** 2 - 9.81 * c)) / (1 + 0.2 * s**2)
    return ca.vertcat(x[2], x[3], a, (9.81 * s - a * c) / 0.5)


def advanced(x: Any, u: Any) -> Any:
    k0 = rate(x, u)
    k1 = rate(x + H / 2 * k0, u)
    k2 = rate(x + H / 2 * k1, u)
    return x + H / 6 * (k0 + 2 * k1 + 2 * k2 + rate(x + H * k2, u))


def reach(horizon: int) -> Vector:
    limits = np.full((4, horizon + 1), np.inf)
    limits[0, 1:] = TRACK
    return limits


def spec(horizon: int) -> dict[str, Any]:
    named = {}
    for i, at in enumerate(["", " + h/2*k0", " + h/2*k1", " + h*k2"]):
        named |= {f"z{i}": f"X[:, :-1]{at}", f"s{i}": f"sin(z{i}[1])", f"c{i}": f"cos(z{i}[1])"}
        named[f"a{i}"] = f"(u + 0.2*s{i}*(0.5*z{i}[3]^2 - 9.81*c{i})) / (1 + 0.2*s{i}^2)"
        named[f"k{i}"] = f"[z{i}[2], z{i}[3], a{i}, (9.81*s{i} - a{i}*c{i}) / 0.5]"
    return {
        "variables": {
            "X": {"shape": [4, horizon + 1], "lower": -reach(horizon), "upper": reach(horizon)},
            "u": {"shape": horizon, "lower": -FORCE, "upper": FORCE},
        },
        "parameters": {"h": H, "Q": Q, "R": R, "x0": START},
        "expressions": named,
        "minimize": "sum(Q[:, None] * X^2) + R * sum(u^2) + 10 * sum(Q * X[:, -1]^2)",
        "constraints": {
            "begin": "X[:, 0] == x0",
            "motion": "X[:, 1:] == X[:, :-1] + h/6 * (k0 + 2*k1 + 2*k2 + k3)",
        },
    }


def in_casadi(horizon: int) -> dict[str, Any]:
    state, xs, us = (
        ca.SX.sym("p", 4),
        [ca.SX.sym("x", 4) for _ in range(horizon + 1)],
        ca.SX.sym("u", horizon),
    )
    unknowns = ca.vertcat(*(ca.vertcat(xs[k], us[k]) for k in range(horizon)), xs[-1])
    rows = [xs[k + 1] - advanced(xs[k], us[k]) for k in range(horizon)]
    rows.insert(1, xs[0] - state)  # Fatrop wants each stage's dynamics first.
    cost = sum(ca.dot(Q, x**2) for x in xs) + 10 * ca.dot(Q, xs[-1] ** 2) + R * ca.sumsqr(us)
    return {"x": unknowns, "f": cost, "g": ca.vertcat(*rows), "p": state}


def with_pennon(horizon: int) -> Control:
    model, last = pennon.compile(spec(horizon)), None

    def control(state: Vector) -> float:
        nonlocal last
        last = model.solve(parameters={"x0": state}, start=last)
        assert last.status == "optimal"
        return float(np.ravel(last.variables["u"])[0])

    return control


def with_casadi(horizon: int, name: str, options: dict[str, Any]) -> Control:
    solver = ca.nlpsol("S", name, in_casadi(horizon), {"print_time": False, **options})
    upper = ca.DM(np.vstack([reach(horizon), np.full(horizon + 1, FORCE)]).T.ravel()[:-1])
    lower, warm = -upper, dict[str, Any]()

    def control(state: Vector) -> float:
        found = solver(p=state, lbx=lower, ubx=upper, lbg=0, ubg=0, **warm)
        warm.update(x0=found["x"], lam_x0=found["lam_x"], lam_g0=found["lam_g"])
        return float(found["x"][4])

    return control


def closed_loops(horizon: int, seed: int) -> bool:
    fatrop = {"structure_detection": "auto", "equality": [True] * (4 * horizon + 4), "fatrop": WARM}
    controls = {
        "pennon": with_pennon(horizon),
        "Ipopt": with_casadi(horizon, "ipopt", {"ipopt": IPOPT}),
        "Fatrop": with_casadi(horizon, "fatrop", fatrop),
    }
    states, costs = dict.fromkeys(controls, START), dict.fromkeys(controls, 0.0)
    seconds: dict[str, list[float]] = {name: [] for name in controls}
    for kick in np.random.default_rng(seed).normal(size=(SOLVES, 4)) * [0, 0, 0.08, 0.15]:
        for name, control in controls.items():
            began, u = time.process_time(), control(states[name])
            seconds[name].append(time.process_time() - began)
            costs[name] += Q @ states[name] ** 2 + R * u**2
            states[name] = advanced(ca.DM(states[name]), u).full().ravel() + kick
    ms = {name: 1e3 * median(each[1:]) for name, each in seconds.items()}
    for name in controls:
        print(f"| {horizon} | {name} | {ms[name]:.2f} | {ms[name] / ms['pennon']:.2f} | {costs[name]:.4f} |")
    is_fast = 2 * ms["pennon"] <= ms["Ipopt"] and ms["pennon"] <= ms["Fatrop"]
    return is_fast and bool(np.isclose(costs["pennon"], costs["Ipopt"], rtol=1e-4))


def sx_function(nlp: dict[str, Any], multipliers: Any, outputs: list[Any]) -> Callable[[], object]:
    """Called through its buffer, which leaves out CasADi's conversions."""
    function = ca.Function("F", [nlp["x"], nlp["p"], multipliers], outputs)
    buffer, evaluate = function.buffer()
    given = [np.linspace(0, 1, function.nnz_in(k)) for k in range(3)]
    results = [np.zeros(function.nnz_out(k)) for k in range(len(outputs))]
    for setter, arrays in (buffer.set_arg, given), (buffer.set_res, results):
        for k, array in enumerate(arrays):
            setter(k, array.data)
    return lambda: (evaluate(), function, buffer, given, results)  # It holds only their addresses.


def functions(horizon: int) -> None:
    problem, nlp = compile_model(build_model(spec(horizon))), in_casadi(horizon)
    ours, x, y = problem.functions, np.linspace(0, 1, problem.n), np.linspace(0, 1, problem.m)
    point, multipliers = problem.evaluate(x), ca.SX.sym("y", problem.m)
    hessian = ca.tril(ca.hessian(nlp["f"] + ca.dot(multipliers, nlp["g"]), nlp["x"])[0])
    slopes = [ca.gradient(nlp["f"], nlp["x"]), ca.jacobian(nlp["g"], nlp["x"])]
    for name, own, outputs in (
        ("values", lambda: ours.values(x), [nlp["f"], nlp["g"]]),
        ("first derivatives", lambda: ours.derivatives(point.values), slopes),
        ("Hessian", lambda: ours.hessian(point, y, 1.0), [hessian]),
    ):
        calls = own, sx_function(nlp, multipliers, outputs)
        pennons, casadis = np.median([[microseconds(call) for call in calls] for _ in range(25)], axis=0)
        print(f"| {horizon} | {name} | {pennons:.1f} | {casadis:.1f} | {casadis / pennons:.1f} |")


def microseconds(call: Callable[[], object], repeats: int = 50) -> float:
    began = time.process_time()
    for _ in range(repeats):
        call()
    return 1e6 * (time.process_time() - began) / repeats


def main() -> int:
    parser = ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("horizons", type=int, nargs="*", default=[30, 100])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--functions", action="store_true")
    given = parser.parse_args()
    if given.functions:
        print("| Horizon | | pennon, µs | SX, µs | SX ÷ pennon |\n|--:|---|--:|--:|--:|")
        for horizon in given.horizons:
            functions(horizon)
        return 0
    print("| Horizon | Solver | ms | ÷ pennon | Cost |\n|--:|---|--:|--:|--:|")
    return sum(not closed_loops(horizon, given.seed) for horizon in given.horizons) > 0


if __name__ == "__main__":
    sys.exit(main())
