"""Jacobians by finite differences, from points within the bounds."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from pennon.linalg.arrays import Indices, Pattern, Vector

EPSILON = float(np.finfo(float).eps)
Scheme = Literal["forward", "central", "complex"]
# Each balances the scheme's own error against that of rounding.
_STEPS = {"forward": EPSILON ** (1 / 2), "central": EPSILON ** (1 / 3), "complex": 1e-30}


def colours(pattern: Pattern) -> Indices:
    """A number for each column, such that no row has two columns with the same (Curtis, Powell and Reid)."""
    if pattern.width and np.diff(pattern.starts).max(initial=0) == pattern.width:
        return np.arange(pattern.width, dtype=np.int32)
    order = np.argsort(pattern.columns, kind="stable")
    rows = pattern.rows()[order].tolist()
    starts = np.searchsorted(pattern.columns[order], np.arange(pattern.width + 1)).tolist()
    taken, found = [0] * pattern.height, np.zeros(pattern.width, np.int32)  # Each row's colours, as bits.
    for j in range(pattern.width):
        own, beside = rows[starts[j] : starts[j + 1]], 0
        for i in own:
            beside |= taken[i]
        least_free = ~beside & (beside + 1)
        for i in own:
            taken[i] |= least_free
        found[j] = least_free.bit_length() - 1
    return found


class Differences:
    """Those of one vector function. The columns of one colour move together, and a fixed one gets 0."""

    def __init__(
        self, function: Callable[[Any], Any], pattern: Pattern, lower: Vector, upper: Vector
    ) -> None:
        self._function, self._pattern, self._lower, self._upper = function, pattern, lower, upper
        self._rows = pattern.rows()
        free = np.flatnonzero((lower < upper)[pattern.columns])
        own = colours(pattern)[pattern.columns[free]]
        order = np.argsort(own, kind="stable")
        self._groups = np.split(free[order], np.flatnonzero(np.diff(own[order])) + 1) if len(free) else []

    def sizes(self, x: Vector) -> Vector:
        """What a step is relative to."""
        return np.maximum(np.abs(x), np.minimum(1.0, self._upper - self._lower))

    def entries(self, x: Vector, values: Vector, scheme: Scheme) -> Vector:
        """The Jacobian's, given the function's values at x."""
        found = np.zeros(len(self._rows))
        below, above = x - self._lower, self._upper - x
        step = np.minimum(_STEPS[scheme] * self.sizes(x), np.maximum(below, above) / 2)
        step = np.where(above >= 2 * step, step, -step)
        for group in self._groups:
            columns, rows = self._pattern.columns[group], self._rows[group]
            if scheme == "complex":
                moved = x.astype(complex)
                moved[columns] += 1j * step[columns]
                found[group] = np.imag(self._function(moved))[rows] / step[columns]
                continue
            first = step[columns]
            near, slopes = self._slopes(x, values, columns, rows, first)
            has_other_side = np.where(first > 0, below[columns], above[columns]) >= np.abs(first)
            if scheme == "central" or not np.isfinite(slopes).all():
                far, others = self._slopes(x, values, columns, rows, np.where(has_other_side, -1, 2) * first)
                both = (far * slopes - near * others) / (far - near)  # The slope of the parabola.
                # The function's domain may end between two of the points.
                slopes = np.where(np.isfinite(both), both, np.where(np.isfinite(slopes), slopes, others))
            found[group] = slopes
        return found

    def _slopes(
        self, x: Vector, values: Vector, columns: Indices, rows: Indices, steps: Vector
    ) -> tuple[Vector, Vector]:
        """The steps as they came out in floating point, and the quotients."""
        moved = x.copy()
        moved[columns] = np.clip(x[columns] + steps, self._lower[columns], self._upper[columns])
        taken = moved[columns] - x[columns]
        return taken, (self._function(moved)[rows] - values[rows]) / taken
