"""Keeps a method inside the inequality rows, by calling the functions undefined outside them.

The violation of a row that levels off, as normcdf(x) ≥ 0.95 does, is bounded. No penalty on it can stop a
step that gains more objective, and far outside no slope leads back.
"""

from dataclasses import replace

import numpy as np

from pennon.linalg.arrays import Vector
from pennon.model.functions import FirstDerivatives, Values
from pennon.model.problem import Problem
from pennon.reformulations.reformulation import Estimate, Guess

LEEWAY = 1e-6  # Of a bound. The last steps cross an active row by about their square.


class Confinement:
    """A View, and the Functions of its problem. Linear rows need no help."""

    def __init__(self, original: Problem) -> None:
        self._functions, self.structure = original.functions, original.functions.structure
        is_free = original.equalities | self.structure.linear_rows
        lower, upper = original.row_lower, original.row_upper
        self._lower = np.where(is_free, -np.inf, lower - LEEWAY * np.maximum(1, np.abs(lower)))
        self._upper = np.where(is_free, np.inf, upper + LEEWAY * np.maximum(1, np.abs(upper)))
        self.problem = replace(original, functions=self)

    def forward(self, guess: Guess, reformulated: Problem) -> Guess:
        return guess

    def backward(self, estimate: Estimate, original: Problem) -> Estimate:
        return replace(estimate, problem=original)

    def values(self, x: Vector) -> Values:
        values = self._functions.values(x)
        is_outside = ((values.c < self._lower) | (values.c > self._upper)).any()
        return replace(values, defined=False) if is_outside else values

    def derivatives(self, values: Values) -> FirstDerivatives:
        return self._functions.derivatives(values)

    def hessian(self, point: FirstDerivatives, y: Vector, objective_weight: float) -> Vector:
        return self._functions.hessian(point, y, objective_weight)

    def objective_size(self, values: Values) -> float:
        return self._functions.objective_size(values)

    def projected(self, x: Vector) -> Vector:
        return self._functions.projected(x)
