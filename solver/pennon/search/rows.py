"""The constraints as the search keeps them: with coefficients that it may tighten, and rows of its own."""

from typing import Self

import numpy as np

from pennon.linalg.arrays import Mask, Pattern, Vector, defined, stacked
from pennon.model.constants import finite_or_absent
from pennon.model.problem import Problem
from pennon.runtime.frozen import frozen


@frozen
class Rows:
    """lower ≤ values · x + c(x) ≤ upper, where c is the model's row if that is nonlinear, and otherwise 0.

    The model's rows come first, with the pattern of its Jacobian. Any others are cuts.
    """

    pattern: Pattern
    values: Vector
    lower: Vector
    upper: Vector
    is_linear: Mask

    @classmethod
    def of(cls, problem: Problem) -> Self:
        pattern, is_linear = problem.jacobian_pattern, problem.functions.structure.linear_rows
        origin = problem.at_origin(np.zeros(problem.n), problem.lower, problem.upper)
        constants = np.where(is_linear, defined(origin.values.c), 0.0)
        values = np.where(is_linear[pattern.rows()], defined(origin.jacobian), 0.0)
        lower, upper = finite_or_absent(problem.row_lower, problem.row_upper)
        return cls(pattern, values, lower - constants, upper - constants, is_linear)

    def with_cuts(self, pattern: Pattern, values: Vector, upper: Vector) -> "Rows":
        return Rows(
            stacked((self.pattern, pattern), pattern.width),
            np.append(self.values, values),
            np.append(self.lower, np.full(len(upper), -np.inf)),
            np.append(self.upper, upper),
            np.append(self.is_linear, np.ones(len(upper), np.bool_)),
        )
