from pennon.solver.arrays import Indices, Vector
from pennon.solver.derivatives.tape import Program

class Shape:
    value: Program
    derivatives: Program
    slopes: Indices
    curvatures: Indices
    factors: Vector
    outputs: int
    def __init__(self, shape: bytes, second_order: bool) -> None: ...
