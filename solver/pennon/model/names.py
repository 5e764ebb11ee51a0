"""The user's names and shapes for a flat vector of variables or constraints."""

from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, islice, pairwise, product
from math import inf, prod
from typing import TYPE_CHECKING, Any

import numpy as np

from pennon.errors import ModelError
from pennon.linalg.arrays import Indices, Vector
from pennon.linalg.reductions import absolute_sum

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

Named = dict[str, float | Vector]

_MOST_LISTED = 10


@dataclass(frozen=True)
class Names:
    """Named arrays that lie one after another in a flat vector, each by rows. A scalar has shape ().

    Of a symmetric matrix, the flat vector holds only the upper triangle. Users see the full matrix.
    """

    names: Sequence[str]
    shapes: Sequence[tuple[int, ...]]
    symmetric: frozenset[str] = frozenset()

    @cached_property
    def offsets(self) -> list[int]:
        """Where each array starts in the flat vector, and where the last one ends."""
        sizes = (
            shape[0] * (shape[0] + 1) // 2 if name in self.symmetric else prod(shape)
            for name, shape in zip(self.names, self.shapes, strict=True)
        )
        return [0, *accumulate(sizes)]

    def label(self, index: int) -> str:
        """What to call one element of the flat vector, as in `flow[2,0]`."""
        if not 0 <= index < self.offsets[-1]:
            raise IndexError(index)
        k = bisect_right(self.offsets, index) - 1
        name, shape, inside = self.names[k], self.shapes[k], index - self.offsets[k]
        if not shape:
            return name
        if name in self.symmetric:
            row = bisect_right(range(shape[0]), inside, key=lambda i: _triangle_start(i, shape[0])) - 1
            return f"{name}[{row},{row + inside - _triangle_start(row, shape[0])}]"
        return f"{name}[{','.join(map(str, np.unravel_index(inside, shape)))}]"

    def listed(self, indices: Iterable[int], count: int) -> str:
        """The first labels of `count` elements, for a message."""
        listed = ", ".join(map(self.label, islice(indices, _MOST_LISTED)))
        return listed + (f" and {count - _MOST_LISTED:,} more" if count > _MOST_LISTED else "")

    def labels(self) -> list[str]:
        """What to call each element of `unfold(flat)`."""
        labels: list[str] = []
        for name, shape in zip(self.names, self.shapes, strict=True):
            if shape:
                places = product(*(map(str, range(length)) for length in shape))
                labels.extend(f"{name}[{','.join(place)}]" for place in places)
            else:
                labels.append(name)
        return labels

    def unfold(self, flat: Vector) -> Vector:
        """The flat vector with every symmetric matrix in full, as a `.sol` file or a table shows it."""
        if not self.symmetric:
            return flat
        return np.concatenate([np.ravel(value) for value in self.split(flat).values()])

    def split(self, flat: Vector) -> Named:
        """The flat vector under the user's names."""
        named: Named = {}
        for name, shape, (start, end) in zip(self.names, self.shapes, pairwise(self.offsets), strict=False):
            if not shape:
                named[name] = float(flat[start])
            elif name in self.symmetric:
                named[name] = flat[start + triangle_places(shape[0])]
            else:
                named[name] = flat[start:end].reshape(shape)
        return named

    def whole(self, named: Named) -> Vector | None:
        """As `join`, but None unless each has a finite value in its shape, and none is a symmetric matrix."""
        values: list[Any] = [named.get(name) for name in self.names]
        shapes = [() if type(value) is float else getattr(value, "shape", None) for value in values]
        if self.symmetric or shapes != self.shapes:
            return None
        flat = np.concatenate(values, axis=None) if values else np.zeros(0)
        return flat if flat.dtype == np.float64 and absolute_sum(flat) < inf else None

    def join(self, named: Mapping[str, "ArrayLike"], default: Vector) -> Vector:
        """The inverse of `split`, matched by name, for values that may come from another model.

        Other names are ignored. What is missing or NaN comes from `default`. A wrong shape is a ModelError.
        """
        flat = np.array(default, dtype=np.float64)
        for name, shape, start in zip(self.names, self.shapes, self.offsets, strict=False):
            if name not in named:
                continue
            try:
                value = np.asarray(named[name], dtype=np.float64)
            except (TypeError, ValueError, OverflowError):
                raise ModelError(f"the value given for {name!r} is not an array of numbers") from None
            if value.shape != tuple(shape):
                raise ModelError(f"{name!r} has shape {shape} in the model, but {value.shape} was given")
            if name in self.symmetric:
                value = ((value + value.T) / 2)[np.triu_indices(shape[0])]
            flat[start : start + value.size] = value.ravel()
        return np.where(np.isnan(flat), default, flat)


def triangle_places(order: int) -> Indices:
    """For each entry of a symmetric matrix, its place in the upper triangle by rows."""
    places = np.empty((order, order), dtype=np.int32)
    rows, cols = np.triu_indices(order)
    places[rows, cols] = places[cols, rows] = np.arange(len(rows))
    return places


def _triangle_start(row: int, order: int) -> int:
    return row * order - row * (row - 1) // 2
