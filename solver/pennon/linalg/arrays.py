"""The array types that the solver's parts hand to each other. All are contiguous."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Indices = NDArray[np.int32]
Mask = NDArray[np.bool_]


@dataclass(frozen=True, slots=True, eq=False)
class Pattern:
    """Where a sparse matrix has entries, by rows. The values travel apart, in the same order.

    Row i has the columns `columns[starts[i]:starts[i + 1]]`, ascending and without repeats.
    A symmetric matrix keeps its lower triangle, and need not list its diagonal.
    """

    starts: Indices
    columns: Indices
    width: int

    @property
    def height(self) -> int:
        return len(self.starts) - 1

    def rows(self) -> Indices:
        """The row of each entry."""
        return np.repeat(np.arange(self.height, dtype=np.int32), np.diff(self.starts))


def largest(vector: Vector) -> float:
    """The maximum norm."""
    return max(float(vector.max()), -float(vector.min())) if len(vector) else 0.0


def defined(entries: Vector) -> Vector:
    """The entries, with 0 for each that is not finite."""
    return entries if np.isfinite(entries.sum()) else np.where(np.isfinite(entries), entries, 0.0)
