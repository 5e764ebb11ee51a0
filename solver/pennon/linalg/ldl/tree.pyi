from pennon.linalg.arrays import Indices
from pennon.linalg.matrix import ScaledMatrix

class AssemblyTree:
    count: int
    work: float
    nonzeros: int
    def __init__(self, matrix: ScaledMatrix, order: Indices, mates: Indices) -> None: ...
