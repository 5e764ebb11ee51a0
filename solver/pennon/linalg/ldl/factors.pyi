from typing import final

from pennon.linalg.arrays import Vector
from pennon.linalg.ldl.subtrees import TaskPartition
from pennon.linalg.ldl.tree import AssemblyTree
from pennon.linalg.matrix import ScaledMatrix

@final
class Factors:
    work: float
    largest: float
    forced: bool
    def __init__(
        self, matrix: ScaledMatrix, tree: AssemblyTree, tasks: TaskPartition, lanes: int = ...
    ) -> None: ...
    def factorise(self, growth: float) -> bool: ...
    def solve(self, x: Vector, /) -> None: ...
