"""From the multipliers at a stationary point of the violation, to the few constraints that are to blame."""

import numpy as np
from numpy.typing import NDArray

from pennon.linalg.arrays import Mask, Vector, defined, largest
from pennon.linalg.products import row_maxima, transposed_product
from pennon.model.constants import finite_or_absent
from pennon.model.problem import Problem
from pennon.results.solution import Point
from pennon.runtime.frozen import frozen

INVOLVED = 1e-5  # A row or bound whose part in ∇L is less than this, relative to the largest, is innocent.
TOUCHING = 1e-4  # Relative to the variable's size.
BALANCED = 1e-3  # Multipliers that leave more than this share of ∇L are too far from a certificate.
MOST_MEMBERS = 600  # Reducing a conflict takes a dense factorisation.
NULL = 1e-10  # A singular value or a weight, relative to the largest.
TRACE = 1e-9  # Of a variable's typical size.
EXACT = 1e-12  # What rounding leaves of a certificate's sums, relative to their terms.


@frozen
class Members:
    """Each row's and each bound's part in ∇L, which is 0 for the innocent and positive at a lower bound."""

    rows: Vector
    bounds: Vector
    is_proof: bool = False


def can_conflict(problem: Problem, point: Point, duals: Vector) -> bool:
    """False if each violated row with a multiplier can be met by a free variable, without harm to the rest.

    That is so in the dynamics of an unstable plant, although only by a move too long for multipliers to show.
    """
    pattern, linear = problem.jacobian_pattern, problem.functions.structure.linear_rows
    lower, upper = finite_or_absent(problem.lower, problem.upper)
    is_free = np.isinf(lower) & np.isinf(upper)
    entries = np.flatnonzero(is_free[pattern.columns])
    rows, columns = pattern.rows()[entries], pattern.columns[entries]
    # For each variable, how many rows it is still in, and the sum of their numbers.
    counts, sums = (np.bincount(columns, weights, problem.n).astype(np.int64) for weights in (None, rows))
    left, waiting = np.ones(problem.m, np.bool_), np.flatnonzero(counts == 1).tolist()
    while waiting:
        j = waiting.pop()
        if counts[j] == 1 and linear[i := sums[j]] and i < problem.first_entry:
            own = pattern.columns[pattern.starts[i] : pattern.starts[i + 1]]
            left[i], own = False, own[is_free[own]]
            counts[own] -= 1
            sums[own] -= i
            waiting += own[counts[own] == 1].tolist()
    costs = np.abs(duals) * excess(problem, point)
    return bool(problem.layout) or not costs[left].sum() < INVOLVED * costs.sum()


def members(problem: Problem, point: Point, duals: Vector, sizes: Vector) -> Members:
    """`duals` have AMPL's sign for a minimisation, and `sizes` are the variables' typical ones."""
    pattern, x = problem.jacobian_pattern, point.x
    jacobian, spans = defined(problem.evaluate(x).jacobian), np.maximum(np.abs(x), sizes)
    slopes = row_maxima(pattern, jacobian * spans[pattern.columns])
    rows = duals * np.maximum(slopes, excess(problem, point))
    bounds = -transposed_product(pattern, jacobian, duals) * spans
    inside = np.sign(bounds) * (x - np.where(bounds > 0, problem.lower, problem.upper))
    loose = ~(inside <= TOUCHING * spans)
    is_balanced = largest(bounds[loose]) < BALANCED * largest(rows)
    bounds[loose] = 0.0
    # A large coefficient, such as a big M, makes the other side of a conflict look small.
    for share in (INVOLVED, INVOLVED**2) if is_balanced else ():
        found = _beyond(share, rows, bounds)
        if problem.layout or not problem.functions.structure.linear_rows[found.rows != 0].all():
            break
        if proof := _irreducible(problem, point, jacobian, found, duals, bounds / spans, sizes):
            return proof
    return _beyond(INVOLVED, rows, bounds)


def excess(problem: Problem, point: Point) -> Vector:
    c = point.constraints
    return np.maximum(0.0, np.maximum(problem.row_lower - c, c - problem.row_upper))


