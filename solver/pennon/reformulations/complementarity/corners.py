"""The choices that a model's pairs leave, and the bounds that go with each."""

import numpy as np
from numpy.typing import NDArray

from pennon.linalg.arrays import Vector
from pennon.model.constants import finite_or_absent
from pennon.model.model import Model
from pennon.runtime.frozen import replaced

# What is asked of a corner: nothing but its signs, that its gap is 0, or that it has no force.
OPEN, AT_BOUND, NO_FORCE = 0, 1, 2
Choices = NDArray[np.int8]  # One for each corner. Without an open one, they make a *branch*.
Bounds = tuple[Vector, Vector, Vector, Vector]  # Of the variables, lower and upper, and then of the rows.


class Corners:
    """A pair has a corner at each finite bound of its partner. Its *gap* is the partner's distance from that
    bound, and its *force* is the row, with the sign that the bound allows. At most one of them is positive.

    A *place* counts the variables and then the rows.
    """

    def __init__(self, model: Model) -> None:
        pairs = model.pairs
        assert pairs
        self.model, self.pairs = model, pairs
        given = pairs.variable_bounds or (model.row_lower[pairs.partners], model.row_upper[pairs.partners])
        lower, upper = finite_or_absent(*given)
        self.is_live = lower < upper  # A fixed partner leaves its row free.
        self._has_lower, self._has_upper = self.is_live & (lower > -np.inf), self.is_live & (upper < np.inf)
        self.owners = np.concatenate((np.flatnonzero(self._has_lower), np.flatnonzero(self._has_upper)))
        self.count, lower_count = len(self.owners), np.count_nonzero(self._has_lower)
        self.directions = np.where(np.arange(self.count) < lower_count, 1.0, -1.0)  # Away from the bound.
        self.bounds = np.concatenate((lower[self._has_lower], upper[self._has_upper]))
        self.places = pairs.partners[self.owners] + (0 if pairs.variable_bounds else model.n)
        self.rows, self.signs = pairs.rows[self.owners], self.directions * pairs.signs[self.owners]

    def all_open(self) -> Choices:
        return np.full(self.count, OPEN, np.int8)

    def gaps(self, x: Vector, c: Vector) -> Vector:
        return self.directions * (self.of_partners(x, c) - self.bounds)

    def forces(self, c: Vector) -> Vector:
        """A negative one belongs to the pair's other corner, if to any."""
        return self.signs * c[self.rows]

    def of_partners(self, of_variables: Vector, of_rows: Vector) -> Vector:
        partners = self.pairs.partners[self.owners]
        return of_variables[partners] if self.pairs.variable_bounds else of_rows[partners]

    def bounds_for(self, choices: Choices) -> Bounds:
        model, pairs, is_lower = self.model, self.pairs, self.directions > 0
        lower, upper = np.append(model.lower, model.row_lower), np.append(model.upper, model.row_upper)
        is_held, is_slack = choices == AT_BOUND, choices == NO_FORCE
        np.minimum.at(upper, self.places[is_held & is_lower], self.bounds[is_held & is_lower])
        np.maximum.at(lower, self.places[is_held & ~is_lower], self.bounds[is_held & ~is_lower])
        may_rise, may_fall = self._has_lower.copy(), self._has_upper.copy()
        may_rise[self.owners[np.where(is_lower, is_slack, is_held)]] = False
        may_fall[self.owners[np.where(is_lower, is_held, is_slack)]] = False
        is_upright, rows = pairs.signs > 0, model.n + pairs.rows
        upper[rows[self.is_live & ~np.where(is_upright, may_rise, may_fall)]] = 0.0
        lower[rows[self.is_live & ~np.where(is_upright, may_fall, may_rise)]] = 0.0
        return lower[: model.n], upper[: model.n], lower[model.n :], upper[model.n :]

    def restricted(self, choices: Choices) -> Model:
        """The ordinary model that has these choices in place of the pairs."""
        lower, upper, row_lower, row_upper = self.bounds_for(choices)
        return replaced(
            self.model, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper, pairs=None
        )
