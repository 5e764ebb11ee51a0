from collections.abc import Iterable
from typing import final

from pennon.derivatives.expanded import Expanded
from pennon.linalg.arrays import Indices, Vector
from pennon.linalg.products import Triplets

@final
class Kernels:
    def __init__(self, expanded: Expanded) -> None: ...
    def values(self, x: Vector) -> Vector: ...
    def objective_size(self, x: Vector) -> float: ...
    def derivatives(self, x: Vector) -> tuple[Vector, Vector, Vector]: ...

@final
class Curvature:
    def __init__(
        self,
        size: int,
        forms: Iterable[tuple[int, Vector]],
        by_terms: Triplets | None = None,
        owners: Indices | None = None,
        by_clusters: Triplets | None = None,
    ) -> None: ...
    def entries(
        self, kernels: Kernels, x: Vector, outputs: Vector, multipliers: Vector, objective_weight: float
    ) -> Vector: ...
