from typing_extensions import disjoint_base

from pennon.linalg.arrays import Indices, Vector
from pennon.linalg.products import Triplets
from pennon.model.graph import Graph

@disjoint_base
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
