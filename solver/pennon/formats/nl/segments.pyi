from collections.abc import Callable, Sequence
from typing import final

from pennon.formats.nl.header import Header
from pennon.linalg.arrays import Indices, Vector
from pennon.model.graph import Graph

@final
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
    start_bound_duals: Vector | None
    priorities: Vector | None
    pairs: list[tuple[int, int, int]]
    suffixes: dict[str, Vector]
    scaling_factors: list[Vector | None]
    def __init__(
        self,
        data: bytes,
        header: Header,
        chosen: int,
        label: Callable[[str, int], str],
        libraries: Sequence[str],
    ) -> None: ...
