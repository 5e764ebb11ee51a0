from typing import final

from pennon.linalg.arrays import Indices, Pattern, Vector
from pennon.model.graph import Graph

@final
class Sums:
    def __init__(self, graph: Graph, n: int) -> None: ...
    def matrix(self, nodes: Indices) -> tuple[Pattern, Vector, Vector]: ...
