"""What counts as large or small in a model's own units."""

from pennon.linalg.arrays import Vector
from pennon.runtime.frozen import frozen

LARGEST_SIZE = 1e100  # Its square, and that of its reciprocal, are still numbers.


@frozen
class Sizes:
    """The typical magnitude of each variable, of each row's terms, and of the objective. 0 is unknown."""

    variables: Vector
    rows: Vector
    objective: float = 0.0
