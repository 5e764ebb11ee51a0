from pennon.linalg.arrays import Indices
from pennon.model.graph import Graph

def factored(graph: Graph, n: int, roots: Indices) -> tuple[Graph, Indices]: ...
