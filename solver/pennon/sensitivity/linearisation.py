"""The KKT conditions of a smooth problem to first order, and the sizes that they are measured against.

A *constraint* here is a variable with its bounds or a row with its own. Vectors over constraints have the n
variables first. A multiplier w belongs to the Lagrangian sense · f + wᵀ(x, c), so it is positive at an upper
bound.
"""

from typing import Self

import numpy as np

from pennon.linalg.arrays import Indices, Mask, Pattern, Vector, defined, largest
from pennon.linalg.products import product, symmetric_product, transposed_product
from pennon.model.functions import FirstDerivatives
from pennon.model.problem import Problem
from pennon.reformulations.sizing import estimate_sizes
from pennon.runtime.frozen import cached, frozen


class NoDerivative(Exception):
    """Its message says why, in the user's names and to follow a colon."""


def entry_rows(pattern: Pattern) -> Indices:
    rows: Indices = pattern.memo.get("entry rows", (), pattern.rows)
    return rows


@frozen
class Linearisation:
    """Derivatives that do not exist count as 0, and `undefined` tells where."""

    hessian_pattern: Pattern
    jacobian_pattern: Pattern
    point: FirstDerivatives
    sense: float
    y: Vector
    raw_hessian: Vector

    @classmethod
    def of(cls, problem: Problem, point: FirstDerivatives, y: Vector) -> Self:
        hessian = problem.functions.hessian(point, y, problem.sense)
        return cls(problem.hessian_pattern, problem.jacobian_pattern, point, problem.sense, y, hessian)

    @property
    def x(self) -> Vector:
        return self.point.values.x

    @property
    def n(self) -> int:
        return len(self.x)

    @cached
    def hessian(self) -> Vector:
        return defined(self.raw_hessian)

    @cached
    def diagonal(self) -> Vector:
        """The Hessian's."""
        diagonal, rows = np.zeros(self.n), entry_rows(self.hessian_pattern)
        is_diagonal = rows == self.hessian_pattern.columns
        diagonal[rows[is_diagonal]] = self.hessian[is_diagonal]
        return diagonal

    @cached
    def jacobian(self) -> Vector:
        return defined(self.point.jacobian)

    @cached
    def values(self) -> Vector:
        return np.append(self.x, self.point.values.c)

    @cached
    def multipliers(self) -> Vector:
        """A variable's is whatever the rows' leave of the gradient, even if no bound holds it."""
        gradient = self.sense * defined(self.point.gradient) + self.forces(self.y)
        return np.append(-gradient, self.y)

    def curvature(self, dx: Vector) -> Vector:
        return symmetric_product(self.hessian_pattern, self.hessian, dx)

    def rates(self, dx: Vector) -> Vector:
        return product(self.jacobian_pattern, self.jacobian, dx)

    def forces(self, y: Vector) -> Vector:
        return transposed_product(self.jacobian_pattern, self.jacobian, y)

    def row_terms(self, amounts: Vector) -> Vector:
        return product(self.jacobian_pattern, np.abs(self.jacobian), amounts)

    def gradient_terms(self, x_amounts: Vector, y_amounts: Vector) -> Vector:
        """|H| and |J|ᵀ times these."""
        by_x = symmetric_product(self.hessian_pattern, np.abs(self.hessian), x_amounts)
        return by_x + transposed_product(self.jacobian_pattern, np.abs(self.jacobian), y_amounts)

    def steep(self, rows: Mask) -> Mask:
        """The variables by which f, or one of these rows, has no derivative."""
        found = np.zeros(self.n, np.bool_)
        if not self.point.defined:
            wrong = ~np.isfinite(self.point.jacobian) & rows[entry_rows(self.jacobian_pattern)]
            found[self.jacobian_pattern.columns[wrong]] = True
            found |= ~np.isfinite(self.point.gradient)
        return found

    def undefined(self, moving: Mask, rows: Mask) -> Mask:
        """Those of the moving variables that lack a first derivative, or a second one among themselves."""
        found = self.steep(rows)
        if self.hessian is not self.raw_hessian:
            first, second = entry_rows(self.hessian_pattern), self.hessian_pattern.columns
            found[first[~np.isfinite(self.raw_hessian) & moving[first] & moving[second]]] = True
        return found & moving


def reaches(problem: Problem, x: Vector) -> Vector:
    """Positive sizes for the variables. They are judged at the start: a solution's zeros seem tiny values."""
    start = np.clip(problem.start, problem.lower, problem.upper)
    point = problem.evaluate(x if problem.functions.structure.is_opaque else start)
    typical = estimate_sizes(problem, point).typical.variables
    sizes = np.maximum(np.abs(x), np.where(problem.lower < problem.upper, typical, 0.0))
    return np.where(sizes > 0, sizes, sizes.min(where=sizes > 0, initial=1.0))


@frozen
class Measures:
    """In the model's own units."""

    reach: Vector  # For each variable, what would be a long way.
    sizes: Vector  # For each constraint, what its distance from a bound is measured against.
    slopes: Vector  # For each variable, the terms of the Lagrangian's derivative.
    energy: float  # The largest change in the Lagrangian that one variable accounts for.

    @classmethod
    def of(cls, problem: Problem, at: Linearisation) -> Self:
        magnitudes, gradient = np.abs(at.x), np.abs(defined(at.point.gradient))
        reach = reaches(problem, at.x)
        # Where the curvature is sharp, as of x log x at a trace, a typical size is far too long.
        lengths = (gradient + at.gradient_terms(magnitudes, np.abs(at.y))) / np.abs(at.diagonal)
        spans = np.maximum(magnitudes, np.where(lengths > 0, np.minimum(reach, lengths), reach))
        is_fixed = problem.lower == problem.upper
        own = np.where(is_fixed, magnitudes, spans)
        rows_sizes = at.row_terms(own) + np.abs(defined(at.point.values.c))
        slopes = gradient + at.gradient_terms(own, np.abs(at.y))
        # A root curves as sharply beside its bound, but the other way, and so reaches it.
        sizes = np.append(np.where(at.diagonal < 0, reach, spans), np.where(rows_sizes > 0, rows_sizes, 1.0))
        return cls(reach, sizes, slopes, largest(slopes * spans * ~is_fixed) or 1.0)

    def weights(self, at: Linearisation, free: Mask) -> Vector:
        """For each constraint, the largest share that a multiplier of 1 has in a free variable's slope."""
        inverse = np.where(free & (self.slopes > 0), 1 / self.slopes, 0.0)
        shares = np.abs(at.jacobian) * inverse[at.jacobian_pattern.columns]
        by_row = np.zeros(len(at.y))
        np.maximum.at(by_row, entry_rows(at.jacobian_pattern), shares)
        return np.append(inverse, by_row)
