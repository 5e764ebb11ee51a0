"""Keeps the Newton system sparse, although a second-order cone's curvature couples all its entries.

That curvature is a sum of squares (`NesterovTodd.squares`), so it is a diagonal one on other rows: each entry
of the tail plus a multiple of the head, and in place of the head one combination of all the entries.
"""

import numpy as np

from pennon.linalg.arrays import Pattern, Vector
from pennon.linalg.products import Triplets, compress
from pennon.model.cones import Cones


class ConeRows:
    """The Jacobian with those rows in place of the cones' own."""

    def __init__(self, jacobian: Pattern, cones: Cones) -> None:
        starts, rows, first = jacobian.starts, jacobian.rows(), cones.first
        heads = first + np.repeat(cones.heads, cones.sizes)  # For each of the cones' rows.
        size, is_tail = len(heads), heads != np.arange(first, cones.rows.stop)
        # Each entry of the result is a sum of the Jacobian's entries, times 1, `along` or `across`.
        own = np.arange(starts[first], starts[cones.rows.stop], dtype=np.int32)
        kept = np.delete(np.arange(len(rows), dtype=np.int32), own[~is_tail[rows[own] - first]])
        counts = np.diff(starts)[heads] * is_tail
        tails = np.repeat(np.arange(size, dtype=np.int32), counts)
        of_heads = np.arange(len(tails)) + np.repeat(starts[heads] - np.cumsum(counts) + counts, counts)
        entries = np.concatenate((kept, own, of_heads), dtype=np.int32)
        targets = np.concatenate((rows[kept], heads[rows[own] - first], first + tails), dtype=np.int32)
        self.pattern, places = compress(targets, jacobian.columns[entries], jacobian.height, jacobian.width)
        self._sums = Triplets(places, entries, np.ones(len(entries)))
        self._factors = np.concatenate(
            (np.full(len(kept), 2 * size), rows[own] - first, size + tails), dtype=np.int32
        )

    def entries(self, jacobian: Vector, along: Vector, across: Vector) -> Vector:
        result = np.zeros(len(self.pattern.columns))
        self._sums.add_weighted_product(
            jacobian, self._factors, np.concatenate((along, across, [1.0])), result
        )
        return result
