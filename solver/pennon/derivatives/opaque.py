"""Functions that the user's own code computes. It is called only within the bounds, and once for a point."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pennon.derivatives.differences import Differences, Scheme
from pennon.linalg.arrays import Pattern, Vector, defined, empty_pattern, largest, stacked
from pennon.linalg.products import product
from pennon.model.functions import FirstDerivatives, Structure, Values
from pennon.runtime.frozen import frozen

REMEMBERED = 4  # Points. The start is asked for several times, and so is the end.
# Tuned. Forward differences cannot show a point to be optimal, so central ones follow a step this short.
SHORT_STEP = 1e-3
DOUBTFUL = 0.05  # Tuned. The part of the objective's slope that the multipliers may owe to errors.


@frozen
class Block:
    """The objective, as one row with an entry for each variable, or some rows of c."""

    values: Callable[[Vector], Vector]
    pattern: Pattern
    entries: Callable[[Vector], Vector] | Scheme  # Of its Jacobian.
    is_linear: bool = False  # Then it has no constant, and may be called anywhere.


@frozen
class SecondOrder:
    pattern: Pattern
    entries: Callable[[Vector, Vector, float], Vector]  # From x, y and the objective's weight.


@dataclass(slots=True)
class _Visit:
    x: Vector
    values: list[Vector]  # By block.
    entries: list[Vector] | None = None


class OpaqueFunctions:
    """They serve one solve. Beyond the bounds, where the classic method may step, they go on linearly."""

    def __init__(
        self, blocks: Sequence[Block], second_order: SecondOrder | None, lower: Vector, upper: Vector
    ) -> None:
        """The first block is the objective."""
        self._blocks, self._second_order, self._lower, self._upper = blocks, second_order, lower, upper
        self._differences = {
            k: Differences(block.values, block.pattern, lower, upper)
            for k, block in enumerate(blocks)
            if isinstance(block.entries, str)
        }
        self._visits: deque[_Visit] = deque(maxlen=REMEMBERED)
        self._last_differenced: Vector | None = None
        self._first_slope: float | None = None  # The objective's.
        rows = blocks[1:]
        self.structure = Structure(
            stacked([block.pattern for block in rows], len(lower)),
            second_order.pattern if second_order else empty_pattern(len(lower), len(lower)),
            np.repeat(np.array([b.is_linear for b in rows], np.bool_), [b.pattern.height for b in rows]),
            linear_objective=blocks[0].is_linear,
            is_opaque=True,
        )

    def values(self, x: Vector) -> Values:
        inside = np.minimum(np.maximum(x, self._lower), self._upper)
        visit = self._visit(inside)
        parts = visit.values
        if not np.array_equal(inside, x) and np.isfinite(np.concatenate(parts)).all():
            each = zip(self._blocks, parts, self._entries(visit), strict=True)
            parts = [own + product(block.pattern, defined(slopes), x - inside) for block, own, slopes in each]
        return Values.checked(x, float(parts[0][0]), np.concatenate([np.zeros(0), *parts[1:]]), visit)

    def derivatives(self, values: Values) -> FirstDerivatives:
        gradient, *rows = self._entries(values.source)
        if self._first_slope is None:
            self._first_slope = largest(defined(gradient))
        return FirstDerivatives.checked(values, gradient, np.concatenate([np.zeros(0), *rows]), values.source)

    def hessian(self, point: FirstDerivatives, y: Vector, objective_weight: float) -> Vector:
        if not (self._second_order and point.values.defined):
            return np.zeros(len(self.structure.hessian.columns))
        return self._second_order.entries(point.source.x, y, objective_weight)

    def objective_size(self, values: Values) -> float:
        return abs(values.f)

    def projected(self, x: Vector) -> Vector:
        return x

    def rest_on_errors(self, x: Vector, y: Vector) -> bool:
        """Whether these multipliers magnify the errors of differences to rival the objective's slope."""
        by_block = np.split(y, np.cumsum([block.pattern.height for block in self._blocks[1:]]))
        rough = [
            k
            for k in self._differences
            if k and self._blocks[k].entries != "complex" and by_block[k - 1].any()
        ]
        if not rough:
            return False
        visit, errors = self._visit(np.clip(x, self._lower, self._upper)), np.zeros(len(x))
        for k in rough:
            pattern, own = self._blocks[k].pattern, self._differences[k].errors(visit.x, visit.values[k])
            errors += np.bincount(pattern.columns, by_block[k - 1][pattern.rows()] * defined(own), len(x))
        slope = max(largest(self._entries(visit)[0]), self._first_slope or 0.0)
        return 0 < DOUBTFUL * slope < largest(errors)

    def _visit(self, x: Vector) -> _Visit:
        for visit in self._visits:
            if np.array_equal(visit.x, x):
                return visit
        values: list[Vector] = []
        is_defined = bool(np.isfinite(x).all())
        for block in self._blocks:  # After one that is undefined, the others are of no use.
            values.append(block.values(x) if is_defined else np.full(block.pattern.height, np.nan))
            is_defined = is_defined and bool(np.isfinite(values[-1]).all())
        self._visits.appendleft(visit := _Visit(x, values))
        return visit

    def _entries(self, visit: _Visit) -> list[Vector]:
        if visit.entries is None:
            is_defined, is_near = np.isfinite(visit.values[-1]).all(), self._is_near_the_last(visit.x)
            visit.entries = [
                self._of_block(k, visit, is_near)
                if is_defined
                else np.full(len(block.pattern.columns), np.nan)
                for k, block in enumerate(self._blocks)
            ]
        return visit.entries

    def _of_block(self, k: int, visit: _Visit, is_near: bool) -> Vector:
        if callable(entries := self._blocks[k].entries):
            return entries(visit.x)
        scheme: Scheme = "central" if is_near and entries == "forward" else entries
        return self._differences[k].entries(visit.x, visit.values[k], scheme)

    def _is_near_the_last(self, x: Vector) -> bool:
        """The first point counts too, since it may be the solution already."""
        last, self._last_differenced = self._last_differenced, x
        return last is None or largest((x - last) / np.maximum(np.abs(x), 1.0)) < SHORT_STEP
