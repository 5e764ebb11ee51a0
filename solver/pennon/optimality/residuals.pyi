from typing import final

from pennon.linalg.arrays import Pattern, Vector
from pennon.model.functions import Values
from pennon.model.problem import Problem
from pennon.optimality.yardstick import Yardstick
from pennon.results.solution import Point

@final
class Measurer:
    def __init__(
        self, problem: Problem, zeros: Vector, typical: Vector, rows: tuple[Vector, Vector, Vector, Vector]
    ) -> None: ...
    def set_bounds(self, bounds: tuple[Vector, Vector, Vector, Vector]) -> None: ...
    def curvature(self, pattern: Pattern, hessian: Vector, x: Vector, /) -> Vector: ...
    def orders(self, x: Vector, gradient: Vector, curvature: Vector, /) -> tuple[float, float, float]: ...
    def measure(
        self, yardstick: Yardstick, values: Values, gradient: Vector, jacobian: Vector, duals: Vector
    ) -> tuple[float, float, float, float, Vector]: ...
    def largest_violation(self, values: Values) -> float: ...

def row_sizes(
    problem: Problem, at_start: Vector, runaway: float, over_remainder: float, vanishing: float, /
) -> tuple[Vector, Vector, Vector, Vector]: ...
def held_on_bounds(
    problem: Problem, point: Point, typical: Vector, precision: float, objective: float, /
) -> Vector | None: ...
