from pennon.solver.arrays import Indices, Vector
from pennon.solver.linalg.matrix import ScaledMatrix

class AssemblyTree:
    count: int
    work: float
    nonzeros: int
    def __init__(self, matrix: ScaledMatrix, order: Indices, mates: Indices) -> None: ...
    def outline(self) -> tuple[Indices, Indices, Vector]: ...
