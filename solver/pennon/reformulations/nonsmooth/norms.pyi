from typing import final

from pennon.linalg.arrays import Indices, Vector
from pennon.model.model import Model

@final
class Norms:
    nodes: Indices
    starts: Indices
    entries: Indices
    weights: Vector
    constants: Vector
    left_out: int
    def __init__(self, model: Model, longest: float = ...) -> None: ...

def with_sums_of_squares(model: Model) -> Model: ...
