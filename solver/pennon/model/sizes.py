"""What counts as large or small in a model's own units."""

import numpy as np

from pennon.linalg.arrays import Mask, Vector
from pennon.runtime.frozen import frozen

LARGEST_SIZE = 1e100  # Its square, and that of its reciprocal, are still numbers.
# A few hundred roundings of terms up to 1e4. Maros and Mészáros's QPs are full of such right-hand sides.
LARGEST_REMAINDER, REMAINDER_BITS = 1e-10, 24


@frozen
class Sizes:
    """The typical magnitude of each variable, of each row's terms, and of the objective. 0 is unknown."""

    variables: Vector
    rows: Vector
    objective: float = 0.0


def is_remainder(amounts: Vector, beside: float) -> Mask:
    """Where rounding has left something of a 0, as of 0.1 + 0.2 − 0.3: it is tiny, and has only a few bits.

    A trace that is meant, such as 1e-14, has all of them. A power of two is meant unless `beside`, the
    model's largest constant, is far larger.
    """
    is_tiny: Mask = (np.abs(amounts) < LARGEST_REMAINDER * min(1.0, beside)) & (amounts != 0)
    if is_tiny.any():
        is_tiny[is_tiny] = np.ldexp(np.frexp(amounts[is_tiny])[0], REMAINDER_BITS) % 1 == 0
    return is_tiny
