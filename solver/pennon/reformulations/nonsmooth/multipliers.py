"""A result holds no duals for the pieces of its kinks, so a warm start has to find them again."""

import numpy as np

from pennon.linalg.arrays import Vector
from pennon.linalg.products import product, transposed_product
from pennon.model.problem import Problem

TOUCHING = 1e-4
ITERATIONS = 500


def fitted_duals(problem: Problem, x: Vector, duals: Vector) -> Vector:
    """The user's duals, then those of the active new rows that make the Lagrangian most nearly stationary.

    This is least squares by conjugate gradients, over the variables that are off their bounds.
    """
    evaluator, reduction, known = problem.evaluator, problem.reduction, len(duals)
    at, pattern = evaluator.derivatives(x), evaluator.jacobian_pattern
    jacobian = np.nan_to_num(at.jacobian, posinf=0, neginf=0)
    active = np.where(np.abs(evaluator.values(x)[1]) <= TOUCHING, 1.0, 0.0)
    active[:known] = 0.0
    free = np.where(np.minimum(x - reduction.lower, reduction.upper - x) > TOUCHING, 1.0, 0.0)
    y = np.append(duals, np.zeros(evaluator.m - known))
    remainder = free * np.nan_to_num(at.gradient - transposed_product(pattern, jacobian, y))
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
