"""The bounds of a node, and the root's: what holds before any branching."""

import numpy as np

from pennon.linalg.arrays import Indices, Vector
from pennon.model.constants import finite_or_absent
from pennon.model.model import Model
from pennon.model.problem import Problem
from pennon.search import scans
from pennon.search.intervals import Intervals
from pennon.search.propagation import Propagator
from pennon.search.rows import Rows
from pennon.search.scans import WHOLE

PROBING_WORK, PROBING_ROUNDS = 5e6, 3  # Tuned.

Box = tuple[Vector, Vector]  # The lower and the upper bounds of all variables.
Implications = tuple[Indices, Indices, Vector, Vector]  # As `Propagator.probe` gives them.


class Domain:
    """The rows, and the `root` box, which is None if propagation or probing shows that no point is left."""

    def __init__(self, model: Model, problem: Problem) -> None:
        assert model.integers
        self.integers = integers = model.integers.variables
        self.is_integer = np.zeros(model.n, np.bool_)
        self.is_integer[integers] = True
        rows = Rows.of(problem)
        nonlinear = np.where(rows.is_linear, np.int32(-1), model.rows_and_entries)
        self.intervals = None if model.functions else Intervals(model.graph, model.n, nonlinear)
        self.take(rows)
        lower, upper = finite_or_absent(model.lower, model.upper)
        lower[integers], upper[integers] = np.ceil(lower[integers] - WHOLE), np.floor(upper[integers] + WHOLE)
        self.implications: Implications | None = None
        self.root: Box | None = (lower, upper) if self._presolves(lower, upper) else None

    def take(self, rows: Rows) -> None:
        self.rows, self.propagator = rows, Propagator(rows, self.is_integer, self.intervals)

    def narrowed(self, box: Box, variables: Indices, lower: Vector, upper: Vector) -> Box | None:
        """The box within these bounds too, and all that follows from them. None if that is nothing."""
        low, high = box[0].copy(), box[1].copy()
        return (low, high) if self.propagator.impose(low, high, variables, lower, upper) else None

    def halved(self, box: Box, j: int, lower: float, upper: float) -> Box | None:
        """The same for one variable."""
        low, high = box[0].copy(), box[1].copy()
        return (low, high) if self.propagator.impose_one(low, high, j, lower, upper) else None

    def fixed(self, box: Box, order: Indices, values: Vector) -> Box | None:
        """With these integers at these values, rounded, or next to them where the rows refuse."""
        lower, upper = box[0].copy(), box[1].copy()
        return (lower, upper) if self.propagator.fix_in_turn(lower, upper, order, values) else None

    def free(self, box: Box) -> Indices:
        """The integers that it has not fixed."""
        return scans.free(self.integers, *box)

    def fractional(self, x: Vector) -> Indices:
        return scans.fractional(self.integers, x)

    def _presolves(self, lower: Vector, upper: Vector) -> bool:
        if (self.rows.lower > self.rows.upper + WHOLE * np.abs(self.rows.upper)).any():
            return False
        for _ in range(PROBING_ROUNDS):
            if not self.propagator.propagate(lower, upper):
                return False
            before = self.rows.values.copy()
            self.implications = self.propagator.probe(lower, upper, PROBING_WORK)
            if self.implications is None:
                return False
            if np.allclose(before, self.rows.values, rtol=1e-2, atol=0):
                break
        return self.propagator.propagate(lower, upper)
