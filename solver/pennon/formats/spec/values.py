"""What an expression evaluates to: numbers, or numbers of graph nodes, alone or in an array.

A `float` or an array of floats is constant. An `int` or an array of integers holds nodes. Node 0 is the
constant zero, so both kinds show their structural zeros in the same way. Scalars are plain Python
numbers, because a long written-out sum would spend all its time in NumPy's overhead.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Shape = tuple[int, ...]


@dataclass(frozen=True, slots=True, eq=False)
class Sparse:
    """A matrix that is zero but for the listed entries, whose keys `row * width + column` ascend."""

    shape: Shape
    keys: NDArray[np.int64]
    entries: Array

    @classmethod
    def from_entries(cls, shape: Shape, rows: Array, cols: Array, entries: Array) -> "Sparse":
        """From entries in any order, without repeats."""
        keys = rows.astype(np.int64) * shape[1] + cols
        order = np.argsort(keys, kind="stable")
        return cls(shape, keys[order], entries[order])

    @classmethod
    def of(cls, value: "Value", shape: Shape) -> "Sparse":
        """Any value as a matrix of the given shape and the same size, without its zeros."""
        if isinstance(value, Sparse):
            return value
        flat = dense(value).ravel()
        keys = np.flatnonzero(flat)
        return cls(shape, keys, flat[keys])

    def places(self) -> tuple[Array, Array]:
        """The row and the column of each entry."""
        return np.divmod(self.keys, max(self.shape[1], 1))

    def transposed(self) -> "Sparse":
        rows, cols = self.places()
        return Sparse.from_entries(self.shape[::-1], cols, rows, self.entries)

    def at(self, rows: Array, cols: Array) -> Array:
        """The elements at the given places, whether listed or not."""
        keys = np.asarray(rows * self.shape[1] + cols)
        if not len(self.keys):
            return np.zeros(keys.shape, self.entries.dtype)
        found = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        return np.where(self.keys[found] == keys, self.entries[found], 0)


Value = float | int | Array | Sparse


def dense(value: Value) -> Array:
    if isinstance(value, Sparse):
        full = np.zeros(value.shape, value.entries.dtype)
        full.ravel()[value.keys] = value.entries
        return full
    return np.asarray(value, dtype=np.int32 if isinstance(value, int) else None)


def is_constant(value: Value) -> bool:
    if isinstance(value, float | int):
        return isinstance(value, float)
    return (value.entries if isinstance(value, Sparse) else value).dtype.kind == "f"


def runs(keys: Array) -> Array:
    """Where each run of equal keys starts."""
    return np.flatnonzero(np.diff(keys, prepend=-1))
