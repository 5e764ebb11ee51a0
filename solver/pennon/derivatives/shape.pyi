from pennon.derivatives.tape import Program
from pennon.linalg.arrays import Indices, Vector

class Shape:
    value: Program
    derivatives: Program
    slopes: Indices
    curvatures: Indices
    factors: Vector
    outputs: int
    def __init__(self, shape: bytes, second_order: bool) -> None: ...
