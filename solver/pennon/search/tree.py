"""The nodes that are still open, and in which order they are taken."""

from collections.abc import Iterator
from heapq import heappop, heappush
from itertools import count
from math import inf

import numpy as np

from pennon.linalg.arrays import Indices, Mask, Vector
from pennon.runtime.frozen import frozen, replaced
from pennon.search.box import Box
from pennon.search.relaxations import NodeStart, Relaxed

# These are tuned.
PLUNGE = 0.5  # A child is taken next while its bound is within this share of the gap.
BACKTRACKS = 30  # Without a point, so many dead ends in a row send the search back to the best bound.
MOST_NUMBERS = 2e7  # In the warm starts of the open nodes. Later ones start from the root's.


@frozen
class Branch:
    """How a node came from its parent, whose `objective` this is."""

    variable: int
    is_up: bool
    distance: float
    objective: float


@frozen
class Node:
    """It is the root's box, with these bounds on some integers."""

    variables: Indices
    lower: Vector
    upper: Vector
    bound: float = -inf
    failures: int = 0  # Of the solves of its nearest ancestors, in a row.
    guess: NodeStart | None = None
    branch: Branch | None = None
    solved: Relaxed | None = None  # By strong branching.
    box: Box | None = None  # With all that follows from its bounds. Only a node that is next keeps it.


ROOT = Node(np.zeros(0, np.int32), np.zeros(0), np.zeros(0))


class Tree:
    """`closed` is the least bound of all that was cut off, and `lost` of all that could not be solved."""

    def __init__(self) -> None:
        self._heap: list[tuple[float, int, Node]] = []
        self._path: list[Node] = []  # The children of the latest nodes, the most promising last.
        self._numbers = count(0, -1)  # Among equal bounds, the latest comes first.
        self._dead_ends = 0
        self.current: Node | None = None  # It is open until `finish`.
        self.nodes = self.losses = 0
        self.closed = self.lost = inf

    def __iter__(self) -> Iterator[Node]:
        yield from (node for _, _, node in self._heap)
        yield from self._path
        if self.current:
            yield self.current

    def __len__(self) -> int:
        return len(self._heap) + len(self._path) + bool(self.current)

    @property
    def open_bound(self) -> float:
        least = min((node.bound for node in self._path), default=inf)
        return min(
            least, self._heap[0][0] if self._heap else inf, self.current.bound if self.current else inf
        )

    @property
    def bound(self) -> float:
        return min(self.open_bound, self.closed, self.lost)

    def add(self, node: Node) -> None:
        node = replaced(node, box=None)
        if node.guess and len(self._heap) * 3 * len(node.guess.x) > MOST_NUMBERS:
            node = replaced(node, guess=None, solved=None)
        heappush(self._heap, (node.bound, next(self._numbers), node))

    def close(self, bound: float) -> None:
        self.closed = min(self.closed, bound)

    def lose(self, bound: float) -> None:
        self.lost, self.losses = min(self.lost, bound), self.losses + 1

    def finish(self, children: list[Node]) -> None:
        """End the current node. The last child is the most promising."""
        self.current, self.nodes = None, self.nodes + 1
        self._path += children
        self._dead_ends += not children

    def take(self, cutoff: float) -> Node | None:
        """Depth first until there is a point. Then the best bound, and a plunge from there."""
        if self._path and not self._plunges(cutoff):
            for node in self._path:
                self.add(node)
            self._path, self._dead_ends = [], 0
        while self._path or self._heap:
            node = self._path.pop() if self._path else heappop(self._heap)[2]
            if node.bound < cutoff:
                self.current = node
                return node
            self.close(node.bound)
        return None

    def _plunges(self, cutoff: float) -> bool:
        if cutoff == inf:
            return self._dead_ends < BACKTRACKS
        least = self.open_bound
        return self._dead_ends < 2 and not self._path[-1].bound > least + PLUNGE * (cutoff - least)

    def to_vector(self) -> Vector:
        nodes = list(self)
        head = [self.nodes, self.losses, self.closed, self.lost, len(nodes)]
        bounds, lengths = [node.bound for node in nodes], [len(node.variables) for node in nodes]
        parts = (getattr(node, key) for key in ("variables", "lower", "upper") for node in nodes)
        return np.concatenate([head, bounds, lengths, *parts], dtype=np.float64)

    @staticmethod
    def is_stored_in(numbers: Vector, is_integer: Mask) -> bool:
        """Whether `to_vector` can have given them for these integers. The kernels check no index."""
        if len(numbers) < 5 or np.isnan(numbers).any() or not _are_counts(numbers[[0, 1, 4]]):
            return False
        size = int(numbers[4])
        lengths, rest = numbers[5 + size : 5 + 2 * size], numbers[5 + 2 * size :]
        if not (len(lengths) == size and _are_counts(lengths) and 3 * lengths.sum() == len(rest)):
            return False
        return bool(np.isin(rest[: len(rest) // 3], np.flatnonzero(is_integer)).all())

    def restore(self, numbers: Vector) -> None:
        self.nodes, self.losses, size = int(numbers[0]), int(numbers[1]), int(numbers[4])
        self.closed, self.lost = float(numbers[2]), float(numbers[3])
        bounds, lengths, rest = np.split(numbers[5:], (size, 2 * size))
        ends, (variables, lower, upper) = np.cumsum(lengths).astype(int), rest.reshape(3, len(rest) // 3)
        for bound, first, end in zip(bounds.tolist(), ends - lengths.astype(int), ends, strict=True):
            self.add(Node(variables[first:end].astype(np.int32), lower[first:end], upper[first:end], bound))


def _are_counts(numbers: Vector) -> bool:
    return bool(((numbers >= 0) & (numbers < 2.0**53) & (numbers == np.rint(numbers))).all())
