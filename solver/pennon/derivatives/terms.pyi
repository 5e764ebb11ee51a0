from typing import final

from pennon.derivatives.clusters import Clusters
from pennon.derivatives.sums import Sums
from pennon.linalg.arrays import Indices, Mask, Vector
from pennon.linalg.products import Triplets

@final
class Terms:
    constants: Vector
    linear: Triplets
    uses: Triplets
    numbers: Vector
    forms: Triplets
    first_numbers: Indices
    first_results: Indices
    result_count: int
    shape_of: Indices
    shapes: list[bytes]
    def __init__(self, sums: Sums, roots: Indices, clusters: Clusters | None = None) -> None: ...
    def with_numbers(self, sums: Sums, roots: Indices, changed: Mask) -> Terms | None: ...
