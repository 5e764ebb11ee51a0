from pennon.solver.arrays import Indices, Vector
from pennon.solver.derivatives.sparse import Triplets
from pennon.solver.graph import Graph

class Terms:
    constants: Vector
    linear: Triplets
    uses: Triplets
    numbers: Vector
    forms: Triplets
    first_numbers: Indices
    shape_of: Indices
    shapes: list[bytes]
    def __init__(self, graph: Graph, n: int, roots: Indices) -> None: ...
