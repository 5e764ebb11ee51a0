from pennon.linalg.arrays import Vector
from pennon.model.functions import Values
from pennon.model.problem import Problem
from pennon.optimality.yardstick import Yardstick

def measure(
    problem: Problem, yardstick: Yardstick, values: Values, gradient: Vector, jacobian: Vector, y: Vector
) -> tuple[float, float, float, float, Vector]: ...
def largest_violation(
    problem: Problem, values: Values, variable_sizes: Vector, row_sizes: Vector
) -> float: ...
def first_and_second_order(
    x: Vector, gradient: Vector, curvature: Vector, zeros: Vector, typical: Vector
) -> tuple[Vector, Vector, float, float, float]: ...
