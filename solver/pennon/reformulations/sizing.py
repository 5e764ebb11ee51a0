"""Finds a problem's typical sizes from one point. They follow a change of units roughly: doubt goes to 1.

A variable's size is the larger of its value and the least change in it that matters to some function. A
function's size is its largest term, or its violation. Each round carries sizes one function further.
"""

from typing import Self

import numpy as np

from pennon.linalg.arrays import ROUNDING, Mask, Vector, defined, largest
from pennon.linalg.products import row_sizes
from pennon.model.functions import FirstDerivatives
from pennon.model.problem import Problem, finite_or_absent
from pennon.model.sizes import LARGEST_SIZE, Sizes, is_remainder
from pennon.reformulations.congruence import Congruence, congruence
from pennon.reformulations.equilibration import equilibrated_sizes, is_linear_conic
from pennon.runtime.frozen import frozen

# A long chain of variables that start at 0 takes a round for each link, so the rounds are limited
FEWEST_ROUNDS, MOST_ROUNDS = 3, 30
ENTRIES = 1e5  # to about this many entries of the Jacobian in all.
ORDINARY = 200  # Tuned. A variable whose size is within this factor of 1 is in a good unit already.
OUTWEIGHED = 100  # Tuned. What the functions may multiply a variable's own value by.


@frozen
class SizeEstimate:
    typical: Sizes
    least: Vector  # For each variable, the smallest size that any function speaks for.
    congruence: Congruence | None

    @classmethod
    def ordinary(cls, problem: Problem, objective: float) -> Self:
        """For a problem whose variables and rows are known to be in good units."""
        ones = np.ones(problem.n)
        return cls(Sizes(ones, np.ones(problem.m), objective if objective < np.inf else 0.0), ones, None)


