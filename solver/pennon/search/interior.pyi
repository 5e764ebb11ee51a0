from typing import final

from pennon.linalg.arrays import Mask, Vector
from pennon.search.node_problem import NodeProblem

ENDINGS: tuple[str, ...]

@final
class Interior:
    objective: float
    bound: float
    tangent: float
    x: Vector
    y: Vector
    reduced: Vector
    steps: int
    work: float
    is_curved: bool
    def __init__(self, node: NodeProblem, is_convex: bool, has_convex_rows: bool) -> None: ...
    def solve(
        self,
        lower: Vector,
        upper: Vector,
        needed: Mask,
        x: Vector,
        y: Vector | None,
        cutoff: float,
        tolerance: float,
        floor: float,
        is_careful: bool,
    ) -> str: ...
