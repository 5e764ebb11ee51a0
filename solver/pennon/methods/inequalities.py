"""The constraints in the guide's form, g(x) ≤ 0."""

import numpy as np

from pennon.linalg.arrays import Vector
from pennon.model.functions import Values
from pennon.model.problem import Problem


class Inequalities:
    """One for each finite side of a bound or a row, lower sides first.

    An equality is two inequalities, unless it is left out.
    """

    def __init__(self, problem: Problem, *, equalities: bool = True) -> None:
        self.problem = problem
        lower = np.concatenate((problem.lower, problem.row_lower))
        upper = np.concatenate((problem.upper, problem.row_upper))
        taken = equalities | (lower < upper)
        below, above = (np.flatnonzero(taken & np.isfinite(side)) for side in (lower, upper))
        self._places = np.concatenate((below, above))  # In the vector (x, c).
        self._limits = np.concatenate((lower[below], upper[above]))
        self.are_bounds = self._places < problem.n
        self.are_equalities = (lower == upper)[self._places]
        self.signs = np.repeat((-1.0, 1.0), (len(below), len(above)))

    def g(self, values: Values) -> Vector:
        result: Vector = self.signs * (np.concatenate((values.x, values.c))[self._places] - self._limits)
        return result

    def spread(self, by_variable: Vector, by_row: Vector) -> Vector:
        """For each inequality, the amount of its variable or row, negated on a lower side."""
        result: Vector = self.signs * np.concatenate((by_variable, by_row))[self._places]
        return result

    def gather(self, amounts: Vector) -> tuple[Vector, Vector]:
        """Add up an amount for each inequality, by variable and by row."""
        n = self.problem.n
        sums = np.bincount(self._places, amounts, n + self.problem.m).astype(np.float64, copy=False)
        return sums[:n], sums[n:]
