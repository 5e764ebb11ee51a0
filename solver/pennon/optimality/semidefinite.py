"""The KKT test with matrix inequalities, and the DIMACS errors. docs/internals/kkt-test.md defines them."""

from dataclasses import dataclass, replace

import numpy as np

from pennon.linalg.arrays import Vector, largest
from pennon.methods.outer import Iterate
from pennon.methods.sdp.problem import MatrixIterate, MatrixProblem
from pennon.model.model import Model
from pennon.optimality.kkt_test import Judge
from pennon.results.solution import Point, Residuals

EXACT_ORDER = 64  # For larger blocks, a few Cholesky factorisations cost much less than the eigenvalues.
DECISIVE = 1e-4  # Residuals below this can decide the status, so they must be proved.
LARGEST_UNIT = 1e5  # However large a matrix's constants, a violation of 0.1 counts as 1e-6.
ROUNDING = 1e-14
EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class MatrixPoint(Point):
    """A point of the model that has the entries as rows. `multiplier` times `scale` is the matrices' dual."""

    multiplier: Vector
    scale: float


class MatrixJudge(Judge):
    def __init__(self, problem: MatrixProblem) -> None:
        super().__init__(problem, problem.model)
        self._first, self._layout, self._blocks = problem.first_entry, problem.layout, problem.layout.blocks
        self._is_linear = problem.is_linear
        self._constants = np.nan_to_num(self.evaluator.values(np.zeros(self.model.n))[1], posinf=0, neginf=0)
        self._matrix_of = self._layout.sources[self._layout.owners]
        units = np.ones(len(self.model.matrices))
        np.maximum.at(units, self._matrix_of, np.abs(self._constants[self._first :]))
        self._units = np.minimum(units, LARGEST_UNIT)[self._matrix_of]
        self._ceiling = 1.0

    def point(self, iterate: Iterate, *, allow_for_rounding: bool = False) -> Point:
        point = super().point(iterate, allow_for_rounding=allow_for_rounding)
        entries, scalar = point.constraints[self._first :], point.residuals
        w = np.zeros(self._blocks.size)
        if isinstance(iterate, MatrixIterate) and not self.evaluator.objective_is_constant:
            w = iterate.multiplier
        gaps = np.bincount(self._matrix_of, point.duals[self._first :] * entries)
        gap = float(np.abs(gaps).sum()) / max(1.0, abs(point.objective))
        self.gap += gap
        complementarity = max(scalar.complementarity, gap)
        a = self._layout.matrix(entries / self._units)
        if max(scalar.stationarity, complementarity) <= DECISIVE:
            # No eigenvalue is known more closely than the rounding in its block's largest entry.
            sizes = np.maximum.reduceat(np.abs(a), self._blocks.offsets[:-1])
            a[self._blocks.diagonal] += EPSILON * np.repeat(sizes, self._blocks.orders)
            complementarity = max(complementarity, self._negative_part(w) / (largest(w) or 1.0))
        excess = self._excess(a)
        residuals = Residuals(max(scalar.feasibility, excess), scalar.stationarity, complementarity)
        fields = (point.x, point.objective, point.constraints, point.duals, point.bound_duals, point.penalty)
        return MatrixPoint(*fields, residuals, multiplier=w, scale=-1 / self._problem.objective_scale)

    def reported(self, point: Point) -> Point:
        assert isinstance(point, MatrixPoint)
        first, layout = self._first, self._layout
        constraints = np.append(point.constraints[:first], layout.shown_values(point.constraints[first:]))
        duals = np.append(point.duals[:first], layout.shown_duals(point.multiplier, point.scale))
        dimacs = self._dimacs(point) if self._is_linear else None
        return Point(
            point.x,
            point.objective,
            constraints,
            duals,
            point.bound_duals,
            point.penalty,
            point.residuals,
            dimacs,
        )

    def admits(self, c: Vector) -> bool:
        entries, owners = c[self._first :], self._layout.owners
        sizes = np.ones(len(self._blocks.orders))
        np.maximum.at(sizes, owners, np.abs(entries))
        return self._blocks.cholesky(self._layout.matrix(entries / sizes[owners]), -1, ROUNDING) is not None

    def violations(self, point: Point) -> Vector:
        """For each matrix, how far its worst eigenvalue is on the wrong side of 0."""
        highest = self._blocks.largest_eigenvalues(self._layout.matrix(point.constraints[self._first :]))
        result = np.zeros(len(self.model.matrices))
        np.maximum.at(result, self._layout.sources, highest)
        return result

    def _limits(self, c: Vector) -> Model:
        """Each entry counts as an equality that holds, so that its multiplier enters stationarity alone."""
        model, first = self.model, self._first
        lower, upper = (np.append(side[:first], c[first:]) for side in (model.row_lower, model.row_upper))
        return replace(model, row_lower=lower, row_upper=upper)

    def _negative_part(self, w: Vector) -> float:
        """λ_max(-W)⁺"""
        if self._blocks.cholesky(w, 1, ROUNDING * largest(w) or 1.0) is not None:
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
        self._ceiling = max(2 * excess, ROUNDING)
        return excess

    def _dimacs(self, point: MatrixPoint) -> tuple[float, ...]:
        """Rows and bounds count as blocks of order 1."""
        model, first, x = self.model, self._first, point.x
        sense, costs = self._sense, self.evaluator.derivatives(x).gradient
        values = np.append(x, point.constraints[:first])
        duals = sense * np.append(point.bound_duals, point.duals[:first])
        lower, upper = (
            np.append(model.lower, model.row_lower[:first]),
            np.append(model.upper, model.row_upper[:first]),
        )
        limits = np.where(duals > 0, lower, upper)
        held = np.isfinite(limits)  # A dual that points to no limit is an error.
        residual, wrong_signs = np.split(np.where(held, 0.0, duals), [len(x)])
        product = (
            duals[held] @ (values - limits)[held] + sense * point.duals[first:] @ point.constraints[first:]
        )
        primal, gap = sense * costs @ x, product + residual @ x
        negative = max(abs(point.scale) * self._negative_part(point.multiplier), largest(wrong_signs))
        outside = np.maximum(lower - values, values - upper).max(initial=0.0)
        if self._blocks.cholesky(self._layout.matrix(point.constraints[first:]), -1) is None:
            outside = max(outside, self.violations(point).max())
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
