from typing import final

from pennon.linalg.arrays import Vector
from pennon.model.problem import Problem

@final
class Constants:
    largest: float
    remainders: Vector
    smallest: Vector
    def __init__(self, problem: Problem, at_zero: Vector, /) -> None: ...

def finite_or_absent(lower: Vector, upper: Vector, /) -> tuple[Vector, Vector]: ...
