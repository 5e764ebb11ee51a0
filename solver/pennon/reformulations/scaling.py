"""Scales the variables, the rows, the matrices and f, and turns a maximisation into a minimisation."""

from enum import Enum, auto

import numpy as np

from pennon.linalg.arrays import Vector
from pennon.linalg.reductions import absolute_sum, are_ones, largest
from pennon.model.functions import FirstDerivatives, Values
from pennon.model.problem import Problem
from pennon.model.sizes import Sizes
from pennon.reformulations.reformulation import Estimate, Guess
from pennon.reformulations.scale_factors import (
    count_beyond,
    outer_entries,
    row_slopes,
    scale_for,
    scales_for,
    units_for,
)
from pennon.reformulations.sizing import SizeEstimate, estimate_sizes
from pennon.runtime.frozen import frozen, replaced

# These are tuned, on CUTE as written and in other units.
# A modeller's units mostly beat an estimate, unless more than this share of the sizes are beyond this factor.
OUTLIERS, TRUSTED = 0.1, 1e4
SMALLEST_OBJECTIVE_SCALE = 1e-8  # A start far out says little of the gradient near the solution.
BADLY_SCALED = 1e3


class Units(Enum):
    """Which units the variables get."""

    AS_WRITTEN = auto()  # Nor is f or a nonlinear row scaled up.
    TRUSTING = auto()  # As written, unless some size is stated, or many are far from 1.
    ESTIMATED = auto()


@frozen
class Scales:
    """x = variables · x′, c′ = rows · c and f′ = objective · f."""

    variables: Vector
    rows: Vector
    objective: float
    matrix: Vector | None = None  # A′ = matrix · A, element by element, as `rows` has it for the entries.

    @property
    def change_nothing(self) -> bool:
        return (
            self.objective == 1 and self.matrix is None and are_ones(self.variables) and are_ones(self.rows)
        )

    @property
    def are_new_units(self) -> bool:
        """Of the variables, or of small functions."""
        return not are_ones(self.variables) or max(largest(self.rows), self.objective) > 1


class Scaling:
    """A View, and the Functions of its problem. Without scales it scales nothing, but still minimises."""

    def __init__(self, original: Problem, scales: Scales | None) -> None:
        self._functions, self.structure = original.functions, original.functions.structure
        self.scales = scales = scales or Scales(np.ones(original.n), np.ones(original.m), 1.0)
        self._objective_scale, self._objective_factor = scales.objective, original.sense * scales.objective
        units = scales.variables
        # Each is None where it would change nothing.
        self._units = None if are_ones(units) else units
        self._row_scales = None if are_ones(scales.rows) else scales.rows
        self._entry_scales = self._hessian_scales = None
        if self._row_scales is not None or self._units is not None:
            self._entry_scales = outer_entries(original.jacobian_pattern, scales.rows, units)
        if self._units is not None:
            self._hessian_scales = outer_entries(original.hessian_pattern, units, units)
        self._to_multiplier = (1.0 if scales.matrix is None else scales.matrix) / scales.objective
        stated = original.sizes
        self.problem = replaced(
            original,
            functions=self,
            start=self._scaled_point(original.start),
            lower=self._scaled_point(original.lower),
            upper=self._scaled_point(original.upper),
            row_lower=self._scaled_rows(original.row_lower),
            row_upper=self._scaled_rows(original.row_upper),
            sense=1.0,
            sizes=stated
            and Sizes(
                stated.variables / units, stated.rows * scales.rows, stated.objective * scales.objective
            ),
        )

    def forward(self, guess: Guess, reformulated: Problem) -> Guess:
        x = self._scaled_point(guess.x)
        if guess.y is None:
            return Guess(x)
        y, matrix = guess.y * self._objective_scale, guess.matrix_multiplier
        return Guess(
            x,
            y if self._row_scales is None else y / self._row_scales,
            None if matrix is None else matrix / self._to_multiplier,
        )

    def backward(self, estimate: Estimate, original: Problem) -> Estimate:
        y, matrix, scale = self._scaled_rows(estimate.y), estimate.matrix_multiplier, self._objective_scale
        if matrix is not None and (scale != 1 or self.scales.matrix is not None):
            matrix = matrix * self._to_multiplier
        return estimate.moved(original, estimate.point.source, y if scale == 1 else y / scale, matrix)

    def scaled(self, point: FirstDerivatives) -> FirstDerivatives:
        """A point of the original problem as one of this, without evaluating it again."""
        return self._scaled_derivatives(self._scaled_values(point.values), point)

    def values(self, x: Vector) -> Values:
        return self._scaled_values(self._functions.values(_times(x, self._units)))

    def derivatives(self, values: Values) -> FirstDerivatives:
        return self._scaled_derivatives(values, self._functions.derivatives(values.source))

    def hessian(self, point: FirstDerivatives, y: Vector, objective_weight: float) -> Vector:
        weight = objective_weight * self._objective_factor
        return _times(
            self._functions.hessian(point.source, self._scaled_rows(y), weight), self._hessian_scales
        )

    def objective_size(self, values: Values) -> float:
        return self._objective_scale * self._functions.objective_size(values.source)

    def projected(self, x: Vector) -> Vector:
        return self._functions.projected(_times(x, self._units)) / self.scales.variables

    def _scaled_point(self, x: Vector) -> Vector:
        return x if self._units is None else x / self._units

    def _scaled_rows(self, amounts: Vector) -> Vector:
        return _times(amounts, self._row_scales)

    def _scaled_values(self, source: Values) -> Values:
        x, f = self._scaled_point(source.x), source.f * self._objective_factor
        return Values(x, f, self._scaled_rows(source.c), source.defined, source)

    def _scaled_derivatives(self, values: Values, source: FirstDerivatives) -> FirstDerivatives:
        jacobian = _times(source.jacobian, self._entry_scales)
        gradient = _times(source.gradient, self._units)
        if self._objective_factor != 1:
            gradient = gradient * self._objective_factor
        return FirstDerivatives(values, gradient, jacobian, source.defined, source)


