"""The sizes of the variables in a problem with second-order cones, whose start at a tip says little of them.

Each variable, row, cone and f gets the unit that makes the logarithms of the scaled coefficients and
constants least in the sense of squares (Curtis and Reid, 1972). The entries of a cone share one.
"""

import numpy as np

from pennon.linalg.arrays import Pattern, Vector, defined
from pennon.linalg.products import product, transposed_product
from pennon.model.constants import finite_or_absent
from pennon.model.functions import FirstDerivatives
from pennon.model.problem import Problem

ITERATIONS = 30  # Tuned. Of conjugate gradients,
ENOUGH = 0.01  # or fewer, once the units would change by less than this share on average.
NEGLIGIBLE_CONSTANT = 1e-13  # A constant that is so small beside its row's terms is their rounding.


def equilibrated_sizes(problem: Problem, point: FirstDerivatives) -> Vector:
    assert problem.cones
    cones, n, jacobian = problem.cones, problem.n, problem.jacobian_pattern
    # f is one more row, and the constants belong to one more variable, whose size is 1.
    starts = np.append(jacobian.starts, jacobian.starts[-1] + np.int32(n))
    pattern = Pattern(starts, np.append(jacobian.columns, np.arange(n, dtype=np.int32)), n)
    given, logarithms = _logarithms(np.append(point.jacobian, point.gradient))
    has_constant, constants = _logarithms(np.append(_constants(problem, point), 0.0))
    # Without constants, the bounds tell the variables' sizes.
    lower, upper = finite_or_absent(problem.lower, problem.upper)
    has_bound, bounds = _logarithms(
        np.maximum(abs(defined(lower)), abs(defined(upper))) * (not has_constant.any())
    )
    is_curved, curvatures = _logarithms(_curvatures(problem, point))
    groups = np.arange(problem.m + 1)
    groups[cones.rows] = np.repeat(cones.first + cones.heads, cones.sizes)
    ones, counts = np.ones(problem.m + 1), product(pattern, given, np.ones(n)) + has_constant
    degrees = transposed_product(pattern, given, ones) + has_bound

    def joined(by_variable: Vector, by_row: Vector, of_curvatures: Vector) -> Vector:
        by_row[-1] -= of_curvatures.sum()
        return np.append(by_variable + 2 * of_curvatures, np.bincount(groups, by_row, len(groups)))

    def normal(z: Vector) -> Vector:
        """The normal equations' matrix, for the logarithms z of the variables' sizes and then the rows'."""
        x, rows = z[:n], z[n:][groups]
        by_variable = degrees * x - transposed_product(pattern, given, rows)
        return joined(by_variable, counts * rows - product(pattern, given, x), is_curved * (2 * x - rows[-1]))

    by_row = product(pattern, logarithms, np.ones(n)) + constants
    residual = joined(bounds - transposed_product(pattern, logarithms, ones), by_row, -curvatures)
    diagonal = np.maximum(1.0, np.append(degrees + 4 * is_curved, np.bincount(groups, counts, len(groups))))
    diagonal[-1] += is_curved.sum()
    anchors = float(has_constant.sum() + has_bound.sum() + is_curved.sum()) or np.inf

    def preconditioned(residual: Vector) -> Vector:
        """A few constants may settle the size of everything together, which single terms are slow to find."""
        result: Vector = residual / diagonal + residual.sum() / anchors
        return result

    z, direction = np.zeros(len(residual)), preconditioned(residual)
    size = float(residual @ direction)
    for _ in range(ITERATIONS):
        if not size > ENOUGH**2 * diagonal.sum():
            break
        image = normal(direction)
        length = size / float(direction @ image)
        z, residual = z + length * direction, residual - length * image
        descent = preconditioned(residual)
        before, size = size, float(residual @ descent)
        direction = descent + size / before * direction
    return np.exp(z[:n])


def _logarithms(amounts: Vector) -> tuple[Vector, Vector]:
    """1 for each amount that has one, and its logarithm."""
    sizes = np.abs(defined(amounts))
    return np.where(sizes > 0, 1.0, 0.0), np.log(np.where(sizes > 0, sizes, 1.0))


def _constants(problem: Problem, point: FirstDerivatives) -> Vector:
    pattern, jacobian, x = problem.jacobian_pattern, defined(point.jacobian), point.values.x
    lower, upper = finite_or_absent(problem.row_lower, problem.row_upper)
    sides = np.where(np.isfinite(lower), lower, defined(upper))
    constants = point.values.c - product(pattern, jacobian, x) - sides
    return np.where(
        np.abs(constants) < NEGLIGIBLE_CONSTANT * product(pattern, np.abs(jacobian), np.abs(x)),
        0.0,
        constants,
    )


def _curvatures(problem: Problem, point: FirstDerivatives) -> Vector:
    """The diagonal of ∇²f."""
    pattern, result = problem.hessian_pattern, np.zeros(problem.n)
    if len(pattern.columns):
        diagonal = pattern.rows() == pattern.columns
        result[pattern.columns[diagonal]] = problem.functions.hessian(point, np.zeros(problem.m), 1.0)[
            diagonal
        ]
    return result
