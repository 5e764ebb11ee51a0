"""A result holds no duals for the pieces of its kinks, so a warm start has to find them again."""

import numpy as np

from pennon.linalg.arrays import Mask, Vector, defined, largest
from pennon.linalg.products import product, transposed_product
from pennon.model.functions import FirstDerivatives
from pennon.model.problem import Problem

# These are tuned.
TOUCHING = 1e-4  # A row or a bound this close is active.
TIP = 1e-6  # A norm so small beside the largest, or beside the rows' terms, is 0.
ITERATIONS = 500


def fitted_multipliers(problem: Problem, x: Vector, y: Vector, unknown: Mask) -> Vector:
    """y, with such multipliers for the active unknown rows as make the Lagrangian most nearly stationary.

    The tail of a cone's multiplier points against the cone's own tail, except at its tip.
    """
    point = problem.evaluate(x)
    active = unknown & (np.abs(point.values.c) <= TOUCHING)
    if not (cones := problem.cones):
        return _fitted(problem, point, y, active)
    active[cones.rows] = True
    y, entries, heads = (
        _fitted(problem, point, y, active),
        point.values.c[cones.rows],
        cones.first + cones.heads,
    )
    lengths, sizes = cones.tail_norms(entries), np.maximum(-y[heads], 0.0)
    at_tip = lengths <= TIP * max(largest(lengths), largest(point.jacobian) * largest(x))
    y[cones.rows] = entries * cones.spread(np.where(at_tip, 0.0, defined(sizes / lengths)))
    active[cones.rows], y[heads], active[heads] = np.repeat(at_tip, cones.sizes), -sizes, False
    y = _fitted(problem, point, y, active)
    y[cones.rows] *= cones.spread(np.minimum(1.0, defined(sizes / cones.tail_norms(y[cones.rows]))))
    y[heads] = -sizes
    return y


def _fitted(problem: Problem, point: FirstDerivatives, y: Vector, active: Mask) -> Vector:
    """Least squares by conjugate gradients, over the variables that are off their bounds."""
    pattern, x = problem.jacobian_pattern, point.values.x
    jacobian = np.nan_to_num(point.jacobian, posinf=0, neginf=0)
    free = np.where(np.minimum(x - problem.lower, problem.upper - x) > TOUCHING, 1.0, 0.0)
    gradient = problem.sense * point.gradient + transposed_product(pattern, jacobian, y)
    remainder = -free * np.nan_to_num(gradient)
    direction = descent = active * product(pattern, jacobian, remainder)
    size = first_size = descent @ descent
    for _ in range(ITERATIONS):
        if not size > 1e-24 * first_size:
            break
        change = free * transposed_product(pattern, jacobian, direction)
        length = size / (change @ change)
        y, remainder = y + length * direction, remainder - length * change
        descent, last_size = active * product(pattern, jacobian, remainder), size
        size = descent @ descent
        direction = descent + size / last_size * direction
    return np.nan_to_num(y, posinf=0, neginf=0)
