# The penalty/barrier function φ: convex, increasing and C², with φ(0) = 0 and φ′(0) = 1. It is t + t²/2 to
# the right of its joint, and a logarithmic or a reciprocal barrier to the left. It is finite everywhere.

from libc.math cimport log


cdef inline double joint(bint reciprocal) noexcept nogil:
    return -1 / 3.0 if reciprocal else -0.5


cdef inline double phi(bint reciprocal, double t) noexcept nogil:
    if t >= joint(reciprocal):
        return t + t * t / 2
    return 32 / (27 * (1 - t)) - 7 / 6.0 if reciprocal else -log(-2 * t) / 4 - 0.375


cdef inline double estimate(bint reciprocal, double u, double p, double g) noexcept nogil:
    """û = u φ′(g/p), the first derivative of u p φ(g/p)."""
    cdef double t = g / p
    if t >= joint(reciprocal):
        return u * (1 + t)
    return u * (32 / 27.0) / ((1 - t) * (1 - t)) if reciprocal else u / (-4 * t)


cdef inline double curvature(bint reciprocal, double u, double p, double g, double w) noexcept nogil:
    """The second derivative u φ″(g/p)/p, written with w = û. Any other w makes a Newton step primal-dual."""
    if g >= joint(reciprocal) * p:
        return u / p
    return 2 * w / (p - g) if reciprocal else w / -g
