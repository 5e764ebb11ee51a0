"""The factors that give variables and functions their units. scaling.py chooses among them."""

from libc.math cimport exp2, fabs, log2, rint

from pennon.reformulations.evidence cimport is_ordinary

import numpy as np

import pennon.model.sizes

# Scaling brings gradients into this range. The upper end is from Wächter and Biegler (2006).
cdef double SMALLEST_SLOPE = 1e-2, LARGEST_SLOPE = 100
cdef double LEAST_SIZE = 1 / pennon.model.sizes.LARGEST_SIZE


def count_beyond(const double[::1] sizes, double factor):
    """How many are further than this factor from 1. A size of 0 is unknown."""
    cdef int k, count = 0
    for k in range(sizes.shape[0]):
        count += 0 < sizes[k] < 1 / factor or sizes[k] > factor
    return count


def units_for(const double[::1] sizes):
    """Powers of two, so that scaling rounds nothing. A variable of ordinary size keeps its unit."""
    result = np.empty(sizes.shape[0])
    cdef double[::1] out = result
    cdef int k
    for k in range(sizes.shape[0]):
        out[k] = 1 if sizes[k] == 0 or is_ordinary(sizes[k]) else exp2(rint(log2(sizes[k])))
    return result


def row_slopes(problem, point, const double[::1] units):
    """Each row's steepest slope, and its size. A nonlinear row may be flat here alone, so its value counts too."""
    structure = problem.functions.structure
    cdef const int[::1] starts = structure.jacobian.starts, columns = structure.jacobian.columns
    cdef const double[::1] jacobian = point.jacobian, c = point.values.c
    cdef const double[::1] lower = problem.row_lower, upper = problem.row_upper
    cdef const unsigned char[::1] is_linear = structure.linear_rows
    result = np.empty(c.shape[0]), np.empty(c.shape[0])
    cdef double[::1] steepest = result[0], sizes = result[1]
    cdef double slope
    cdef int i, k
    for i in range(c.shape[0]):
        slope = 0
        for k in range(starts[i], starts[i + 1]):
            slope = max(slope, fabs(jacobian[k] * units[columns[k]]))
        steepest[i] = slope
        sizes[i] = slope if is_linear[i] else max(slope, min(fabs(c[i] - lower[i]), fabs(c[i] - upper[i])))
    return result


cpdef double scale_for(double steepest, double size, double stated) noexcept:
    """A small or stated size is brought to 1, and no function is left too steep."""
    size = stated or (size if LEAST_SIZE < size < SMALLEST_SLOPE else 1)
    return min(1 / size, LARGEST_SLOPE / steepest)


def scales_for(const double[::1] steepest, const double[::1] sizes, const double[::1] stated):
    result = np.empty(sizes.shape[0])
    cdef double[::1] out = result
    cdef int k
    for k in range(sizes.shape[0]):
        out[k] = scale_for(steepest[k], sizes[k], 0 if stated is None else stated[k])
    return result


def outer_entries(pattern, const double[::1] left, const double[::1] right):
    """left[i] right[j] for each entry (i, j)."""
    cdef const int[::1] starts = pattern.starts, columns = pattern.columns
    result = np.empty(columns.shape[0])
    cdef double[::1] out = result
    cdef int i, k
    for i in range(left.shape[0]):
        for k in range(starts[i], starts[i + 1]):
            out[k] = left[i] * right[columns[k]]
    return result
