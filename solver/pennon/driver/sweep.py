"""The cases of a sweep, and the chains in which each starts from the one before."""

from collections.abc import Mapping, Sequence
from itertools import pairwise, product
from math import ceil, sqrt
from numbers import Real
from typing import Any

MOST_CHAINS = 8


def grid(values: Mapping[str, Sequence[Any]]) -> tuple[list[dict[str, Any]], list[int]]:
    """A case for each combination, the last parameter changing fastest, and a short path through them."""
    places = product(*(range(len(each)) for each in values.values()))
    numbers = {place: number for number, place in enumerate(places)}
    cases = [{name: values[name][k] for name, k in zip(values, place, strict=True)} for place in numbers]
    return cases, [numbers[place] for place in _snake([_ascending(each) for each in values.values()])]


def chains(path: Sequence[int]) -> list[Sequence[int]]:
    """Each costs a cold start. Their number ignores the workers, so that the table is the same everywhere."""
    count = min(ceil(sqrt(len(path)) / 2), MOST_CHAINS)
    return [path[first:end] for first, end in pairwise(len(path) * k // count for k in range(count + 1))]


def _ascending(values: Sequence[Any]) -> list[int]:
    """The places of the values, so that each is next to its nearest. Arrays stay as they were given."""
    if all(isinstance(value, Real) for value in values):
        return sorted(range(len(values)), key=values.__getitem__)
    return list(range(len(values)))


def _snake(axes: list[list[int]]) -> list[tuple[int, ...]]:
    """A path through the whole grid that turns round at the end of each row, so each step is a short one."""
    path: list[tuple[int, ...]] = [()]
    for axis in axes:
        path = [(*place, k) for row, place in enumerate(path) for k in (axis[::-1] if row % 2 else axis)]
    return path
