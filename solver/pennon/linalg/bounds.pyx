"""Points and their bounds."""

from libc.math cimport fabs, isfinite

from pennon.runtime.pointers cimport Read, Written, empty, read, written

import numpy as np


def clipped(z_, lower_, upper_, /):
    cdef Read z = read(z_), lower = read(lower_), upper = read(upper_)
    result = empty(len(z_))
    cdef Written out = written(result)
    cdef int k
    for k in range(len(z_)):
        out[k] = lower[k] if z[k] < lower[k] else z[k]
        out[k] = upper[k] if out[k] > upper[k] else out[k]
    return result


def is_inside(z_, lower_, upper_, /):
    """Strictly."""
    cdef Read z = read(z_), lower = read(lower_), upper = read(upper_)
    cdef int k
    for k in range(len(z_)):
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


def at_real_bounds(duals_, lower_, upper_, double sense, /):
    """With 0 for each dual whose sign points to an infinite bound. Times the sense, a lower bound's is positive."""
    cdef Read duals = read(duals_), lower = read(lower_), upper = read(upper_)
    result = empty(len(duals_))
    cdef Written out = written(result)
    cdef int k
    for k in range(len(duals_)):
        out[k] = duals[k] if isfinite(lower[k] if (duals[k] > 0) == (sense > 0) else upper[k]) else 0
    return result
