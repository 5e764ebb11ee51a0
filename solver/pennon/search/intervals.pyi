from typing import final

from pennon.linalg.arrays import Indices, Vector
from pennon.model.graph import Graph

@final
class Intervals:
    def __init__(self, graph: Graph, n: int, roots: Indices) -> None: ...
    def ranges(self, lower: Vector, upper: Vector) -> tuple[Vector, Vector]: ...
