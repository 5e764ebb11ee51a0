from typing import final

from pennon.linalg.arrays import Vector
from pennon.model.functions import FirstDerivatives
from pennon.model.problem import Problem

@final
class NewtonEquations:
    rhs: Vector
    slack_inverse: Vector
    def __init__(
        self, problem: Problem, point: FirstDerivatives, y: Vector, gradient: Vector, sigma: Vector, /
    ) -> None: ...
    def without_slacks(self, rhs: Vector, residual: Vector, /) -> Vector: ...
    def with_slacks(self, solution: Vector, rhs: Vector, /) -> Vector: ...

def stepped(
    problem: Problem, x: Vector, s: Vector, dz: Vector, length: float, /
) -> tuple[Vector, Vector]: ...
def relative_size(dz: Vector, x: Vector, s: Vector, /) -> float: ...
