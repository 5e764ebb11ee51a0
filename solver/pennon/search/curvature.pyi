import numpy as np
from numpy.typing import NDArray

from pennon.linalg.arrays import Vector
from pennon.model.graph import Graph

CONVEX: int
CONCAVE: int
QUADRATIC: int

def curvatures(graph: Graph, low: Vector, high: Vector) -> NDArray[np.uint8]: ...
