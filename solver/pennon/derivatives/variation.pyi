import numpy as np
from numpy.typing import NDArray

from pennon.model.graph import Graph

CONSTANT: int
VARIES: int
STEPPED: int
STEPS: frozenset[int]

def variation(graph: Graph) -> NDArray[np.uint8]: ...
def call_depths(graph: Graph) -> NDArray[np.int32]: ...
