from pennon.linalg.arrays import Indices
from pennon.linalg.matrix import ScaledMatrix

def minimum_degree_order(
    matrix: ScaledMatrix, partners: Indices, dense_degree: int, stages: Indices | None = None
) -> Indices: ...
