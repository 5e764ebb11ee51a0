"""What can be shown of a model's convexity. Only then is a search's bound a proof."""

import numpy as np

from pennon.linalg.arrays import Vector
from pennon.model.model import Model
from pennon.model.problem import Problem
from pennon.runtime.frozen import frozen
from pennon.runtime.interruption import poll
from pennon.search.curvature import CONCAVE, CONVEX, QUADRATIC, curvatures

LARGEST_DENSE = 2000  # Variables of a quadratic form that is factorised.
MOST_ENTRIES = 1e8  # Of the Hessians that are looked at, in all.
ROUNDING = 1e-10  # Of an eigenvalue, when the diagonal is 1.


@frozen
class Convexity:
    of_rows: bool
    of_all: bool


def convexity(model: Model, problem: Problem, low: Vector, high: Vector) -> Convexity:
    """`low` and `high` are the ranges of the graph's nodes."""
    if model.pairs:
        return Convexity(False, False)
    if model.functions:
        structure = model.functions.structure
        return Convexity(structure.has_linear_rows_alone, structure.is_linear)
    kinds = curvatures(model.graph, low, high)[model.roots]
    wanted = CONVEX * (problem.row_upper < np.inf) | CONCAVE * (problem.row_lower > -np.inf)
    wanted[problem.first_entry :] = CONVEX | CONCAVE
    if model.cones:
        wanted[model.cones.rows] = CONVEX | CONCAVE
    wanted = np.append(wanted, CONCAVE if model.maximize else CONVEX)
    in_doubt = np.flatnonzero(wanted & ~kinds)
    is_affordable = len(in_doubt) * (problem.m + len(problem.hessian_pattern.columns)) < MOST_ENTRIES
    for i in in_doubt.tolist():
        poll()
        is_open = kinds[i] & QUADRATIC and wanted[i] != CONVEX | CONCAVE and is_affordable
        if not (is_open and _is_semidefinite(problem, i, 1.0 if wanted[i] == CONVEX else -1.0, low, high)):
            return Convexity(i == problem.m, False)
    return Convexity(True, True)


def _is_semidefinite(problem: Problem, row: int, sign: float, low: Vector, high: Vector) -> bool:
    """The constant Hessian of this row, times the sign. The row after the last is the objective."""
    pattern, n, weights = problem.hessian_pattern, problem.n, np.zeros(problem.m + 1)
    weights[row] = sign
    point = problem.evaluate(np.clip(np.ones(n), low[:n], high[:n]))
    entries = problem.functions.hessian(point, weights[:-1], weights[-1])
    is_free, rows = low[:n] < high[:n], pattern.rows()
    kept = np.flatnonzero((entries != 0) & is_free[rows] & is_free[pattern.columns])
    if not len(kept):  # Or the model was compiled without its Hessian.
        return bool(len(entries))
    used, places = np.unique(np.append(rows[kept], pattern.columns[kept]), return_inverse=True)
    if len(used) > LARGEST_DENSE:
        return False
    matrix, (i, j) = np.zeros((len(used), len(used))), places.reshape(2, -1)
    matrix[i, j] = matrix[j, i] = entries[kept]
    if not (np.isfinite(matrix).all() and (diagonal := matrix.diagonal()).min() > 0):
        return False
    try:
        np.linalg.cholesky(matrix + np.diag(ROUNDING * diagonal))
    except np.linalg.LinAlgError:
        return False
    return True
