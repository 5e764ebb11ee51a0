"""An expression graph under construction, which grows by one node or by a whole array of them."""

from array import array
from collections.abc import Sequence
from math import isfinite
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pennon.formats.spec import limits
from pennon.formats.spec.errors import SpecError
from pennon.formats.spec.values import Array, Value, dense, is_constant
from pennon.linalg.arrays import Indices
from pennon.model.graph import Graph
from pennon.model.operations import Op
from pennon.runtime.frozen import frozen

_NOT_FINITE = (
    "a constant here is infinite or undefined; look for a division by zero, an overflow,"
    " or the root or logarithm of a negative number"
)


class Budget:
    """Counts the elements that a spec expands to. Spend before allocating."""

    def __init__(self) -> None:
        self.left = limits.ELEMENTS

    def spend(self, elements: int) -> None:
        self.left -= elements
        if self.left < 0:
            raise SpecError(
                f"the spec expands to more than the limit of {limits.ELEMENTS:,} elements; use sparse"
                ' matrices, and name repeated parts under "expressions"'
            )


@frozen
class Span:
    """Consecutive nodes, from the `first` on, without their values and weights."""

    first: int
    ops: "array[int]"
    counts: "array[int]"
    operands: "array[int]"


class Nodes:
    """Node 0 is the constant zero and nodes 1 to n are the variables, until `finish` renumbers them."""

    def __init__(self, n: int) -> None:
        self.n = n
        self.budget = Budget()  # For sparse results, whose size the shapes do not tell.
        self._ops, self._values, self._counts = array("B"), array("d"), array("i")
        self._operands, self._weights = array("i"), array("d")
        self.lower = self.upper = np.zeros(0)  # The variables' bounds, once they are known.
        self.bounds_asked = 0

    def one(self, op: Op, operands: Sequence[int], weights: Sequence[float] = (), value: float = 0.0) -> int:
        if not (isfinite(value) and all(map(isfinite, weights))):
            raise SpecError(_NOT_FINITE)
        self._ops.append(op)
        self._values.append(value)
        self._counts.append(len(operands))
        self._operands.extend(operands)
        self._weights.extend(weights or [1.0] * len(operands))
        return self.n + len(self._ops)

    def many(
        self, op: Op, counts: Array, operands: Array, weights: ArrayLike = 1.0, values: ArrayLike = 0.0
    ) -> Indices:
        """A node for each of `counts`, which takes that many of `operands` in turn."""
        if not (np.isfinite(weights).all() and np.isfinite(values).all()):
            raise SpecError(_NOT_FINITE)
        first = self.n + len(self._ops) + 1
        extend(self._ops, int(op), counts.shape)
        extend(self._values, values, counts.shape)
        extend(self._counts, counts, counts.shape)
        extend(self._operands, operands, operands.shape)
        extend(self._weights, weights, operands.shape)
        return np.arange(first, first + counts.size, dtype=np.int32).reshape(counts.shape)

    def sums(self, operands: Array, weights: ArrayLike = 1.0, constants: ArrayLike = 0.0) -> Indices:
        """Weighted sums along the last axis, leaving out what is zero."""
        weights = np.broadcast_to(weights, operands.shape)
        constants = np.broadcast_to(constants, operands.shape[:-1])
        kept = (operands != 0) & (weights != 0)
        counts = np.asarray(kept.sum(axis=-1))
        needed = (counts != 0) | (constants != 0)
        sums = np.zeros(counts.shape, dtype=np.int32)
        if not kept.all():
            operands, weights = operands[kept], weights[kept]
        sums[needed] = self.many(Op.SUM, counts[needed], operands, weights, constants[needed])
        return sums

    def scalar(self, value: float | int) -> int:
        """The node for a scalar, constant or not."""
        if isinstance(value, int):
            return value
        return self.one(Op.CONSTANT, (), (), value) if value else 0

    def of(self, value: Value) -> Array:
        """The nodes for a value, constant or not."""
        values = dense(value)
        if not is_constant(values):
            return values
        nodes = np.zeros(values.shape, dtype=np.int32)
        nonzero = values[values != 0]
        nodes[values != 0] = self.many(Op.CONSTANT, np.zeros(nonzero.shape), np.zeros(0), values=nonzero)
        return nodes

    def bounds(self, nodes: Array) -> tuple[Array, Array]:
        """Those of the variables among the nodes. The others have none."""
        self.bounds_asked += 1
        least, most = np.full(nodes.shape, -np.inf), np.full(nodes.shape, np.inf)
        known = (nodes > 0) & (nodes <= len(self.lower))
        least[known], most[known] = self.lower[nodes[known] - 1], self.upper[nodes[known] - 1]
        return least, most

    def end(self) -> tuple[int, int]:
        """How many nodes and operands have been made so far."""
        return len(self._ops), len(self._operands)

    def since(self, end: tuple[int, int]) -> Span:
        nodes, operands = end
        return Span(self.n + nodes + 1, self._ops[nodes:], self._counts[nodes:], self._operands[operands:])

    def repeats(self, span: Span) -> bool:
        """Whether these nodes are those of the span, but for their numbers."""
        return self._ops == span.ops and self._counts == span.counts and self._operands == span.operands

    def write_numbers(self, graph: Graph) -> None:
        """Into a finished graph that has these nodes already, from node n + 1 on."""
        first = graph.starts[self.n + 1]
        graph.values[self.n + 1 : self.n + 1 + len(self._values)] = self._values
        graph.weights[first : first + len(self._weights)] = self._weights

    def finish(self) -> Graph:
        leaves = np.full(self.n + 1, Op.VARIABLE, dtype=np.uint8)
        leaves[-1] = Op.CONSTANT
        return Graph(
            ops=np.concatenate([leaves, self._ops]),
            values=np.concatenate([np.zeros(self.n + 1), self._values]),
            starts=np.concatenate([np.zeros(self.n + 2, np.int32), np.cumsum(self._counts, dtype=np.int32)]),
            operands=renumbered(self._operands, self.n),
            weights=np.asarray(self._weights),
        )


def renumbered(nodes: ArrayLike, n: int) -> Indices:
    """Nodes as the finished graph numbers them: the n variables first, and then zero."""
    nodes = np.asarray(nodes, dtype=np.int32)
    numbers = np.asarray(nodes - (nodes <= n))
    numbers[nodes == 0] = n
    return numbers


def extend(store: "array[Any]", values: ArrayLike, shape: tuple[int, ...]) -> None:
    """Append values, broadcast to a shape, by rows."""
    if not shape and isinstance(values, float | int):
        store.append(values)
    else:
        flat = np.broadcast_to(np.asarray(values, dtype=store.typecode), shape).ravel()
        store.frombytes(flat.view(np.uint8).data)
