"""A problem's constants, and which of them are only what rounding has left of a 0."""

cimport cython
from libc.math cimport INFINITY, fabs

from pennon.runtime.pointers cimport Read, Written, empty, read, written, zeros


@cython.final
cdef class Constants:
    """A row's are the distances to its bounds from `at_zero`, its value with the free variables at 0.

    `largest` counts the variables' bounds too. `remainders` has each row's larger constant that should be 0, but
    for rounding in whatever wrote the model, and `smallest` the smaller of its others, or ∞.
    """

    cdef readonly double largest
    cdef readonly object remainders, smallest

    def __init__(self, problem, at_zero_, /):
        cdef Read at_zero = read(at_zero_)
        cdef Read lower = read(problem.lower), upper = read(problem.upper)
        cdef Read row_lower = read(problem.row_lower), row_upper = read(problem.row_upper)
        self.remainders, self.smallest = zeros(len(at_zero_)), empty(len(at_zero_))
        cdef Written remainders = written(self.remainders), smallest = written(self.smallest)
        cdef double constant
        cdef int i, side
        for i in range(len(problem.lower)):
            self.take(lower[i])
            self.take(upper[i])
        for i in range(len(at_zero_)):
            self.take(row_lower[i] - at_zero[i])
            self.take(row_upper[i] - at_zero[i])
        for i in range(len(at_zero_)):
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


def finite_or_absent(lower_, upper_, /):
    """New arrays, in which a bound of 1e19 or more is infinite."""
    cdef Read lower = read(lower_), upper = read(upper_)
    result = empty(len(lower_)), empty(len(lower_))
    cdef Written low = written(result[0]), high = written(result[1])
    cdef int k
    for k in range(len(lower_)):
        low[k], high[k] = lower_or_absent(lower[k]), upper_or_absent(upper[k])
    return result
