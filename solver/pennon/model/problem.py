"""The problem that the methods see: presolved, scaled, and always a minimisation."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pennon.derivatives.evaluator import Derivatives, Evaluator
from pennon.linalg.arrays import Indices, Pattern, Vector, defined, largest
from pennon.linalg.products import row_sizes
from pennon.model.model import Model
from pennon.reformulations.presolve import Reduction
from pennon.runtime.stopwatch import Stopwatch

NESTED_SUMS = 3  # Deeper ones are left to the line search.
# Scaling brings gradients at the start into this range (the upper end is from Wächter and Biegler, 2006).
SMALLEST_SLOPE, LARGEST_SLOPE = 1e-2, 100.0
SMALLEST_OBJECTIVE_SCALE = 1e-8  # A start far out says little of the gradient near the solution.


@dataclass(frozen=True, slots=True, eq=False)
class Values:
    """f and c at x, and the same three as the model has them."""

    x: Vector
    f: float
    c: Vector
    model_x: Vector
    model_f: float
    model_c: Vector


@dataclass(frozen=True, slots=True, eq=False)
class Slopes:
    """The first derivatives at a point."""

    values: Values
    gradient: Vector
    jacobian: Vector
    model: Derivatives


class Problem:
    """Minimise f(x) subject to row_lower ≤ c(x) ≤ row_upper and lower ≤ x ≤ upper, with lower < upper.

    Multipliers y belong to the Lagrangian f + yᵀc, so they are positive at upper bounds.
    """

    def __init__(
        self, model: Model, evaluator: Evaluator, reduction: Reduction, stopwatch: Stopwatch
    ) -> None:
        self.model, self.evaluator, self.reduction, self.stopwatch = model, evaluator, reduction, stopwatch
        variables, rows = reduction.variables, reduction.rows
        self.n, self.m = len(variables), len(rows)
        self.lower, self.upper = reduction.lower[variables], reduction.upper[variables]
        self.jacobian_pattern, self._jacobian_entries = submatrix(evaluator.jacobian_pattern, rows, variables)
        self.hessian_pattern, self._hessian_entries = submatrix(
            evaluator.hessian_pattern, variables, variables
        )
        self._variables = slice(None) if self.n == model.n else variables.astype(np.intp)
        self._rows = slice(None) if self.m == model.m else rows.astype(np.intp)
        self.equalities = reduction.row_lower[rows] == reduction.row_upper[rows]
        self.warnings: list[str] = []
        self.rescale(None)

    def warn(self, text: str) -> None:
        """Add a sentence to the result's warnings."""
        if text not in self.warnings:
            self.warnings.append(text)

    def rescaled(self, at: Slopes) -> Slopes:
        """Scale f and each row by its gradient here, and return this point anew. Others no longer hold."""
        self.rescale(at)
        values = at.values
        return self._scaled_slopes(
            self._scaled_values(values.x, values.model_x, values.model_f, values.model_c), at.model
        )

    def rescale(self, at: Slopes | None) -> None:
        self.objective_scale = self.model.sense
        self.row_scales = np.ones(self.m)
        self._entry_scales: Vector | None = None
        if at is not None:
            steepest = np.abs(at.model.gradient[self._variables]).max(initial=0.0)
            self.objective_scale *= max(float(_scale_for(steepest)), SMALLEST_OBJECTIVE_SCALE)
            sizes = row_sizes(self.jacobian_pattern, at.model.jacobian[self._jacobian_entries])
            # Only a linear row is sure to stay as flat as it is here, so no other is scaled up.
            flat = self.evaluator.is_linear[self._rows] & (sizes > 0) & (sizes < SMALLEST_SLOPE)
            self.row_scales = np.where(flat, SMALLEST_SLOPE / sizes, _scale_for(sizes))
            if (self.row_scales != 1).any():
                self._entry_scales = np.repeat(self.row_scales, np.diff(self.jacobian_pattern.starts))
        self.row_lower = self.reduction.row_lower[self._rows] * self.row_scales
        self.row_upper = self.reduction.row_upper[self._rows] * self.row_scales

    def values(self, x: Vector) -> Values | None:
        """None where a function is undefined."""
        model_x = self.model_point(x)
        with self.stopwatch.timing("derivatives"):
            f, c = self.evaluator.values(model_x)
        return self._scaled_values(x, model_x, f, c) if np.isfinite(f + c.sum()) else None

    def _scaled_values(self, x: Vector, model_x: Vector, f: float, c: Vector) -> Values:
        return Values(x, f * self.objective_scale, c[self._rows] * self.row_scales, model_x, f, c)

    def slopes(self, at: Values) -> Slopes | None:
        """None where a first derivative is undefined."""
        with self.stopwatch.timing("derivatives"):
            slopes = self._scaled_slopes(at, self.evaluator.derivatives(at.model_x))
        return slopes if np.isfinite(slopes.gradient.sum() + slopes.jacobian.sum()) else None

    def _scaled_slopes(self, at: Values, whole: Derivatives) -> Slopes:
        jacobian = whole.jacobian[self._jacobian_entries]
        if self._entry_scales is not None:
            jacobian = jacobian * self._entry_scales
        return Slopes(at, whole.gradient[self._variables] * self.objective_scale, jacobian, whole)

    def hessian(self, at: Slopes, y: Vector, objective_weight: float = 1.0) -> Vector:
        """∇²L. An undefined entry, as of x^1.5 at 0, counts as 0: the line search copes with that."""
        with self.stopwatch.timing("derivatives"):
            weight = objective_weight * self.objective_scale
            entries = self.evaluator.hessian(at.model, self._spread(y), weight)[self._hessian_entries]
        return defined(entries)

    def with_exact_sums(self, x: Vector) -> Vector:
        """x with each auxiliary variable at the value of its sum, so that they change the algebra alone."""
        count = self.model.auxiliaries
        if not count or self.evaluator.is_linear[-count:].all():
            return x
        whole = self.model_point(x).copy()
        with self.stopwatch.timing("derivatives"):
            for _ in range(NESTED_SUMS):
                residual = self.evaluator.values(whole)[1][-count:]
                if not largest(residual) > 1e-12 * largest(whole[-count:]):
                    break
                whole[-count:] += residual
        return whole[self._variables]

    def objective_size(self, at: Values) -> float:
        """What f's rounding error is relative to."""
        with self.stopwatch.timing("derivatives"):
            return abs(self.objective_scale) * self.evaluator.objective_size(at.model_x)

    def model_point(self, x: Vector) -> Vector:
        if self.n == self.model.n:
            return x
        whole = self.reduction.lower.copy()
        whole[self._variables] = x
        return whole

    def _spread(self, y: Vector) -> Vector:
        if self.m == self.model.m:
            return y * self.row_scales
        whole = np.zeros(self.model.m)
        whole[self._rows] = y * self.row_scales
        return whole

    def model_duals(self, y: Vector) -> Vector:
        """Multipliers as AMPL's duals. Rows that presolve took out get 0."""
        return self._spread(y) / -self.objective_scale

    def multipliers(self, duals: Vector) -> Vector:
        """The inverse of `model_duals`."""
        return duals[self._rows] * -self.objective_scale / self.row_scales


def _scale_for(steepest: Vector) -> Vector:
    return LARGEST_SLOPE / np.maximum(steepest, LARGEST_SLOPE)


def submatrix(pattern: Pattern, rows: Indices, columns: Indices) -> tuple[Pattern, slice | NDArray[np.intp]]:
    """The pattern of a submatrix, and how to take its values from the whole matrix's."""
    if len(rows) == pattern.height and len(columns) == pattern.width:
        return pattern, slice(None)
    row_kept, place = np.zeros(pattern.height, np.bool_), np.full(pattern.width, -1, np.int32)
    row_kept[rows], place[columns] = True, np.arange(len(columns))
    entries = np.flatnonzero(np.repeat(row_kept, np.diff(pattern.starts)) & (place[pattern.columns] >= 0))
    starts = np.append(np.searchsorted(entries, pattern.starts[rows]), len(entries)).astype(np.int32)
    return Pattern(starts, place[pattern.columns[entries]], len(columns)), entries
