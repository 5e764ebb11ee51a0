"""Σ uᵢ p φ(gᵢ/p) and its derivatives by g. φ itself is in penalty.pxd."""

import numpy as np


def penalty_value(bint reciprocal, const double[::1] u, double p, const double[::1] g):
    cdef double total = 0
    cdef int k
    for k in range(g.shape[0]):
        total += u[k] * phi(reciprocal, g[k] / p)
    return p * total


def penalty_derivatives(bint reciprocal, const double[::1] u, double p, const double[::1] g):
    """û = u φ′(g/p) and D = u φ″(g/p)/p."""
    result = np.empty((2, g.shape[0]))
    cdef double[:, ::1] out = result
    cdef int k
    for k in range(g.shape[0]):
        out[0, k] = estimate(reciprocal, u[k], p, g[k])
        out[1, k] = curvature(reciprocal, u[k], p, g[k], out[0, k])
    return result[0], result[1]
