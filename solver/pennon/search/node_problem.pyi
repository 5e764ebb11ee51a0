from typing import final

from pennon.linalg.arrays import Indices, Vector
from pennon.model.functions import Functions
from pennon.search.rows import Rows

@final
class NodeProblem:
    def __init__(
        self,
        functions: Functions,
        sense: float,
        rows: Rows,
        order: Indices,
        units: Vector,
        row_scales: Vector,
        objective_scale: float,
    ) -> None: ...
