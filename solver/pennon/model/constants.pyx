"""A problem's constants, and which of them are only what rounding has left of a 0."""

cimport cython
from libc.math cimport INFINITY, fabs

import numpy as np


@cython.final
cdef class Constants:
    """A row's are the distances to its bounds from `at_zero`, its value with the free variables at 0.

    `largest` counts the variables' bounds too. `remainders` has each row's larger constant that should be 0, but
    for rounding in whatever wrote the model, and `smallest` the smaller of its others, or ∞.
    """

    cdef readonly double largest
    cdef readonly object remainders, smallest

    def __init__(self, problem, const double[::1] at_zero):
        cdef const double[::1] lower = problem.lower, upper = problem.upper
        cdef const double[::1] row_lower = problem.row_lower, row_upper = problem.row_upper
        self.remainders, self.smallest = np.zeros(at_zero.shape[0]), np.empty(at_zero.shape[0])
        cdef double[::1] remainders = self.remainders, smallest = self.smallest
        cdef double constant
        cdef int i, side
        for i in range(lower.shape[0]):
            self.take(lower[i])
            self.take(upper[i])
        for i in range(at_zero.shape[0]):
            self.take(row_lower[i] - at_zero[i])
            self.take(row_upper[i] - at_zero[i])
        for i in range(at_zero.shape[0]):
            smallest[i] = INFINITY
            for side in range(2):
                constant = fabs((row_upper[i] if side else row_lower[i]) - at_zero[i])
                if may_be_remainder(constant, self.largest):
                    remainders[i] = max(remainders[i], constant)
                elif 0 < constant < smallest[i]:
                    smallest[i] = constant

    cdef inline void take(self, double constant) noexcept:
        if self.largest < fabs(constant) < NO_BOUND:
            self.largest = fabs(constant)


def finite_or_absent(const double[::1] lower, const double[::1] upper):
    """New arrays, in which a bound of 1e19 or more is infinite."""
    result = np.empty(lower.shape[0]), np.empty(lower.shape[0])
    cdef double[::1] low = result[0], high = result[1]
    cdef int k
    for k in range(lower.shape[0]):
        low[k], high[k] = lower_or_absent(lower[k]), upper_or_absent(upper[k])
    return result
