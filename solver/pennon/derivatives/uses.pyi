from pennon.linalg.arrays import Mask
from pennon.model.graph import Graph

def dependents(graph: Graph, source: int) -> Mask: ...
