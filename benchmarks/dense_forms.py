"""Dense products and recursions: against Clarabel and SLSQP, at ten times the data, and from Pyomo.

    python -m benchmarks.dense_forms [peers] [growth] [pyomo]

Times are CPU seconds on one thread, without imports. The last part takes minutes, nearly all of them Pyomo's.
Exits with 1 if an answer is wrong or a peer's aim is missed.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

import numpy as np
from scipy import sparse
from scipy.optimize import minimize
from scipy.special import expit
from threadpoolctl import threadpool_limits

import pennon
from tests.support import dense_forms as forms

ASSETS, SAMPLES, FEATURES = 2000, 50_000, 50
TURNS = 3

Solve = Callable[[], tuple[float, int]]  # Returns the optimum and the iterations.


def by_pennon(spec: forms.Spec) -> Solve:
    def solve() -> tuple[float, int]:
        result = pennon.solve(spec)
        assert result.status == "optimal", result.message
        return result.objective, result.iterations.newton

    return solve


def portfolio() -> tuple[Solve, Solve]:
    import clarabel

    covariance, returns = forms.market(ASSETS)
    spec = {
        "variables": {"w": {"shape": ASSETS, "lower": 0}},
        "parameters": {"S": covariance, "mu": returns},
        "minimize": "w @ S @ w - 0.1 * mu @ w",
        "constraints": ["sum(w) == 1"],
    }
    hessian = sparse.csc_matrix(np.triu(2 * covariance))
    rows = sparse.vstack((np.ones((1, ASSETS)), -sparse.eye(ASSETS))).tocsc()
    sides, cones = (
        np.append(1.0, np.zeros(ASSETS)),
        [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(ASSETS)],
    )
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1

    def by_clarabel() -> tuple[float, int]:
        solution = clarabel.DefaultSolver(hessian, -0.1 * returns, rows, sides, cones, settings).solve()
        return solution.obj_val, solution.iterations

    return by_pennon(spec), by_clarabel


def logistic() -> tuple[Solve, Solve]:
    X = forms.waves(SAMPLES, FEATURES)
    t = np.where(X @ np.cos(np.arange(FEATURES)) + 4 * np.sin(np.arange(SAMPLES) ** 1.3) > 0, 1.0, -1.0)
    spec = forms.logistic() | {"parameters": {"X": X, "t": t}, "expressions": {}}

    def loss(b: np.ndarray) -> float:
        return np.logaddexp(0, -t * (X @ b)).sum()

    def gradient(b: np.ndarray) -> np.ndarray:
        return (-t * expit(-t * (X @ b))) @ X

    def by_slsqp() -> tuple[float, int]:
        result = minimize(loss, np.zeros(FEATURES), jac=gradient, method="SLSQP")
        return result.fun, result.nit

    return by_pennon(spec), by_slsqp


def timed(solve: Solve) -> tuple[float, float, int]:
    began = time.process_time()
    optimum, iterations = solve()
    return time.process_time() - began, optimum, iterations


def peers(_: Path) -> bool:
    print(
        "| Model | Peer | pennon, s | Peer, s | Iterations | Ratio | Aim |\n|---|---|---:|---:|---:|---:|---|"
    )
    met = True
    for name, peer, solvers, aim in (
        (f"Portfolio of {ASSETS:,} assets", "Clarabel", portfolio(), 1),
        (f"Logistic fit, {SAMPLES:,} × {FEATURES}", "SLSQP", logistic(), 5),
    ):
        with threadpool_limits(1):
            ours, theirs = zip(*([timed(solve) for solve in solvers] for _ in range(TURNS)), strict=True)
        own, other = (median(run[0] for run in runs) for runs in (ours, theirs))
        met &= own <= aim * other and abs(ours[0][1] / theirs[0][1] - 1) < 1e-5
        print(
            f"| {name} | {peer} | {own:.2f} | {other:.2f} | {ours[0][2]} / {theirs[0][2]}"
            f" | {own / other:.2f} | at most {aim} |"
        )
    return met


def growth(folder: Path) -> bool:
    print("| Form | Seconds | Ratio | Peak MB | Ratio | Newton steps |\n|---|---:|---:|---:|---:|---:|")
    met = True
    for form in forms.quadratic, forms.least_squares, forms.logistic, forms.variance, forms.euler:
        runs = [[forms.measured(form(data), folder) for data in (1, 10)] for _ in range(2)]
        short, long = (min(run["seconds"] for run in each) for each in zip(*runs, strict=True))
        small, large = runs[0]
        met &= small["status"] == large["status"] == "optimal"
        memory = (large["mb"] - large["idle_mb"]) / (small["mb"] - small["idle_mb"])
        print(
            f"| `{form.__name__}` | {short:.2f} → {long:.2f} | {long / short:.1f}"
            f" | {small['mb']:.0f} → {large['mb']:,.0f} | {memory:.1f}"
            f" | {small['steps']} → {large['steps']} |"
        )
    return met


def pyomo(folder: Path) -> bool:
    print("| From Pyomo | File, MB | Seconds | Peak MB |\n|---|---:|---:|---:|")
    met = True
    for form in forms.pyomo_portfolio, forms.pyomo_least_squares, forms.pyomo_variance, forms.pyomo_euler:
        run, size = forms.measured(form(), folder), (folder / "model.nl").stat().st_size / 1e6
        met &= run["status"] == "optimal"
        print(f"| `{form.__name__}` | {size:.3g} | {run['seconds']:.2f} | {run['mb']:.0f} |")
    return met


def main(asked: list[str]) -> int:
    parts = {part.__name__: part for part in (peers, growth, pyomo)}
    if not set(asked) <= set(parts):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        met = [parts[name](Path(folder)) for name in asked or parts]
    return 0 if all(met) else 1


if __name__ == "__main__":
    raise SystemExit(main(sys.argv[1:]))
