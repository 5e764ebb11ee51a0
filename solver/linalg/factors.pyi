from pennon.solver.arrays import Vector
from pennon.solver.linalg.matrix import ScaledMatrix
from pennon.solver.linalg.tree import AssemblyTree

class Factors:
    work: float
    largest: float
    forced: bool
    def __init__(self, matrix: ScaledMatrix, tree: AssemblyTree, lanes: int = ...) -> None: ...
    def factorise(self, growth: float) -> bool: ...
    def solve(self, x: Vector) -> None: ...
