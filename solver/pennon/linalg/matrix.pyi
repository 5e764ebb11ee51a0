from typing_extensions import disjoint_base

from pennon.linalg.arrays import Indices, Pattern, Vector

@disjoint_base
class ScaledMatrix:
    variables: int
    size: int
    # These are memory views.
    starts: Indices
    columns: Indices
    values: Vector
    diagonal: Vector
    scales: Vector
    def __init__(self, hessian: Pattern, jacobian: Pattern) -> None: ...
    def load(self, hessian: Vector, jacobian: Vector, primal: Vector, dual: Vector, /) -> bool: ...
    def residual(self, rhs: Vector, solution: Vector, out: Vector, /) -> tuple[float, float, float]: ...
