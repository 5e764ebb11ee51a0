"""Adds nodes to a graph, many at a time, and lets them take the place of others."""

import numpy as np

from pennon.linalg.arrays import Indices, Vector
from pennon.model.graph import Graph
from pennon.model.operations import Op


class Editor:
    """Nodes keep their numbers, and new ones count on from the last, until `finished` puts them in order."""

    def __init__(self, graph: Graph) -> None:
        self._size = len(graph.ops)
        self._ops, self._values, self._counts = [graph.ops], [graph.values], [np.diff(graph.starts)]
        self._operands, self._weights = [graph.operands], [graph.weights]
        self._places = [np.arange(self._size, dtype=np.int32)]

    def add(
        self, op: Op, after: Indices, *terms: tuple[Indices, Vector | float], value: float = 0.0
    ) -> Indices:
        """A new node behind each of the old nodes `after`. The terms are its operands, with their weights."""
        count = len(after)
        self._ops.append(np.full(count, op, np.uint8))
        self._values.append(np.full(count, value))
        self._counts.append(np.full(count, len(terms), np.int32))
        self._places.append(after)
        if terms:
            self._operands.append(np.column_stack([nodes for nodes, _ in terms]).ravel())
            self._weights.append(np.column_stack([np.full(count, weight) for _, weight in terms]).ravel())
        self._size += count
        return np.arange(self._size - count, self._size, dtype=np.int32)

    def finished(self, old: Indices, new: Indices) -> tuple[Graph, Indices]:
        """The graph in which users of `old` use `new`, and each node's or its substitute's number."""
        order = np.argsort(np.concatenate(self._places), kind="stable")
        numbers = np.empty(self._size, np.int32)
        numbers[order] = np.arange(self._size)
        numbers[old] = numbers[new]
        counts = np.concatenate(self._counts)
        starts = np.append(0, np.cumsum(counts[order])).astype(np.int32)
        entries = np.arange(starts[-1]) + np.repeat(
            (np.cumsum(counts) - counts)[order] - starts[:-1], counts[order]
        )
        ops, values = np.concatenate(self._ops)[order], np.concatenate(self._values)[order]
        operands, weights = np.concatenate(self._operands)[entries], np.concatenate(self._weights)[entries]
        return Graph(ops, values, starts, numbers[operands], weights), numbers
