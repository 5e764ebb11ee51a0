"""Problems by their values and first derivatives alone: pennon.minimize, SLSQP and Ipopt with L-BFGS.

    python -m benchmarks.adapters.by_callbacks FILE.nl.gz ...

The first two solve in this process, and the referee then judges their .sol files. It runs Ipopt itself.
"""

import gzip
import hashlib
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, minimize
from scipy.sparse import csr_array

import pennon
from pennon.derivatives.compiled import compile_model
from pennon.formats.read import read_path
from pennon.formats.sol import sol_text
from pennon.results.solution import Point, Residuals, Solution, Status


def solve(model, method, *, differences=False, **options):
    """SciPy's result, and the duals with AMPL's sign."""
    problem, sense = compile_model(model, second_order=False), model.sense
    pattern, equal = problem.jacobian_pattern, problem.equalities

    def jacobian(x):
        return csr_array((problem.evaluate(x).jacobian, pattern.columns, pattern.starts), (model.m, model.n))

    def part(rows):
        return NonlinearConstraint(
            lambda x: problem.functions.values(x).c[rows],
            model.row_lower[rows],
            model.row_upper[rows],
            "2-point" if differences else lambda x: jacobian(x).toarray()[rows],
        )

    # SLSQP lists the multipliers of the equalities, then those of the lower bounds and of the upper.
    parts = [equal, ~equal & (model.row_lower > -np.inf), ~equal & (model.row_upper < np.inf)]
    found = minimize(
        lambda x: sense * problem.functions.values(x).f,
        model.start,
        method=pennon.minimize if method == "pennon" else method,
        jac=None if differences else lambda x: sense * problem.evaluate(x).gradient,
        bounds=Bounds(model.lower, model.upper),
        constraints=[part(rows) for rows in (equal, ~equal) if rows.any()],
        options=options,
    )
    duals = np.zeros(model.m)
    if method == "pennon" and "v" in found:
        duals[np.argsort(~equal, kind="stable")] = -np.concatenate([np.zeros(0), *found.v[:-1]])
    elif "multipliers" in found:
        signs = np.repeat([1, 1, -1], [rows.sum() for rows in parts])
        np.add.at(duals, np.concatenate([np.flatnonzero(rows) for rows in parts]), signs * found.multipliers)
    return found, sense * duals


RUNS = {
    "pennon": ("pennon", {}),
    "pennon-lbfgs": ("pennon", {"hessian": "lbfgs"}),
    "pennon-differences": ("pennon", {"differences": True}),
    "SLSQP": ("SLSQP", {"maxiter": 3000, "ftol": 1e-9}),
}
# A file is known by all but its first line, from which the referee takes the name.
HANDING_OVER = '#!/bin/sh\ncp "$0.$(tail -n +2 problem.nl | sha256sum | cut -c1-64)" problem.sol\n'


def answer(path, method, options):
    """The .sol file, and the calls of the objective and of its gradient."""
    model = read_path(path)
    found, duals = solve(model, method, **options)
    point = Point(found.x, found.fun, np.zeros(model.m), duals, np.zeros(model.n), 0.0, Residuals(0, 0, 0))
    solution = Solution(Status.OPTIMAL if found.success else Status.FAILED, str(found.message), point)
    return sol_text(solution, model), (found.nfev, found.njev)


def main(paths):
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        for name, (method, options) in RUNS.items():
            (script := Path(folder, name)).write_text(HANDING_OVER)
            script.chmod(0o755)
            calls = []
            for path in paths:
                sol, counts = answer(path, method, options)
                digest = hashlib.sha256(
                    gzip.decompress(Path(path).read_bytes()).partition(b"\n")[2]
                ).hexdigest()
                Path(f"{script}.{digest}").write_text(sol)
                calls.append(counts)
            print(
                name, "median calls of the objective and the gradient:", *np.median(calls, axis=0), flush=True
            )
        solvers = [*(f"{folder}/{name}" for name in RUNS), "ipopt hessian_approximation=limited-memory"]
        score = Path(__file__).parents[1] / "referee/score"
        return subprocess.call([score, *(f"--solver={each}" for each in solvers), *paths])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
