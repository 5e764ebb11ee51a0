from typing import final

from pennon.model.graph import Graph

@final
class Sums:
    def __init__(self, graph: Graph, n: int) -> None: ...
