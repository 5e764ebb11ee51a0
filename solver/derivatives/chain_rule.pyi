from pennon.solver.arrays import Indices, Vector
from pennon.solver.derivatives.shape import Shape
from pennon.solver.derivatives.terms import Terms

def jacobian_entries(
    terms: Terms, shapes: list[Shape], first_outputs: Indices
) -> tuple[Indices, Indices, Indices, Vector]: ...
def hessian_entries(
    terms: Terms, shapes: list[Shape], first_outputs: Indices
) -> tuple[Indices, Indices, Indices, Indices, Vector]: ...
