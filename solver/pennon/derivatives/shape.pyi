from typing_extensions import disjoint_base

from pennon.derivatives.tape import Program
from pennon.linalg.arrays import Indices, Vector

@disjoint_base
class Shape:
    value: Program
    derivatives: Program
    second: Program | None
    gradients: list[Indices]
    hessian: Indices
    factors: Vector
    results: int
    outputs: int
    second_outputs: int
    def __init__(self, shape: bytes, second_order: bool) -> None: ...
