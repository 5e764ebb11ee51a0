from pennon.solver.arrays import Vector
from pennon.solver.graph import Graph

def node_values(graph: Graph, x: Vector) -> Vector: ...
