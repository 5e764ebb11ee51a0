from typing import final

import numpy as np
from numpy.typing import NDArray

from pennon.linalg.arrays import Indices, Pattern, Vector
from pennon.linalg.dense.blocks import Blocks

@final
class Assembly:
    members: Indices
    member_starts: NDArray[np.intp]
    def __init__(
        self, blocks: Blocks, owners: NDArray[np.intp], rows: Indices, cols: Indices, variables: Indices
    ) -> None: ...
    def load(self, jacobian: Vector) -> None: ...
    def add(self, w: Vector, z: Vector, out: Vector, width: int, places: Indices | None = None) -> None: ...

def pairs(member_starts: NDArray[np.intp], members: Indices) -> tuple[Indices, Indices]: ...
def add_outer_products(pattern: Pattern, jacobian: Vector, weights: Vector, out: Vector) -> None: ...
