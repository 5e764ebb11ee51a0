"""The KKT test's term for matrix inequalities, and the DIMACS errors."""

from dataclasses import replace

import numpy as np

from pennon.linalg.arrays import Vector, largest
from pennon.model.problem import Problem
from pennon.optimality.assessment import Assessment
from pennon.results.solution import Point, Residuals

EXACT_ORDER = 64  # For larger blocks, a few Cholesky factorisations cost much less than the eigenvalues.
DECISIVE = 1e-4  # Residuals below this can decide the status, so they must be proved.
LARGEST_UNIT = 1e5  # However large a matrix's constants, a violation of 0.1 counts as 1e-6.
DEFINITE_TO = 1e-14  # A relative eigenvalue on the wrong side that rounding accounts for.
EPSILON = float(np.finfo(float).eps)


class SemidefiniteTerm:
    def __init__(self, problem: Problem) -> None:
        assert problem.layout
        self._problem, self._first = problem, problem.first_entry
        self._layout, self._blocks = problem.layout, problem.layout.blocks
        self._constants = np.nan_to_num(problem.functions.values(np.zeros(problem.n)).c, posinf=0, neginf=0)
        self._matrix_of = self._layout.sources[self._layout.owners]
        units = np.ones(self._layout.matrix_count)
        np.maximum.at(units, self._matrix_of, np.abs(self._constants[self._first :]))
        self._units = np.repeat(np.minimum(units, LARGEST_UNIT)[self._layout.sources], self._blocks.orders)
        self._diagonal = np.flatnonzero(self._layout.rows == self._layout.cols)
        self._ceiling = 1.0  # A guess at the next λ_max(A), from above.

    def added_to(self, found: Assessment, w: Vector | None, terms: Vector) -> Assessment:
        """`found` has the scalar terms, whose stationarity already counts the multiplier W."""
        point = found.point
        entries, scalar = point.constraints[self._first :], point.residuals
        if w is None or self._problem.functions.structure.constant_objective:
            w = np.zeros(self._blocks.size)
        gaps = np.bincount(self._matrix_of, point.duals[self._first :] * entries)
        gap = float(np.abs(gaps).sum()) / max(found.objective_size, 1e-300)
        complementarity = max(scalar.complementarity, gap)
        a = self._layout.matrix(entries * self._scales(terms))
        if max(scalar.stationarity, complementarity) <= DECISIVE:
            # No eigenvalue is known more closely than the rounding in its block's largest entry.
            sizes = np.maximum.reduceat(np.abs(a), self._blocks.offsets[:-1])
            a[self._blocks.diagonal] += EPSILON * np.repeat(sizes, self._blocks.orders)
            complementarity = max(complementarity, self._negative_part(w) / (largest(w) or 1.0))
        excess = self._excess(a)
        residuals = Residuals(max(scalar.feasibility, excess), scalar.stationarity, complementarity)
        return Assessment(
            replace(point, residuals=residuals),
            found.gap + gap,
            found.objective_size,
            max(found.infeasibility, excess),
            w,
            is_conic=True,
        )

    def _scales(self, terms: Vector) -> Vector:
        """The entries' factors in a congruence that measures each index against its diagonal's terms."""
        left, right = self._layout.indices
        sizes = np.zeros(self._layout.order)
        sizes[left[self._diagonal]] = (terms + np.abs(self._constants))[self._first + self._diagonal]
        roots = np.sqrt(np.where(sizes > 0, np.minimum(self._units, 100 * sizes), self._units))
        factors: Vector = 1 / (roots[left] * roots[right])
        return factors

    def reported(self, found: Assessment) -> Point:
        """With each matrix and its dual in place of the entries."""
        first, layout, point = self._first, self._layout, found.point
        w = np.zeros(self._blocks.size) if found.matrix_multiplier is None else found.matrix_multiplier
        return replace(
            point,
            constraints=np.append(point.constraints[:first], layout.shown_values(point.constraints[first:])),
            duals=np.append(point.duals[:first], layout.shown_duals(w, -self._problem.sense)),
            dimacs=self._dimacs(point, w) if self._problem.functions.structure.is_linear else None,
        )

    def admits(self, c: Vector) -> bool:
        entries, owners = c[self._first :], self._layout.owners
        sizes = np.ones(len(self._blocks.orders))
        np.maximum.at(sizes, owners, np.abs(entries))
        return (
            self._blocks.cholesky(self._layout.matrix(entries / sizes[owners]), -1, DEFINITE_TO) is not None
        )

    def _negative_part(self, w: Vector) -> float:
        """λ_max(-W)⁺"""
        if self._blocks.cholesky(w, 1, DEFINITE_TO * largest(w) or 1.0) is not None:
            return 0.0
        return max(0.0, float(self._blocks.largest_eigenvalues(-w).max()))

    def _excess(self, a: Vector) -> float:
        """λ_max(A)⁺, or for large blocks a close bound above it."""
        blocks = self._blocks
        if blocks.orders.max() > EXACT_ORDER:
            if blocks.cholesky(a, -1) is not None:
                return 0.0
            for _ in range(5):
                if (factor := blocks.cholesky(a, -1, self._ceiling)) is not None:
                    room = 1 / float(blocks.reach(factor, blocks.identity(1.0)).max())
                    bound = max(0.0, self._ceiling - room) + 0.01 * self._ceiling
                    self._ceiling = 2 * bound
                    if bound > DECISIVE or blocks.cholesky(a, -1, bound) is not None:
                        return bound
                self._ceiling *= 10
        excess = max(0.0, float(blocks.largest_eigenvalues(a).max()))
        self._ceiling = max(2 * excess, DEFINITE_TO)
        return excess

    def _dimacs(self, point: Point, w: Vector) -> tuple[float, ...]:
        """Rows and bounds count as blocks of order 1."""
        problem, first, x = self._problem, self._first, point.x
        sense, costs = problem.sense, problem.evaluate(x).gradient
        values = np.append(x, point.constraints[:first])
        duals = sense * np.append(point.bound_duals, point.duals[:first])
        lower, upper = (
            np.append(problem.lower, problem.row_lower[:first]),
            np.append(problem.upper, problem.row_upper[:first]),
        )
        limits = np.where(duals > 0, lower, upper)
        held = np.isfinite(limits)  # A dual that points to no limit is an error.
        residual, wrong_signs = np.split(np.where(held, 0.0, duals), [len(x)])
        product = (
            duals[held] @ (values - limits)[held] + sense * point.duals[first:] @ point.constraints[first:]
        )
        primal, gap = sense * costs @ x, product + residual @ x
        negative = max(self._negative_part(w), largest(wrong_signs))
        outside = np.maximum(lower - values, values - upper).max(initial=0.0)
        if self._blocks.cholesky(self._layout.matrix(point.constraints[first:]), -1) is None:
            outside = max(outside, self._layout.violations(point.constraints[first:]).max())
        sides = np.append(lower, upper) - np.tile(np.append(np.zeros(len(x)), self._constants[:first]), 2)
        constants = max(largest(self._constants[first:]), largest(sides[np.isfinite(sides)]))
        cost_size, size = 1 + largest(costs), 1 + abs(primal) + abs(primal - gap)
        errors = (
            np.linalg.norm(residual) / cost_size,
            negative / cost_size,
            0,
            outside / (1 + constants),
            gap / size,
            product / size,
        )
        return tuple(map(float, errors))
