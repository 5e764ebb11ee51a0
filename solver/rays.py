"""Recognises an unbounded problem by following the last step on, as far as numbers go."""

import numpy as np

from pennon.solver.arrays import Vector, largest
from pennon.solver.derivatives.sparse import product
from pennon.solver.judge import Judge
from pennon.solver.outcome import Point

ENDLESS = 1e20  # An objective beyond this, on its good side, is unbounded.
FAR = 1e8  # Rays are tried only from points as far out as this,
STRIDE = 1e3  # at distances that grow by this factor.
ROUNDING = 1e-12  # A row may be violated along the ray by this, relative to its terms.


def is_unbounded(judge: Judge, previous: Point, point: Point) -> bool:
    """`point` is feasible."""
    sense = -1.0 if judge.model.maximize else 1.0
    if sense * point.objective < -ENDLESS * max(1.0, largest(judge.model.start)):
        return True
    if sense * point.objective >= min(-1.0, sense * previous.objective) or largest(point.x) < FAR:
        return False
    step = point.x - previous.x
    dominant = np.where(np.abs(step) > 1e-4 * largest(step), step, 0.0)
    return _descends_for_ever(judge, point, step) or _descends_for_ever(judge, point, dominant)


def _descends_for_ever(judge: Judge, point: Point, ray: Vector) -> bool:
    model, evaluator = judge.model, judge.evaluator
    sense = -1.0 if model.maximize else 1.0
    last = sense * point.objective
    while largest(ray) < 1e60:
        ray = STRIDE * ray
        x = np.clip(point.x + ray, model.lower, model.upper)
        f, c = evaluator.values(x)
        if not (sense * f < last and judge.admits(c)):
            return False
        excess = np.maximum(model.row_lower - c, c - model.row_upper)
        if not (excess <= 1e-6).all():
            terms = product(evaluator.jacobian_pattern, np.abs(evaluator.derivatives(x).jacobian), np.abs(x))
            if not (excess <= 1e-6 + ROUNDING * terms).all():
                return False
        last = sense * f
        if last < -ENDLESS * max(1.0, abs(point.objective)):
            return True
    return False
