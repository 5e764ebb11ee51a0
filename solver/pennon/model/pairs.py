"""Complementarity constraints."""

from pennon.linalg.arrays import Indices, Vector
from pennon.runtime.frozen import frozen


@frozen
class Pairs:
    """Each of these rows is ≥ 0 where its partner is at its lower bound, ≤ 0 at the upper, and 0 between.

    The rows' own bounds say as much of that as holds everywhere. Rewrites leave all these numbers valid.
    """

    rows: Indices
    partners: Indices
    # If the partners are variables, their bounds in the pairs: a search over integers narrows the model's.
    # Without these they are rows, with the model's bounds.
    variable_bounds: tuple[Vector, Vector] | None = None
