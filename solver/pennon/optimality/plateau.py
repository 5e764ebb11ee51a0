"""A fit whose rate has run far out is stationary, since the model no longer depends on it, but no minimum."""

import numpy as np

from pennon.model.model import Model
from pennon.model.problem import Problem
from pennon.results.solution import Point

# These are tuned. On a plateau, adding half to a variable lowers or raises f by less than these shares of it.
FALL, RISE = 1e-9, 1e-12
MOVED = 2  # Times its start. A variable that never mattered has stayed where it was.
TRIED = 10


def plateau_warnings(model: Model, problem: Problem, point: Point) -> tuple[str, ...]:
    """For an optimal point of a problem without rows. Each variable that is tried costs an evaluation."""
    x, f, pattern = point.x, point.objective, problem.hessian_pattern
    if problem.m or not f:
        return ()
    is_curved = np.bincount(np.append(pattern.columns, pattern.rows()), minlength=problem.n) > 0
    is_far = is_curved & (np.abs(x) > MOVED * np.abs(model.start)) & (model.start != 0)
    flat = []
    for j in np.flatnonzero(is_far & (problem.lower < 1.5 * x) & (1.5 * x < problem.upper))[:TRIED]:
        further = x.copy()
        further[j] *= 1.5
        if -FALL < problem.sense * (problem.functions.values(further).f - f) / abs(f) < RISE:
            flat.append(model.variable_names.label(int(j)))
    warning = (
        f"The objective hardly changes with {', '.join(flat)} here, so this may be a plateau and no minimum. "
        "Try another start, or tighter bounds."
    )
    return (warning,) if flat else ()
