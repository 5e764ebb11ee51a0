"""The user's names and shapes for a flat vector of variables or constraints."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from pennon.solver.arrays import Vector

Named = dict[str, float | Vector]


@dataclass(frozen=True, slots=True)
class Names:
    """Named arrays that lie one after another in a flat vector, each by rows. A scalar has shape ()."""

    names: Sequence[str]
    shapes: Sequence[tuple[int, ...]]

    def label(self, index: int) -> str:
        """What to call one element of the flat vector, as in `flow[2,0]`."""
        for name, shape in zip(self.names, self.shapes, strict=True):
            if index < prod(shape):
                place = ",".join(str(i) for i in np.unravel_index(index, shape)) if shape else ""
                return f"{name}[{place}]" if shape else name
            index -= prod(shape)
        raise IndexError(index)

    def split(self, flat: Vector) -> Named:
        """The flat vector under the user's names."""
        named: Named = {}
        start = 0
        for name, shape in zip(self.names, self.shapes, strict=True):
            end = start + prod(shape)
            named[name] = flat[start:end].reshape(shape) if shape else float(flat[start])
            start = end
        return named
