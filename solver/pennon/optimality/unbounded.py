"""Recognises an unbounded problem by following the last step on, as far as numbers go."""

import numpy as np

from pennon.linalg.arrays import Vector, defined, largest
from pennon.linalg.products import product, transposed_product
from pennon.model.constants import finite_or_absent
from pennon.model.problem import Problem
from pennon.optimality.assessment import Assessment
from pennon.optimality.kkt_test import KKTTest
from pennon.results.solution import Point

ENDLESS = 1e20  # An objective beyond this, on its good side, is unbounded
REMOTE = 1e15  # if the point is this far out: exp(50) is no sign of it.
FAR = 1e8  # Rays are tried only from points as far out as this, or with an endless objective,
STRIDE = 1e3  # at distances that grow by this factor.
NEGLIGIBLE = (0.0, 1e-4, 1e-8)  # Parts of a step, relative to its largest, that may not belong to the ray.
CORRECTIONS = 20  # Steps of conjugate gradients that bring a ray back onto the equalities.
AT_POLE, POLE_SHARE = 1e-9, 1e-3  # Tuned. A distance, and the share of f that closing it promises.
DRIFT = 1e-12  # A row may be violated along the ray by this, relative to its terms.


def is_unbounded(test: KKTTest, previous: Point, point: Point) -> bool:
    """`point` is feasible."""
    problem, sense = test.problem, test.problem.sense
    if (gain := -sense * point.objective) <= 1:
        return False
    size = max(1.0, largest(problem.start))
    if gain > ENDLESS * size and largest(point.x) > REMOTE * size:
        return True
    if gain <= -sense * previous.objective or (largest(point.x) < FAR and gain < ENDLESS):
        return False
    step = point.x - previous.x
    rays = (np.where(np.abs(step) > share * largest(step), step, 0.0) for share in NEGLIGIBLE)
    return any(_descends_for_ever(test, point, _levelled(problem, point, ray)) for ray in rays)


def pole(test: KKTTest, found: Assessment) -> int | None:
    """A variable that is almost on a bound at which the objective, as log x or -1/x, has no limit."""
    problem, point, sense = test.problem, found.point, test.problem.sense
    (lower, upper), slopes = test.bounds, point.bound_duals
    is_from_row = (lower > problem.lower) | (upper < problem.upper)
    if is_from_row.any():  # That row has the bound's dual.
        slopes = np.where(is_from_row, defined(problem.evaluate(point.x).gradient), slopes)
    bounds = np.where(sense * slopes > 0, lower, upper)
    distances = np.abs(point.x - bounds)
    gains = np.where(distances < AT_POLE * test.yardsticks.typical, np.abs(slopes) * distances, 0.0)
    if not largest(gains) > POLE_SHARE * found.objective_size:
        return None
    j, x, last, gain = int(gains.argmax()), point.x.copy(), sense * point.objective, 0.0
    while (closer := bounds[j] + (x[j] - bounds[j]) / STRIDE) != x[j]:
        x[j] = closer
        values = problem.functions.values(x.copy())
        held = (values.c >= problem.row_lower) & (values.c <= problem.row_upper) | (
            values.c == point.constraints
        )
        if sense * values.f == -np.inf or (closer == bounds[j] and np.isnan(values.f)):
            return j if gain else None
        if not (held.all() and test.admits(values.c) and last - sense * values.f >= gain / 2):
            return None
        last, gain = sense * values.f, last - sense * values.f
    return None


def _levelled(problem: Problem, point: Point, ray: Vector) -> Vector:
    """The ray, changed so that the equalities' linearisations hold along it. Its zeros stay zero."""
    pattern, equal = problem.jacobian_pattern, problem.equalities
    if not equal.any():
        return ray
    jacobian, moves = problem.evaluate(point.x).jacobian * equal[pattern.rows()], ray != 0
    drift, enough = product(pattern, jacobian, ray), DRIFT / 10 * product(pattern, abs(jacobian), abs(ray))
    direction = drift
    for _ in range(CORRECTIONS):
        change = moves * transposed_product(pattern, jacobian, direction)
        if (abs(drift) <= enough).all() or not change @ change > 0:
            break
        before = drift @ drift
        ray = ray - before / (change @ change) * change
        drift = product(pattern, jacobian, ray)
        direction = drift + drift @ drift / before * direction
    return ray


def _descends_for_ever(test: KKTTest, point: Point, ray: Vector) -> bool:
    problem = test.problem
    lower, upper = finite_or_absent(problem.lower, problem.upper)
    row_lower, row_upper = finite_or_absent(problem.row_lower, problem.row_upper)
    sense = problem.sense
    last = sense * point.objective
    while 0 < largest(ray) < 1e60:
        ray = STRIDE * ray
        x = np.clip(point.x + ray, lower, upper)
        values = problem.functions.values(x)
        f, c = values.f, values.c
        if not ((sense * f < last or sense * f == -np.inf) and test.admits(c)):
            return False
        excess = np.maximum(row_lower - c, c - row_upper)
        if not (excess <= 1e-6).all():
            jacobian = problem.functions.derivatives(values).jacobian
            terms = problem.row_terms(jacobian, x)
            if not (excess < 1e-6 + DRIFT * terms).all():
                return False
        last = sense * f
        if last < -ENDLESS * max(1.0, abs(point.objective)) and largest(x - point.x) > ENDLESS:
            return True
    return False
