"""Complementarity constraints."""

from pennon.linalg.arrays import Indices, Vector
from pennon.runtime.frozen import frozen


@frozen
class Pairs:
    """A row times its sign is ≥ 0 with its partner at the lower bound, ≤ 0 at the upper, and 0 between.

    The rows have no bounds of their own. Rewrites leave all these numbers valid.
    """

    rows: Indices
    signs: Vector
    partners: Indices
    # If the partners are variables, their bounds in the pairs: a search over integers narrows the model's.
    # Without these they are rows, with the model's bounds.
    variable_bounds: tuple[Vector, Vector] | None = None
