from pennon.linalg.arrays import Pattern, Vector
from pennon.model.model import Model

def measure(
    model: Model,
    pattern: Pattern,
    x: Vector,
    objective: float,
    c: Vector,
    gradient: Vector,
    jacobian: Vector,
    y: Vector,
    start_gradient: float,
    sensitivity: Vector | None = None,
) -> tuple[float, float, float, float, Vector]: ...