def estimate_sizes(problem: Problem, point: FirstDerivatives) -> SizeEstimate:
    """The stated sizes, and estimates for the rest. Where the functions disagree, the nearest to 1 is taken.

    A value on a bound counts for nothing, as a bound of 1e-20 may only keep a logarithm defined. The point
    may be undefined in part.
    """
    evidence = _Evidence(problem, point)
    x = point.values.x
    stated = problem.sizes.variables if problem.sizes else np.zeros(problem.n)
    matrices = congruence(problem, point) if problem.layout else None
    if problem.layout:  # An entry is no function of its own, and says nothing of sizes alone.
        stated = np.where(stated > 0, stated, matrices.variables if matrices else 1.0)
    elif is_linear_conic(problem):  # The start says nothing that the coefficients do not.
        stated, x = np.where(stated > 0, stated, equilibrated_sizes(problem, point)), np.zeros(problem.n)
    lower, upper = finite_or_absent(problem.lower, problem.upper)
    nearest, reach = np.maximum(np.maximum(lower, -upper), 0.0), np.maximum(-lower, upper)
    given = np.maximum(stated, np.where((x == lower) == (x == upper), np.abs(x), 0.0))
    sizes, least, is_open = given.copy(), given.copy(), (stated == 0) & (lower < upper)

    rounds = int(min(max(ENTRIES // (1 + len(point.jacobian)), FEWEST_ROUNDS), MOST_ROUNDS))
    for last_resort in (False, True):
        for _ in range(rounds if is_open.any() else 0):
            low, high = evidence.changes(sizes, with_slacks=last_resort)
            found = is_open & (low < (np.inf if last_resort else reach))
            low, high = (np.maximum(np.clip(each, nearest, reach), given)[found] for each in (low, high))
            # A variable that hardly matters here may matter later, so a value is outweighed only so far.
            low = np.where(given[found] > 0, np.minimum(low, np.maximum(OUTWEIGHED * given[found], 1.0)), low)
            chosen = np.clip(1.0, low, high)
            # Otherwise the sizes would drift along a chain.
            sizes[found] = np.where(is_ordinary(chosen) & (given[found] == 0), 1.0, chosen)
            least[found] = low
            is_open &= sizes == 0
            if not (is_open.any() and found.any()):
                break
        fallback = 1.0 if last_resort else np.maximum(np.abs(defined(lower)), np.abs(defined(upper)))
        sizes, least = np.where(is_open, fallback, sizes), np.where(is_open, fallback, least)
        is_open &= sizes == 0
    sizes, least = (np.clip(each, (lower < upper) / LARGEST_SIZE, LARGEST_SIZE) for each in (sizes, least))
    return SizeEstimate(
        Sizes(sizes, evidence.rows(sizes, with_slacks=False), evidence.objective(sizes)), least, matrices
    )


def is_ordinary(sizes: Vector) -> Mask:
    return (sizes >= 1 / ORDINARY) & (sizes <= ORDINARY)


class _Evidence:
    def __init__(self, problem: Problem, point: FirstDerivatives) -> None:
        self._problem, self._point, self._pattern = problem, point, problem.jacobian_pattern
        self._gradient, self._jacobian = np.abs(defined(point.gradient)), np.abs(defined(point.jacobian))
        self._entry_rows = self._pattern.rows()
        self._is_nonlinear = ~problem.functions.structure.linear_rows[self._entry_rows]
        lower, upper = finite_or_absent(problem.row_lower, problem.row_upper)
        excess = defined(np.maximum(lower - point.values.c, point.values.c - upper))
        # What comes of rounding, or of values on their bounds, says nothing.
        x = point.values.x
        shares = np.where((x == problem.lower) == (x == problem.upper), 100 * ROUNDING, 2.0)
        excess[np.abs(excess) <= problem.row_terms(point.jacobian, shares * x)] = 0.0
        excess[is_remainder(excess, problem.largest_constant)] = 0.0
        self._violations, self._slacks = np.maximum(excess, 0.0), np.abs(excess)
        pattern = problem.hessian_pattern
        self._hessian_rows = pattern.rows()
        self._diagonal = np.flatnonzero(self._hessian_rows == pattern.columns)
        self._hessian = np.zeros(len(pattern.columns))
        if len(pattern.columns) and not problem.functions.structure.linear_objective:
            self._hessian = np.abs(defined(problem.functions.hessian(point, np.zeros(problem.m), 1.0)))
        self._curvatures = np.zeros(problem.n)
        self._curvatures[pattern.columns[self._diagonal]] = self._hessian[self._diagonal]

    def rows(self, sizes: Vector, *, with_slacks: bool) -> Vector:
        terms = row_sizes(self._pattern, self._jacobian * sizes[self._pattern.columns])
        found = np.maximum(terms, self._violations)
        if self._problem.cones:
            found = self._problem.cones.levelled(found)
        return np.where(found > 0, found, self._slacks) if with_slacks else found

    def objective(self, sizes: Vector) -> float:
        """Its largest term of first or second order, or what a Newton step in one variable would gain."""
        columns, f = self._problem.hessian_pattern.columns, abs(self._point.values.f)
        f = f if f < np.inf else 0.0
        second = largest(self._hessian * sizes[self._hessian_rows] * sizes[columns])
        gain = largest(defined(self._gradient**2 / self._curvatures))
        return max(largest(self._gradient * sizes), second, min(gain, f) or gain * (not second))

    def changes(self, sizes: Vector, *, with_slacks: bool) -> tuple[Vector, Vector]:
        """For each variable, the least and the most change that moves some function by its known size."""
        rows = self.rows(sizes, with_slacks=with_slacks)
        objective = self.objective(sizes) or (abs(self._point.values.f) if with_slacks else 0.0)
        weight, weights = (defined(1 / np.asarray(each)) for each in (objective, rows))
        own = np.maximum(weight * self._gradient, self._curved(weight * self._hessian, sizes))
        columns, rates = self._pattern.columns, weights[self._entry_rows] * self._jacobian
        if len(self._hessian) and not self._problem.functions.structure.linear_rows.all():
            # A row may be flat at this point alone.
            hessian = np.abs(defined(self._problem.functions.hessian(self._point, weights, 0.0)))
            curved = self._curved(hessian, sizes)
            rates = np.where(
                self._is_nonlinear & (weights > 0)[self._entry_rows],
                np.maximum(rates, curved[columns]),
                rates,
            )
        fastest, slowest = own.copy(), np.where(own > 0, own, np.inf)
        np.maximum.at(fastest, columns, rates)
        np.minimum.at(slowest, columns, np.where(rates > 0, rates, np.inf))
        return 1 / fastest, 1 / slowest

    def _curved(self, hessian: Vector, sizes: Vector) -> Vector:
        """The reciprocal of the change in each variable that makes a term of second order 1."""
        left, right = self._hessian_rows, self._problem.hessian_pattern.columns
        entries = hessian * sizes[right]
        entries[self._diagonal] = np.sqrt(hessian[self._diagonal])
        rates = row_sizes(self._problem.hessian_pattern, entries)
        np.maximum.at(rates, right, hessian * sizes[left])
        return rates
