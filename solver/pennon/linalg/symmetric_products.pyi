from typing import final

from pennon.linalg.arrays import Indices, Pattern, Vector

@final
class SymmetricProduct:
    pattern: Pattern
    base_places: Indices
    blocks: list[tuple[Indices, Indices, Indices]]
    def __init__(self, a: Pattern, b: Pattern, base: Pattern, most: int) -> None: ...
    def entries(self, a: Vector, b: Vector) -> Vector: ...