def _times(amounts: Vector, factors: Vector | None) -> Vector:
    return amounts if factors is None else amounts * factors


def variable_units(sizes: Vector, kind: Units) -> Vector:
    is_trusted = kind is Units.TRUSTING and count_beyond(sizes, TRUSTED) <= OUTLIERS * len(sizes)
    return np.ones(len(sizes)) if is_trusted or kind is Units.AS_WRITTEN else units_for(sizes)


def scales_at(problem: Problem, point: FirstDerivatives, estimate: SizeEstimate, kind: Units) -> Scales:
    stated = problem.sizes
    found = None if kind is Units.AS_WRITTEN else estimate.congruence
    units = variable_units(
        estimate.typical.variables, Units.ESTIMATED if stated and kind is Units.TRUSTING else kind
    )
    if is_equilibrated := problem.is_linear_conic and kind is not Units.AS_WRITTEN:
        units = np.exp2(np.round(np.log2(estimate.typical.variables)))
    if problem.layout:  # The variables' units must fit those of the indices.
        is_stated = stated.variables > 0 if stated else False
        units = np.where(is_stated, units, found.variables if found else 1.0)

    steepest, sizes = row_slopes(problem, point, units)
    if kind is Units.AS_WRITTEN:
        sizes[~problem.functions.structure.linear_rows] = 1.0
    if problem.cones:
        steepest = problem.cones.levelled(steepest)
        sizes[problem.cones.rows] = steepest[problem.cones.rows]
    rows = scales_for(steepest, sizes, stated.rows if stated else None)
    slopes = point.gradient * units
    size = max(absolute_sum(slopes), estimate.typical.objective)
    if kind is Units.AS_WRITTEN or (kind is Units.TRUSTING and size > 1 / TRUSTED):
        size = max(size, 1.0)
    objective = scale_for(largest(slopes), size, stated.objective if stated else 0.0)
    if kind is not Units.ESTIMATED and are_ones(units):
        objective = max(objective, SMALLEST_OBJECTIVE_SCALE)
    if is_equilibrated:  # The steps do not depend on the units, but the start is made for sizes near 1.
        rows, objective = 1 / np.where(sizes > 0, sizes, 1.0), 1 / (estimate.typical.objective or 1.0)
    if not (problem.layout and found):
        rows[problem.first_entry :] = 1.0
        return Scales(units, rows, objective)
    left, right = problem.layout.indices
    rows[problem.first_entry :] = found.indices[left] * found.indices[right]
    return Scales(units, rows, objective, problem.layout.outer(found.indices))


def is_badly_scaled(problem: Problem, point: FirstDerivatives) -> bool:
    """Whether scaling anew would change much."""
    scales = scales_at(problem, point, estimate_sizes(problem, point), Units.ESTIMATED)
    return count_beyond(np.concatenate((scales.variables, scales.rows, [scales.objective])), BADLY_SCALED) > 0
