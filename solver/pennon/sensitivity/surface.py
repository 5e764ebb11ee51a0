"""What a rewrite gives that holds a solution to its kinks, or to the rank of its matrices."""

from typing import Protocol

from pennon.linalg.arrays import Vector
from pennon.model.model import Model


class Surface(Protocol):
    """Near the solution, `model` is smooth and has the same solutions, while all margins stay positive.

    Its own variables and rows come after the original's. Later rewrites may add more, so each method also
    takes longer vectors.
    """

    @property
    def model(self) -> Model: ...

    def margins(self, x: Vector, y: Vector, z: Vector) -> Vector:
        """Relative ones, for these multipliers of the rows and of the variables."""

    def fault(self, margin: int) -> str:
        """Why there is no derivative if that margin is 0."""

    def event(self, margin: int) -> str:
        """What happens where it comes to 0."""

    def row_label(self, row: int) -> str:
        """Of one of its own rows, counted from the first of them."""
