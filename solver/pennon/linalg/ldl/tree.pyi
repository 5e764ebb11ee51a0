from typing_extensions import disjoint_base

from pennon.linalg.arrays import Indices
from pennon.linalg.matrix import ScaledMatrix

@disjoint_base
class AssemblyTree:
    count: int
    work: float
    nonzeros: int
    def __init__(self, matrix: ScaledMatrix, order: Indices, partners: Indices) -> None: ...
