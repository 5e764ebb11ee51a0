from collections.abc import Callable

from pennon.solver.arrays import Indices, Vector
from pennon.solver.formats.header import Header
from pennon.solver.graph import Graph

class Segments:
    graph: Graph
    objective: int
    maximize: bool
    rows: Indices
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    start: Vector
    start_duals: Vector | None
    def __init__(
        self, data: bytes, header: Header, chosen: int, label: Callable[[str, int], str]
    ) -> None: ...
