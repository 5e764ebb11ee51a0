"""Jacobians by finite differences, from points within the bounds."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from pennon.linalg.arrays import Indices, Mask, Pattern, Vector

EPSILON = float(np.finfo(float).eps)
Scheme = Literal["forward", "central", "complex"]
# Each balances the scheme's own error against that of rounding.
_STEPS = {"forward": EPSILON ** (1 / 2), "central": EPSILON ** (1 / 3), "complex": 1e-30}
LOST = 100 * EPSILON  # A change of less than this part of a value is mostly rounding.
WIDENINGS = (1e2, 1e4)  # Of a central step whose change is lost.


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
        self._has_varied: Mask | None = None  # By entry. One that never has is not worth a longer step.

    def sizes(self, x: Vector) -> Vector:
        """What a step is relative to."""
        return np.maximum(np.abs(x), np.minimum(1.0, self._upper - self._lower))

    def entries(self, x: Vector, values: Vector, scheme: Scheme) -> Vector:
        """The Jacobian's, given the function's values at x."""
        found, step = np.zeros(len(self._rows)), self._steps(x, _STEPS[scheme])
        may_vary = np.ones(len(found), np.bool_) if self._has_varied is None else self._has_varied
        central = self._steps(x, _STEPS["central"])
        for group in self._groups:
            columns, rows = self._pattern.columns[group], self._rows[group]
            if scheme == "complex":
                moved = x.astype(complex)
                moved[columns] += 1j * step[columns]
                found[group] = np.imag(self._function(moved))[rows] / step[columns]
                continue
            noise = LOST * np.abs(values[rows])
            slopes, change, _ = self._quotients(x, values, columns, rows, step[columns], scheme)
            if scheme == "forward" and (may_vary[group] & (change <= noise)).any():
                slopes, change, _ = self._quotients(x, values, columns, rows, central[columns], "central")
            for factor in WIDENINGS:
                if not (is_lost := may_vary[group] & (change <= noise) & (noise > 0)).any():
                    break
                longer = self._steps(x, factor * _STEPS["central"])[columns]
                others, seen, is_monotone = self._quotients(x, values, columns, rows, longer, "central")
                # A slope that the short step should have shown is from a bend further away, or, if all
                # three points have it, of values with few digits.
                is_better = is_lost & (is_monotone | (np.abs(others * central[columns]) <= 2 * noise))
                slopes, change = np.where(is_better, others, slopes), np.where(is_better, seen, change)
            found[group] = slopes
        self._has_varied = (found != 0) | (False if self._has_varied is None else self._has_varied)
        return found

    def errors(self, x: Vector, values: Vector) -> Vector:
        """About those of the central entries: what halving the step changes."""
        found, step = np.zeros(len(self._rows)), self._steps(x, _STEPS["central"])
        for group in self._groups:
            columns, rows = self._pattern.columns[group], self._rows[group]
            whole, half = (
                self._quotients(x, values, columns, rows, step[columns] / k, "central")[0] for k in (1, 2)
            )
            found[group] = whole - half
        return found

    def _steps(self, x: Vector, relative: float) -> Vector:
        """There is room for twice each, on the side of its sign."""
        below, above = x - self._lower, self._upper - x
        step = np.minimum(relative * self.sizes(x), np.maximum(below, above) / 2)
        return np.where(above >= 2 * step, step, -step)

    def _quotients(
        self, x: Vector, values: Vector, columns: Indices, rows: Indices, first: Vector, scheme: Scheme
    ) -> tuple[Vector, Vector, Mask]:
        """The slopes, by how much the values changed, and whether three points all rise or all fall."""
        near, slopes = self._slopes(x, values, columns, rows, first)
        change = np.abs(near * slopes)
        if scheme == "forward" and np.isfinite(slopes).all():
            return slopes, change, np.zeros(len(rows), np.bool_)
        room = np.where(first > 0, x[columns] - self._lower[columns], self._upper[columns] - x[columns])
        far, others = self._slopes(x, values, columns, rows, np.where(room >= np.abs(first), -1, 2) * first)
        both = (far * slopes - near * others) / (far - near)  # The slope of the parabola.
        is_monotone = np.sign(slopes) * np.sign(others) > 0
        # The function's domain may end between two of the points.
        slopes = np.where(np.isfinite(both), both, np.where(np.isfinite(slopes), slopes, others))
        return slopes, np.fmax(change, np.abs(far * others)), is_monotone

    def _slopes(
        self, x: Vector, values: Vector, columns: Indices, rows: Indices, steps: Vector
    ) -> tuple[Vector, Vector]:
        """The steps as they came out in floating point, and the quotients."""
        moved = x.copy()
        moved[columns] = np.clip(x[columns] + steps, self._lower[columns], self._upper[columns])
        taken = moved[columns] - x[columns]
        return taken, (self._function(moved)[rows] - values[rows]) / taken
