"""The passes over the integers that every node needs. In NumPy they would cost as much as a small node's solve."""

from libc.math cimport INFINITY, fabs, floor, isfinite, rint

from pennon.runtime.buffers cimport Ints, Reals

import numpy as np

cdef double _WHOLE = 1e-6  # A value this close to a whole number needs no branching.
WHOLE = _WHOLE


def free(const int[::1] integers, const double[::1] lower, const double[::1] upper):
    cdef Ints found = Ints()
    cdef int k
    for k in range(integers.shape[0]):
        if lower[integers[k]] < upper[integers[k]]:
            found.push(integers[k])
    return found.array()


def fractional(const int[::1] integers, const double[::1] x):
    cdef Ints found = Ints()
    cdef int k
    for k in range(integers.shape[0]):
        if fabs(x[integers[k]] - rint(x[integers[k]])) > _WHOLE:
            found.push(integers[k])
    return found.array()


def differences(
    const int[::1] integers,
    const double[::1] lower,
    const double[::1] upper,
    const double[::1] root_lower,
    const double[::1] root_upper,
):
    """The integers whose bounds are not the root's, and those bounds."""
    cdef Ints found = Ints()
    cdef Reals low = Reals(), high = Reals()
    cdef int k, j
    for k in range(integers.shape[0]):
        j = integers[k]
        if lower[j] != root_lower[j] or upper[j] != root_upper[j]:
            found.push(j)
            low.push(lower[j])
            high.push(upper[j])
    return found.array(), low.array(), high.array()


def within_reach(
    const int[::1] integers, const double[::1] lower, const double[::1] upper, const double[::1] reduced, double room
):
    """The integers that cannot cross their range at a cost within `room`, with the bounds that they can reach.

    Also the least cost of going beyond those. None if there are no such integers.
    """
    cdef Ints found = Ints()
    cdef Reals low = Reals(), high = Reals()
    cdef double reach, least = INFINITY
    cdef int k, j
    for k in range(integers.shape[0]):
        j = integers[k]
        reach = floor(room / fabs(reduced[j])) if reduced[j] else INFINITY
        if reach < upper[j] - lower[j] and isfinite(lower[j] if reduced[j] > 0 else upper[j]):
            found.push(j)
            low.push(lower[j] if reduced[j] > 0 else upper[j] - reach)
            high.push(lower[j] + reach if reduced[j] > 0 else upper[j])
            least = min(least, (reach + 1) * fabs(reduced[j]))
    return (found.array(), low.array(), high.array(), least) if found.size else None


def expected_gains(
    const double[:, ::1] history, const int[::1] candidates, const double[::1] x, double least, double reliable
):
    """Three rows: what rounding each down and up should cost, and a score of both. The mean serves where unknown.

    Then the place of the best among those with so many gains seen on each side, or -1, and the others' places.
    """
    result = np.empty((3, candidates.shape[0]))
    cdef double[:, ::1] out = result
    cdef double[2] means
    cdef double total, count, fraction
    cdef int side, k, j, best = -1
    cdef list others = []
    for side in range(2):
        total = count = 0
        for j in range(history.shape[1]):
            total, count = total + history[side, j], count + history[2 + side, j]
        means[side] = total / max(count, 1)
    for k in range(candidates.shape[0]):
        j = candidates[k]
        fraction = x[j] - floor(x[j])
        for side in range(2):
            count = history[2 + side, j]
            out[side, k] = (history[side, j] / count if count else means[side]) * (1 - fraction if side else fraction)
        out[2, k] = max(out[0, k], least) * max(out[1, k], least) * (1 + 1e-3 * fraction * (1 - fraction))
        if min(history[2, j], history[3, j]) < reliable:
            others.append(k)
        elif best < 0 or out[2, k] > out[2, best]:
            best = k
    return result, best, others
