from pennon.derivatives.shape import Shape
from pennon.derivatives.terms import Terms
from pennon.linalg.arrays import Indices, Vector

def jacobian_entries(
    terms: Terms, shapes: list[Shape], first_outputs: Indices
) -> tuple[Indices, Indices, Indices, Vector]: ...
def hessian_entries(
    terms: Terms, shapes: list[Shape], first_outputs: Indices
) -> tuple[Indices, Indices, Indices, Indices, Vector]: ...
