import numpy as np
from numpy.typing import NDArray

from pennon.linalg.arrays import Indices
from pennon.model.graph import Graph

def wide_operands(graph: Graph, n: int, roots: Indices, wide: int) -> tuple[NDArray[np.intp], float]: ...
