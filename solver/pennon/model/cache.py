"""What one solve has made of a model's graph, kept for the next solves of that model."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

from pennon.linalg.arrays import NDArray
from pennon.model.graph import Graph
from pennon.runtime.frozen import frozen

MOST_ENTRIES = 16  # A solve that goes through every strategy makes about ten.

_T = TypeVar("_T")
Arrays = tuple[NDArray[Any], ...]


@frozen
class _Entry:
    purpose: Hashable
    form: Arrays
    graph: Graph
    made: Any


class Cache:
    """Graphs of one *form* have the same nodes and operands. Only their numbers, values and weights, differ.

    Entries are never changed, only replaced, so solves in several threads may share a cache.
    """

    def __init__(self) -> None:
        self._entries: tuple[_Entry, ...] = ()

    def get(self, purpose: Hashable, graph: Graph, given: Arrays, make: Callable[[_T | None], _T]) -> _T:
        """What `make` has given for this purpose, graph and further arrays, or else what it gives now.

        Its argument is what it last gave for the same form with other numbers, if anything.
        """
        form, entries = (*given, *graph.form), self._entries
        found = next(
            (each for each in entries if each.purpose == purpose and are_equal(each.form, form)), None
        )
        made: _T
        if found and are_equal((found.graph.values, found.graph.weights), (graph.values, graph.weights)):
            made = found.made
            if found.graph is graph and found is entries[0]:
                return made
        else:
            made = make(found.made if found else None)
        others = (each for each in self._entries if each is not found)
        self._entries = (_Entry(purpose, form, graph, made), *others)[:MOST_ENTRIES]
        return made

    def clear(self) -> None:
        self._entries = ()


def are_equal(ours: Arrays, theirs: Arrays) -> bool:
    if len(ours) != len(theirs):
        return False
    for a, b in zip(ours, theirs, strict=False):  # noqa: SIM110  # A generator would take twice as long.
        if not (a is b or np.array_equal(a, b)):
            return False
    return True
