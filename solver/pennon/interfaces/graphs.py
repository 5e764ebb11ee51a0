"""A graph that an adapter builds, a whole array of nodes at a time."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pennon.linalg.arrays import Indices
from pennon.model.graph import Graph
from pennon.model.operations import Op


class GraphParts:
    """It begins with the n variables."""

    def __init__(self, n: int) -> None:
        self._parts: list[tuple[Any, ...]] = []
        self._size = 0
        self._add(Op.VARIABLE, np.zeros(n), np.zeros(0))

    def apply(self, op: Op, *operands: ArrayLike) -> Indices:
        """Element by element."""
        table = np.column_stack(operands)
        return self._add(op, np.full(len(table), len(operands)), table.ravel())

    def constants(self, values: ArrayLike) -> Indices:
        return self._add(Op.CONSTANT, np.zeros(np.size(values)), np.zeros(0), values=values)

    def sums(self, *terms: tuple[float, Indices]) -> Indices:
        """Element by element, of these nodes with these weights."""
        table = np.column_stack([nodes for _, nodes in terms])
        weights = np.tile([weight for weight, _ in terms], len(table))
        return self._add(Op.SUM, np.full(len(table), len(terms)), table.ravel(), weights)

    def total(self, nodes: Indices, weights: ArrayLike) -> int:
        return int(self._add(Op.SUM, np.array([len(nodes)]), nodes, weights)[0])

    def affine(self, matrix: Any, constants: ArrayLike) -> Indices:
        """The rows of a matrix in SciPy's CSR form, times the variables, plus the constants."""
        return self._add(Op.SUM, np.diff(matrix.indptr), matrix.indices, matrix.data, constants)

    def finished(self) -> Graph:
        ops, values, counts, operands, weights = map(np.concatenate, zip(*self._parts, strict=True))
        starts = np.append(0, np.cumsum(counts)).astype(np.int32)
        return Graph(ops.astype(np.uint8), values, starts, operands.astype(np.int32), weights)

    def _add(
        self, op: Op, counts: Any, operands: Any, weights: ArrayLike = 1.0, values: ArrayLike = 0.0
    ) -> Indices:
        size = len(counts)
        numbers = np.full(size, values, float), counts, operands, np.full(len(operands), weights, float)
        self._parts.append((np.full(size, int(op)), *numbers))
        self._size += size
        return np.arange(self._size - size, self._size, dtype=np.int32)
