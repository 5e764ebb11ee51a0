import numpy as np
from numpy.typing import NDArray

from pennon.linalg.arrays import Indices, Vector

WHOLE: float

def free(integers: Indices, lower: Vector, upper: Vector) -> Indices: ...
def fractional(integers: Indices, x: Vector) -> Indices: ...
def differences(
    integers: Indices, lower: Vector, upper: Vector, root_lower: Vector, root_upper: Vector
) -> tuple[Indices, Vector, Vector]: ...
def within_reach(
    integers: Indices, lower: Vector, upper: Vector, reduced: Vector, room: float
) -> tuple[Indices, Vector, Vector, float] | None: ...
def expected_gains(
    history: NDArray[np.float64], candidates: Indices, x: Vector, least: float, reliable: float
) -> tuple[NDArray[np.float64], int, list[int]]: ...
