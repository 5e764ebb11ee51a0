import numpy as np
from numpy.typing import NDArray

from pennon.derivatives.sums import Sums
from pennon.linalg.arrays import Indices, Mask
from pennon.model.graph import Graph

def node_uses(sums: Sums, roots: Indices) -> NDArray[np.uint8]: ...
def dependents(graph: Graph, source: int) -> Mask: ...
def changed_nodes(graph: Graph, earlier: Graph) -> Mask: ...
