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
    def __init__(self, model: Model, recognised: bool = True) -> None: ...

def with_sums_of_squares(model: Model) -> Model: ...
