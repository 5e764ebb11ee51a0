from pennon.linalg.arrays import Vector
from pennon.model.graph import Graph

def node_values(graph: Graph, x: Vector) -> Vector: ...
