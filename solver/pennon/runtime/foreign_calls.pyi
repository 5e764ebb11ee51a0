import numpy as np
from numpy.typing import NDArray

from pennon.runtime.libraries import Call

_Array = NDArray[np.float64]

def evaluate(
    call: Call, reals: _Array, ignored: bytes, order: int
) -> tuple[_Array, _Array, _Array, str | None]: ...
