from pennon.solver.arrays import Indices
from pennon.solver.linalg.matrix import ScaledMatrix

def minimum_degree_order(matrix: ScaledMatrix, mates: Indices, crowded: int) -> Indices: ...
