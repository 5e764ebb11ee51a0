"""An AMPL solver for the referee, which hands a file's values and first derivatives to SciPy's `minimize`.

    python -m benchmarks.adapters.by_callbacks METHOD STUB -AMPL [differences] [NAME=VALUE ...]

METHOD is `pennon`, or one of SciPy's. With `differences`, it gets no derivatives either.
"""

import sys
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


def main(method, *arguments):
    stub = next(word for word in arguments if word.endswith(".nl") or Path(f"{word}.nl").exists())
    options = {
        name: float(value) if value[0].isdigit() else value
        for name, value in (a.split("=") for a in arguments if "=" in a)
    }
    if "maxiter" in options:
        options["maxiter"] = int(options["maxiter"])
    model = read_path(stub)
    warnings.simplefilter("ignore")
    found, duals = solve(model, method, differences="differences" in arguments, **options)
    point = Point(found.x, found.fun, np.zeros(model.m), duals, np.zeros(model.n), 0.0, Residuals(0, 0, 0))
    solution = Solution(Status.OPTIMAL if found.success else Status.FAILED, str(found.message), point)
    Path(stub).with_suffix(".sol").write_text(sol_text(solution, model))


if __name__ == "__main__":
    main(*sys.argv[1:])
