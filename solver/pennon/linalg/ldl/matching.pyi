import numpy as np
from numpy.typing import NDArray

from pennon.linalg.arrays import Indices
from pennon.linalg.matrix import ScaledMatrix

def match_rows(matrix: ScaledMatrix, wanted: NDArray[np.uint8], dense_degree: int) -> Indices: ...
