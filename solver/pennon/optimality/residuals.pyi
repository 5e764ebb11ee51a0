from pennon.linalg.arrays import Vector
from pennon.model.problem import Problem

def measure(
    problem: Problem,
    x: Vector,
    objective: float,
    c: Vector,
    gradient: Vector,
    jacobian: Vector,
    y: Vector,
    start_gradient: float,
    sensitivity: Vector | None = None,
) -> tuple[float, float, float, float, Vector]: ...