def _beyond(share: float, rows: Vector, bounds: Vector) -> Members:
    least = share * largest(rows)
    return Members(rows * (np.abs(rows) > least), bounds * (np.abs(bounds) > least))


def _irreducible(
    problem: Problem, point: Point, jacobian: Vector, found: Members, y: Vector, z: Vector, sizes: Vector
) -> Members | None:
    """Of linear members, some that cannot hold together while any fewer can, if Farkas's lemma proves it."""
    rows, variables = np.flatnonzero(found.rows), np.flatnonzero(found.bounds)
    pattern, count = problem.jacobian_pattern, len(rows) + len(variables)
    entry_rows = pattern.rows()
    entries = np.flatnonzero(found.rows[entry_rows])
    columns, places = np.unique(
        np.append(pattern.columns[entries], variables).astype(np.intp), return_inverse=True
    )
    if count > MOST_MEMBERS or len(columns) > 10 * MOST_MEMBERS:
        return None
    # Each member times its multiplier: a column of slopes, and by how much the point falls short of it.
    multipliers, slopes = np.append(y[rows], z[variables]), np.zeros((len(columns), count))
    owners = np.append(np.searchsorted(rows, entry_rows[entries]), np.arange(len(rows), count)).astype(
        np.intp
    )
    slopes[places, owners] = np.append(jacobian[entries], np.ones(len(variables))) * multipliers[owners]
    lower = np.append(problem.row_lower[rows], problem.lower[variables])
    upper = np.append(problem.row_upper[rows], problem.upper[variables])
    limits = np.where(multipliers > 0, lower, upper)
    shortfalls = defined(multipliers * (limits - np.append(point.constraints[rows], point.x[variables])))

    weights = _extreme_certificate(slopes, shortfalls, np.isfinite(limits))
    terms = np.abs(slopes) @ weights
    noise = EXACT * (terms @ np.abs(point.x[columns]) + np.abs(multipliers * defined(limits)) @ weights)
    # The KKT test forgives what comes of a bound such as 1e-12 alone.
    traces = np.abs(limits[len(rows) :]) * (np.abs(limits[len(rows) :]) < TRACE * sizes[variables])
    noise += 2 * (np.abs(z[variables]) * traces) @ weights[len(rows) :]
    noise += 2 * (np.abs(y) * problem.constants.remainders)[rows] @ weights[: len(rows)]
    if not ((np.abs(slopes @ weights) <= EXACT * terms).all() and shortfalls @ weights > noise):
        return None
    kept_rows, kept_bounds = found.rows.copy(), found.bounds.copy()
    kept_rows[rows] *= weights[: len(rows)]
    kept_bounds[variables] *= weights[len(rows) :]
    return Members(kept_rows, kept_bounds, is_proof=True)


def _extreme_certificate(slopes: NDArray[np.float64], shortfalls: Vector, kept: Mask) -> Vector:
    """Weights ≥ 0 under which the slopes cancel, on as few members as keep the sum of the shortfalls."""
    weights = kept.astype(np.float64)
    while kept.any():
        part = slopes[:, kept]
        part = part[part.any(axis=1)]
        part /= np.abs(part).max(axis=1, keepdims=True)
        _, singular, right = np.linalg.svd(part, full_matrices=len(part) < part.shape[1])
        basis = right[np.count_nonzero(singular > NULL * largest(singular)) :].T
        own = basis @ (basis.T @ weights[kept])
        # Carathéodory's argument: move within the null space until one more weight is 0.
        while basis.shape[1] > 1 and own.min() >= 0:
            gains = shortfalls[kept] @ basis
            direction = basis @ np.linalg.svd(gains[np.newaxis])[2][-1]
            direction *= np.sign(direction[np.abs(direction).argmax()])
            k = int(np.where(direction > NULL, own / direction, np.inf).argmin())
            own = np.maximum(0.0, own - own[k] / direction[k] * direction)
            pivot = int(np.abs(basis[k]).argmax())
            basis = np.delete(basis - np.outer(basis[:, pivot], basis[k] / basis[k, pivot]), pivot, axis=1)
        weights[kept] = own * (own > NULL * largest(own))
        if weights[kept].all():
            break
        kept = weights > 0
    return weights
