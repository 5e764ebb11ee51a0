"""Lays a model's matrix inequalities out as one block-diagonal matrix A, which must be ⪯ 0."""

from collections.abc import Sequence

import numpy as np

from pennon.linalg.arrays import Mask, NDArray, Vector
from pennon.linalg.dense.blocks import Blocks, components
from pennon.model.model import MatrixInequality

Places = NDArray[np.intp]


class Layout:
    """Each matrix falls into as many blocks as a permutation can give it. One that must be ⪰ 0 is negated.

    "Entries" are those that the model lists, one matrix after another. Entry k lies at (rows[k], cols[k]) in
    the block owners[k], and block b comes from the matrix sources[b].
    """

    def __init__(self, matrices: Sequence[MatrixInequality]) -> None:
        firsts = np.cumsum([0, *(matrix.order for matrix in matrices)], dtype=np.int32)
        lengths = [len(matrix.nodes) for matrix in matrices]
        none, corners = firsts[:0], np.repeat(firsts[:-1], np.array(lengths, np.intp))
        rows = np.concatenate([none, *(matrix.rows for matrix in matrices)]) + corners
        cols = np.concatenate([none, *(matrix.cols for matrix in matrices)]) + corners
        leaders, block, orders = np.unique(
            components(firsts[-1], rows, cols), return_inverse=True, return_counts=True
        )
        self.blocks, self.matrix_count = Blocks(orders), len(matrices)
        self.sources = np.searchsorted(firsts, leaders, side="right") - 1
        signs = np.array([-1.0 if matrix.positive else 1.0 for matrix in matrices])[self.sources]

        by_block, within = np.argsort(block, kind="stable"), np.empty(len(block), np.int32)
        within[by_block] = _ranges(orders)
        self.owners, self.rows, self.cols = block[rows], within[rows], within[cols]
        self.signs = signs[self.owners]
        # The same places, with the indices of all blocks counted together.
        self.order, self._first_indices = len(block), np.cumsum(orders) - orders
        self.indices = (
            self._first_indices[self.owners] + self.rows,
            self._first_indices[self.owners] + self.cols,
        )
        row_starts = self.blocks.offsets[block] + within * orders[block]
        self._places, self._mirrors = row_starts[rows] + self.cols, row_starts[cols] + self.rows
        self._counts = np.where(rows == cols, 1.0, 2.0) * self.signs

        # Where the blocks' upper triangles lie in the flat vector that `with_matrices` names.
        self._shown_size, shown_starts = _shown_starts(matrices)
        self._shown_entries = shown_starts[cols] + rows - cols
        widths = (orders[block] - within)[by_block]
        row, along = np.repeat(by_block, widths), _ranges(widths)
        col = by_block[np.repeat(np.arange(len(block)), widths) + along]
        self._shown = shown_starts[row] + col - row
        self._upper = (row_starts + within)[row] + along
        self._shown_signs = signs.astype(np.int8)[block[row]]

    def matrix(self, entries: Vector, tail: Vector | None = None) -> Vector:
        """A, from the model's entries. `tail` follows it."""
        result = np.zeros(self.blocks.size + (0 if tail is None else len(tail)))
        result[self._places] = result[self._mirrors] = self.signs * entries
        if tail is not None:
            result[self.blocks.size :] = tail
        return result

    def weights(self, multiplier: Vector) -> Vector:
        """The y with ⟨multiplier, A⟩ = y · (the model's entries)."""
        result: Vector = self._counts * multiplier[self._places]
        return result

    def outer(self, d: Vector) -> Vector:
        """The blocks of d dᵀ. A matrix times these, element by element, is diag(d) A diag(d)."""
        orders = self.blocks.orders.astype(np.intp)
        widths = np.repeat(orders, orders)
        columns = _ranges(widths) + np.repeat(self._first_indices, orders**2)
        result: Vector = np.repeat(d, widths) * d[columns]
        return result

    def violations(self, entries: Vector) -> Vector:
        """For each matrix, how far its worst eigenvalue is on the wrong side of 0."""
        result = np.zeros(self.matrix_count)
        np.maximum.at(result, self.sources, self.blocks.largest_eigenvalues(self.matrix(entries)))
        return result

    def places(self, chosen: Mask) -> tuple[Places, Places]:
        """Where these entries lie, as `Blocks.symmetric_product` wants them."""
        places = np.sort(self._places[chosen]).astype(np.intp)
        return np.searchsorted(places, self.blocks.offsets), places

    def shown_values(self, entries: Vector) -> Vector:
        result = np.zeros(self._shown_size)
        result[self._shown_entries] = entries
        return result

    def shown_duals(self, multiplier: Vector, factor: float) -> Vector:
        """The multiplier of each matrix as the model has it, not negated, times the factor."""
        result = np.zeros(self._shown_size)
        result[self._shown] = multiplier[self._upper] * self._shown_signs * factor
        return result

    def multiplier(self, shown_duals: Vector, factor: float) -> Vector:
        """The inverse of `shown_duals`."""
        result = np.zeros(self.blocks.size)
        result[self._upper] = shown_duals[self._shown] * self._shown_signs / factor
        self.blocks.mirror(result)
        return result


def _ranges(lengths: Places) -> Places:
    """0, 1, …, length - 1 for each length in turn."""
    result: Places = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    return result


def _shown_starts(matrices: Sequence[MatrixInequality]) -> tuple[int, Places]:
    """The length of all the upper triangles and diagonals, and the place of each diagonal entry in them."""
    each = (np.ones(m.order, np.intp) if m.diagonal else np.arange(m.order, 0, -1) for m in matrices)
    widths = np.concatenate([np.zeros(0, np.intp), *each])
    return int(widths.sum()), np.cumsum(widths) - widths
