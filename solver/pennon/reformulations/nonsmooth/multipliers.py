"""A result holds no duals for the pieces of its kinks, so a warm start has to find them again."""

import numpy as np

from pennon.linalg.arrays import Mask, Vector
from pennon.linalg.products import product, transposed_product
from pennon.model.problem import Problem

# These are tuned.
TOUCHING = 1e-4  # A row or a bound this close is active.
ITERATIONS = 500


def fitted_multipliers(problem: Problem, x: Vector, y: Vector, unknown: Mask) -> Vector:
    """y, with such multipliers for the active unknown rows as make the Lagrangian most nearly stationary.

    This is least squares by conjugate gradients, over the variables that are off their bounds.
    """
    point, pattern = problem.evaluate(x), problem.jacobian_pattern
    jacobian = np.nan_to_num(point.jacobian, posinf=0, neginf=0)
    active = np.where(unknown & (np.abs(point.values.c) <= TOUCHING), 1.0, 0.0)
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
