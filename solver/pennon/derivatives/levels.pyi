from typing import final

from pennon.derivatives.shape import Shape
from pennon.derivatives.terms import Terms
from pennon.linalg.arrays import Indices, Vector

@final
class Levels:
    def __init__(self, terms: Terms, shapes: list[Shape], levels: Indices) -> None: ...
    def evaluate(self, z: Vector) -> None: ...
