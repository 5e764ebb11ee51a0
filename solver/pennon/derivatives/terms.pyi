from typing_extensions import disjoint_base

from pennon.derivatives.sums import Sums
from pennon.linalg.arrays import Indices, Vector
from pennon.linalg.products import Triplets

@disjoint_base
class Terms:
    constants: Vector
    linear: Triplets
    uses: Triplets
    numbers: Vector
    forms: Triplets
    first_numbers: Indices
    shape_of: Indices
    shapes: list[bytes]
    def __init__(self, sums: Sums, roots: Indices) -> None: ...
