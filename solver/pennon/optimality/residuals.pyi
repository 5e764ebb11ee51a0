from pennon.linalg.arrays import Vector
from pennon.model.functions import Values
from pennon.model.problem import Problem
from pennon.optimality.yardstick import Yardstick

def measure(
    problem: Problem, yardstick: Yardstick, values: Values, gradient: Vector, jacobian: Vector, y: Vector
) -> tuple[float, float, float, float, Vector]: ...
