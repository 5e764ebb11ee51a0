from typing_extensions import disjoint_base

from pennon.linalg.arrays import Indices, Vector
from pennon.linalg.products import Triplets
from pennon.model.graph import Graph
from pennon.model.model import Model
from pennon.reformulations.nonsmooth.norms import Norms

NO_BOUND: float

@disjoint_base
class Monotonicity:
    definitions: list[Triplets]
    def __init__(self, model: Model, norms: Norms, barred: Indices = ...) -> None: ...
    def has_one_sided_kinks(self) -> bool: ...
    def one_sided(self) -> tuple[Indices, Vector, Vector, Triplets]: ...
    def cones(self) -> tuple[Indices, Vector]: ...
    def kinks(self, two_sided: bool = False) -> Indices: ...

def first_users(graph: Graph, roots: Indices) -> Indices: ...
