"""Second-order cones ‖u‖ ≤ t, whose entries are rows of a model."""

import numpy as np

from pennon.linalg.arrays import Indices, Vector
from pennon.runtime.frozen import cached, frozen


@frozen
class Cones:
    """From the row `first` on, each cone has its head t and then its tail u. These rows have no bounds.

    A cone's multiplier w lies in the cone too, and adds -wᵀ(t, u) to the Lagrangian, so its rows have y = -w.
    """

    first: int
    sizes: Indices  # With the head.
    are_given: bool = False  # They are constraints of the user's, and no surrogate's form of norms.

    @cached
    def rows(self) -> slice:
        return slice(self.first, self.first + int(self.sizes.sum()))

    @cached
    def heads(self) -> Indices:
        """Their places among the entries."""
        return np.cumsum(self.sizes, dtype=np.int32) - self.sizes

    def spread(self, amounts: Vector) -> Vector:
        """For each entry, its cone's amount."""
        return np.repeat(amounts, self.sizes)

    def tail_norms(self, entries: Vector) -> Vector:
        squares = entries**2
        squares[self.heads] = 0.0
        return np.sqrt(np.add.reduceat(squares, self.heads))

    def excess(self, c: Vector) -> Vector:
        """By how much each is violated, given the values of all rows."""
        return np.maximum(0.0, self.tail_norms(c[self.rows]) - c[self.rows][self.heads])

    def levelled(self, by_row: Vector) -> Vector:
        """These sizes of all rows, with the largest of each cone for all its entries, which share a unit."""
        result = by_row.copy()
        result[self.rows] = self.spread(np.maximum.reduceat(by_row[self.rows], self.heads))
        return result
