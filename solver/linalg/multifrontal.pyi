from pennon.solver.arrays import Indices, Vector
from pennon.solver.linalg.matrix import ScaledMatrix
from pennon.solver.linalg.team import Team
from pennon.solver.linalg.tree import AssemblyTree

class Branch:
    work: float
    forced: bool
    largest: float
    def __init__(
        self,
        matrix: ScaledMatrix,
        tree: AssemblyTree,
        owners: Indices,
        number: int,
        team: Team | None = None,
        lanes: int = ...,
    ) -> None: ...
    def factorise(self, growth: float, others: list[Branch], hopeless: bytearray) -> None: ...
    def forward(self, x: Vector) -> None: ...
    def backward(self, x: Vector) -> None: ...
