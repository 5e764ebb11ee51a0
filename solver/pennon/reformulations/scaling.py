"""Scales f and each row by its gradient at one point, and turns a maximisation into a minimisation."""

from dataclasses import replace

import numpy as np

from pennon.linalg.arrays import Vector
from pennon.linalg.products import row_sizes
from pennon.model.functions import FirstDerivatives, Values
from pennon.model.problem import Problem
from pennon.reformulations.reformulation import Estimate, Guess

# Scaling brings gradients into this range. The upper end is from Wächter and Biegler (2006).
SMALLEST_SLOPE, LARGEST_SLOPE = 1e-2, 100.0
SMALLEST_OBJECTIVE_SCALE = 1e-8  # A start far out says little of the gradient near the solution.


class Scaling:
    """A View, and the Functions of its problem. Without a point it scales nothing, but still minimises."""

    def __init__(self, original: Problem, point: FirstDerivatives | None) -> None:
        self._functions, self.structure = original.functions, original.functions.structure
        self._objective_scale, scales = (
            (1.0, np.ones(original.m)) if point is None else _scales(original, point)
        )
        self._objective_factor = original.sense * self._objective_scale
        self._row_scales = scales if (scales != 1).any() else None
        if self._row_scales is not None:
            self._entry_scales = np.repeat(scales, np.diff(original.jacobian_pattern.starts))
        self.problem = replace(
            original,
            functions=self,
            row_lower=original.row_lower * scales,
            row_upper=original.row_upper * scales,
            sense=1.0,
            objective_scale=original.objective_scale * self._objective_scale,
            row_scales=original.row_scales * scales,
        )

    def forward(self, guess: Guess, reformulated: Problem) -> Guess:
        if guess.y is None:
            return guess
        y, matrix = guess.y * self._objective_scale, guess.matrix_multiplier
        return Guess(
            guess.x,
            y if self._row_scales is None else y / self._row_scales,
            None if matrix is None else matrix * self._objective_scale,
        )

    def backward(self, estimate: Estimate, original: Problem) -> Estimate:
        y, matrix, scale = self._scaled_rows(estimate.y), estimate.matrix_multiplier, self._objective_scale
        if scale != 1:
            y, matrix = y / scale, None if matrix is None else matrix * (1 / scale)
        return estimate.moved(original, estimate.point.source, y, matrix)

    def scaled(self, point: FirstDerivatives) -> FirstDerivatives:
        """A point of the original problem as one of this, without evaluating it again."""
        return self._scaled_derivatives(self._scaled_values(point.values), point)

    def values(self, x: Vector) -> Values:
        return self._scaled_values(self._functions.values(x))

    def derivatives(self, values: Values) -> FirstDerivatives:
        return self._scaled_derivatives(values, self._functions.derivatives(values.source))

    def hessian(self, point: FirstDerivatives, y: Vector, objective_weight: float) -> Vector:
        weight = objective_weight * self._objective_factor
        return self._functions.hessian(point.source, self._scaled_rows(y), weight)

    def objective_size(self, values: Values) -> float:
        return self._objective_scale * self._functions.objective_size(values.source)

    def projected(self, x: Vector) -> Vector:
        return self._functions.projected(x)

    def _scaled_rows(self, amounts: Vector) -> Vector:
        return amounts if self._row_scales is None else amounts * self._row_scales

    def _scaled_values(self, source: Values) -> Values:
        f = source.f * self._objective_factor
        return Values(source.x, f, self._scaled_rows(source.c), source.defined, source)

    def _scaled_derivatives(self, values: Values, source: FirstDerivatives) -> FirstDerivatives:
        jacobian = source.jacobian if self._row_scales is None else source.jacobian * self._entry_scales
        gradient = source.gradient * self._objective_factor
        return FirstDerivatives(values, gradient, jacobian, source.defined, source)


def _scales(problem: Problem, point: FirstDerivatives) -> tuple[float, Vector]:
    """For f and for each row."""
    steepest = np.abs(point.gradient).max(initial=0.0)
    sizes = row_sizes(problem.jacobian_pattern, point.jacobian)
    # Only a linear row is sure to stay as flat as it is here, so no other is scaled up.
    flat = problem.functions.structure.linear_rows & (sizes > 0) & (sizes < SMALLEST_SLOPE)
    row_scales = np.where(flat, SMALLEST_SLOPE / sizes, _scale_for(sizes))
    row_scales[problem.first_entry :] = 1.0  # Entries scaled apart would make another matrix.
    return max(float(_scale_for(steepest)), SMALLEST_OBJECTIVE_SCALE), row_scales


def _scale_for(steepest: Vector) -> Vector:
    return LARGEST_SLOPE / np.maximum(steepest, LARGEST_SLOPE)
