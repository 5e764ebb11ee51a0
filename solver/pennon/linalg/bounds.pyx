"""Points and their bounds."""

from libc.math cimport fabs, isfinite

import numpy as np


def clipped(const double[::1] z, const double[::1] lower, const double[::1] upper):
    result = np.empty(z.shape[0])
    cdef double[::1] out = result
    cdef int k
    for k in range(z.shape[0]):
        out[k] = lower[k] if z[k] < lower[k] else z[k]
        out[k] = upper[k] if out[k] > upper[k] else out[k]
    return result


def is_inside(const double[::1] z, const double[::1] lower, const double[::1] upper):
    """Strictly."""
    cdef int k
    for k in range(z.shape[0]):
        if not lower[k] < z[k] < upper[k]:
            return False
    return True


def pushed_into_bounds(
    const double[::1] z,
    const double[::1] lower,
    const double[::1] upper,
    double margin,
    const double[::1] units=None,
):
    """z, kept off each bound by this fraction of the bound's size, or of the interval if that is less."""
    result = np.empty(z.shape[0])
    cdef double[::1] out = result
    cdef double unit, width, limit
    cdef int k
    for k in range(z.shape[0]):
        unit, width, out[k] = 1 if units is None else units[k], upper[k] - lower[k], z[k]
        limit = lower[k] + margin * min(max(unit, fabs(lower[k])), width) if isfinite(lower[k]) else lower[k]
        if out[k] < limit:
            out[k] = limit
        limit = upper[k] - margin * min(max(unit, fabs(upper[k])), width) if isfinite(upper[k]) else upper[k]
        if out[k] > limit:
            out[k] = limit
    return result


def at_real_bounds(const double[::1] duals, const double[::1] lower, const double[::1] upper, double sense):
    """With 0 for each dual whose sign points to an infinite bound. Times the sense, a lower bound's is positive."""
    result = np.empty(duals.shape[0])
    cdef double[::1] out = result
    cdef int k
    for k in range(duals.shape[0]):
        out[k] = duals[k] if isfinite(lower[k] if (duals[k] > 0) == (sense > 0) else upper[k]) else 0
    return result
