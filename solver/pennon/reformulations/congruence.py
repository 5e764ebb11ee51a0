"""Units for a problem with matrices. A ⪯ 0 is DAD ⪯ 0 for any diagonal D, so each index has a unit.

The logarithms of the scaled coefficients are made least in the sense of squares (Curtis and Reid, 1972).
"""

import numpy as np

from pennon.linalg.arrays import NDArray, Vector, defined
from pennon.linalg.products import product
from pennon.model.functions import FirstDerivatives
from pennon.model.problem import Problem
from pennon.runtime.frozen import frozen

# These are tuned, on SDPLIB and on control problems.
FAR = 3e3  # A problem whose coefficients or units are all nearer to 1 than this factor is left as it is.
ITERATIONS = 100  # Of conjugate gradients,
ENOUGH = 1e-3  # or fewer, once the residual has fallen by this factor.


@frozen
class Congruence:
    variables: Vector
    indices: Vector  # The diagonal of D, block after block.


def congruence(problem: Problem, point: FirstDerivatives) -> Congruence | None:
    """None if the problem's own units will do."""
    assert problem.layout
    n, first, pattern, x = problem.n, problem.first_entry, problem.jacobian_pattern, point.values.x
    jacobian, order = defined(point.jacobian), problem.layout.order
    sides = np.where(np.isfinite(problem.row_lower), problem.row_lower, defined(problem.row_upper))
    linear = problem.functions.structure.linear_rows
    constants = defined(point.values.c - linear * product(pattern, jacobian, x) - sides)
    constants[np.abs(constants) < 1e-13 * problem.row_terms(jacobian, x)] = 0.0
    sizes = np.abs(np.concatenate((jacobian, constants)))
    given = np.flatnonzero(sizes)
    logarithms = np.log2(sizes[given])
    if not (np.abs(logarithms) > np.log2(FAR)).any():
        return None
    # The unknowns: the variables, the indices, the root of each scalar row's scale, and one that stays 0.
    none, scalars = n + order + first, n + order + np.arange(first)
    rows = np.append(pattern.rows(), np.arange(problem.m)).astype(np.intp)[given]
    left, right = (np.append(scalars, n + side)[rows] for side in problem.layout.indices)
    variables = np.append(pattern.columns, np.full(problem.m, none))[given]
    exponents = np.round(_least_squares(np.array([variables, left, right]), -logarithms, none))
    if not (np.abs(np.append(exponents[:n], 2 * exponents[n : n + order])) > np.log2(FAR)).any():
        return None
    return Congruence(np.exp2(exponents[:n]), np.exp2(exponents[n : n + order]))


def _least_squares(unknowns: NDArray[np.intp], targets: Vector, count: int) -> Vector:
    """The z, with z[count] = 0, for which the sums of z[unknowns[:, k]] best meet the targets."""

    def spread(amounts: Vector) -> Vector:
        sums: Vector = np.sum([np.bincount(each, amounts, count + 1) for each in unknowns], axis=0)
        sums[count] = 0.0
        return sums

    weights = 1 / np.maximum(1.0, spread(np.ones(len(targets))))
    z, residual = np.zeros(count + 1), spread(targets)
    direction = weights * residual
    first = size = float(residual @ direction)
    for _ in range(ITERATIONS):
        if not size > ENOUGH**2 * first:
            break
        image = spread(direction[unknowns].sum(axis=0))
        length = size / float(direction @ image)
        z, residual = z + length * direction, residual - length * image
        before, size = size, float(residual @ (weights * residual))
        direction = weights * residual + size / before * direction
    return z
