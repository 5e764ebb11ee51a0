"""The array types that the solver's parts hand to each other. All are contiguous."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from pennon.linalg.reductions import absolute_sum
from pennon.linalg.reductions import largest as largest
from pennon.runtime.frozen import cached, frozen
from pennon.runtime.memo import Memo

_Entry = TypeVar("_Entry", bound=np.generic)

NDArray = np.ndarray[tuple[Any, ...], np.dtype[_Entry]]  # As in numpy.typing, which is slow to import.
Vector = NDArray[np.float64]
Indices = NDArray[np.int32]
Mask = NDArray[np.bool_]

ROUNDING = 10 * float(np.finfo(float).eps)  # The error in a computed sum, relative to its terms.


@frozen
class Pattern:
    """Where a sparse matrix has entries, by rows. The values travel apart, in the same order.

    Row i has the columns `columns[starts[i]:starts[i + 1]]`, ascending and without repeats.
    A symmetric matrix keeps its lower triangle, and need not list its diagonal.
    """

    starts: Indices
    columns: Indices
    width: int

    @cached
    def memo(self) -> Memo:
        return Memo()

    @property
    def height(self) -> int:
        return len(self.starts) - 1

    def rows(self) -> Indices:
        """The row of each entry."""
        return np.repeat(np.arange(self.height, dtype=np.int32), np.diff(self.starts))

    def entries(self, row: int) -> slice:
        return slice(self.starts[row], self.starts[row + 1])

    def part(self, first: int, end: int) -> "Pattern":
        """These rows. Their entries keep their places, so `starts` need not begin with 0."""
        return Pattern(self.starts[first : end + 1], self.columns, self.width)


def full_pattern(height: int, width: int) -> Pattern:
    starts = np.arange(height + 1, dtype=np.int32) * np.int32(width)
    return Pattern(starts, np.tile(np.arange(width, dtype=np.int32), height), width)


def empty_pattern(height: int, width: int) -> Pattern:
    return Pattern(np.zeros(height + 1, np.int32), np.zeros(0, np.int32), width)


def stacked(patterns: Sequence[Pattern], width: int) -> Pattern:
    """One below another."""
    lengths = np.concatenate([[0], *(np.diff(each.starts) for each in patterns)])
    columns = np.concatenate([np.zeros(0, np.int32), *(each.columns for each in patterns)])
    return Pattern(np.cumsum(lengths, dtype=np.int32), columns, width)


class TooManyEntries(MemoryError):
    """A pattern was not made, because it would have at least `entries`. `row` is one that is to blame."""

    def __init__(self, row: int, entries: int) -> None:
        super().__init__(row, entries)
        self.row, self.entries = row, entries


def defined(entries: Vector) -> Vector:
    """The entries, with 0 for each that is not finite."""
    return entries if absolute_sum(entries) < np.inf else np.where(np.isfinite(entries), entries, 0.0)


def patternless(size: int) -> Vector:
    """Entries between -1 and 1, always the same, that share no symmetry with any model."""
    return np.sin(np.arange(1.0, size + 1) ** 2)
