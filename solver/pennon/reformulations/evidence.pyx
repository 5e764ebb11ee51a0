"""What one point says of a problem's sizes. sizing.py has the rules in words."""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite, sqrt

from pennon.model.constants cimport is_remainder, lower_or_absent, upper_or_absent

import numpy as np

import pennon.linalg.arrays
import pennon.model.sizes

# A long chain of variables that start at 0 takes a round for each link, so the rounds are limited
cdef int FEWEST_ROUNDS = 3, MOST_ROUNDS = 30
cdef int ENTRIES = 100_000  # to about this many entries of the Jacobian in all.
cdef double OUTWEIGHED = 100  # Tuned. What the functions may multiply a variable's own value by.
cdef double NEARLY_OPPOSITE = 0.1  # Tuned. Two coefficients, relative to one of them.
cdef double VALUE_ROUNDING = 100 * pennon.linalg.arrays.ROUNDING, LARGEST = pennon.model.sizes.LARGEST_SIZE


cdef inline double magnitude(double amount) noexcept nogil:
    """What is undefined counts as 0."""
    return fabs(amount) if isfinite(amount) else 0


@cython.final
cdef class Evidence:
    cdef object problem, point
    cdef int n, m
    cdef const double[::1] lower, upper, gradient, jacobian, hessian  # The last is f's.
    cdef const int[::1] starts, columns, hessian_starts, hessian_columns
    cdef const unsigned char[::1] is_linear
    cdef bint has_curved_rows
    cdef double f
    cdef double[::1] excess  # Of each row over its nearer bound.
    cdef double[::1] fastest, slowest, curved  # Rates, for each variable.

    def __init__(self, problem, point):
        structure = problem.functions.structure
        self.problem, self.point, self.n, self.m = problem, point, problem.n, problem.m
        self.lower, self.upper = problem.lower, problem.upper
        self.gradient, self.jacobian, self.f = point.gradient, point.jacobian, magnitude(point.values.f)
        self.starts, self.columns = structure.jacobian.starts, structure.jacobian.columns
        self.hessian_starts, self.hessian_columns = structure.hessian.starts, structure.hessian.columns
        self.is_linear, self.hessian = structure.linear_rows, None
        if self.hessian_columns.shape[0] and not structure.linear_objective:
            self.hessian = problem.functions.hessian(point, np.zeros(self.m), 1.0)
        self.fastest, self.slowest, self.curved = np.empty(self.n), np.empty(self.n), np.empty(self.n)
        self.measure_rows(point.values.x, point.values.c, problem.row_lower, problem.row_upper)

    cdef int measure_rows(
        self, const double[::1] x, const double[::1] c, const double[::1] lower, const double[::1] upper
    ) except -1:
        """What comes of rounding, or of values on their bounds, says nothing."""
        cdef double excess, noise
        cdef int i, j, k
        self.excess = np.zeros(self.m)
        for i in range(self.m):
            self.has_curved_rows |= self.hessian_columns.shape[0] > 0 and not self.is_linear[i]
            excess, noise = max(lower_or_absent(lower[i]) - c[i], c[i] - upper_or_absent(upper[i])), 0
            for k in range(self.starts[i], self.starts[i + 1]):
                j = self.columns[k]
                noise += magnitude(self.jacobian[k]) * fabs(
                    x[j] * (VALUE_ROUNDING if (x[j] == self.lower[j]) == (x[j] == self.upper[j]) else 2)
                )
            if isfinite(c[i]) and magnitude(excess) > noise and not is_remainder(excess, self.problem):
                self.excess[i] = excess
        return 0

    def variables(self, const double[::1] x, const double[::1] stated):
        """The variables' sizes, and for each the smallest that any function speaks for."""
        result = np.empty(self.n), np.empty(self.n)
        cdef double[::1] sizes = result[0], least = result[1], given = np.empty(self.n)
        cdef unsigned char[::1] is_open = np.empty(self.n, np.uint8)
        cdef int rounds = min(max(ENTRIES // (1 + self.jacobian.shape[0]), FEWEST_ROUNDS), MOST_ROUNDS)
        cdef double lower, upper
        cdef bint any_open = False
        cdef int j, last_resort, _
        for j in range(self.n):
            lower, upper = lower_or_absent(self.lower[j]), upper_or_absent(self.upper[j])
            sizes[j] = least[j] = given[j] = max(stated[j], fabs(x[j]) if (x[j] == lower) == (x[j] == upper) else 0)
            is_open[j] = stated[j] == 0 and lower < upper
            any_open |= is_open[j]
        for last_resort in range(2):
            for _ in range(rounds if any_open else 0):
                if not self.spread(sizes, least, given, is_open, last_resort):
                    break
            any_open = False
            for j in range(self.n):
                if is_open[j]:
                    lower, upper = lower_or_absent(self.lower[j]), upper_or_absent(self.upper[j])
                    sizes[j] = least[j] = 1 if last_resort else max(magnitude(lower), magnitude(upper))
                    is_open[j] = sizes[j] == 0
                    any_open |= is_open[j]
        for j in range(self.n):
            lower = (self.lower[j] < self.upper[j]) / LARGEST
            sizes[j], least[j] = min(max(sizes[j], lower), LARGEST), min(max(least[j], lower), LARGEST)
        return result

    cdef bint spread(
        self, double[::1] sizes, double[::1] least, double[::1] given, unsigned char[::1] is_open, bint last_resort
    ) except -1:
        """One round. Says whether another may find more."""
        cdef double nearest, reach, low, high
        cdef bint found = False, any_open = False
        cdef int j
        self.find_rates(sizes, last_resort)
        for j in range(self.n):
            nearest = max(lower_or_absent(self.lower[j]), -upper_or_absent(self.upper[j]), 0)
            reach = max(-lower_or_absent(self.lower[j]), upper_or_absent(self.upper[j]))
            if is_open[j] and 1 / self.fastest[j] < (INFINITY if last_resort else reach):
                low = max(min(max(1 / self.fastest[j], nearest), reach), given[j])
                high = max(min(max(1 / self.slowest[j], nearest), reach), given[j])
                # A variable that hardly matters here may matter later, so a value is outweighed only so far.
                if given[j] > 0:
                    low = min(low, max(OUTWEIGHED * given[j], 1))
                sizes[j], least[j], found = min(max(1, low), high), low, True
                if given[j] == 0 and is_ordinary(sizes[j]):  # Otherwise the sizes would drift along a chain.
                    sizes[j] = 1
            is_open[j] &= sizes[j] == 0
            any_open |= is_open[j]
        return found and any_open

    cdef int find_rates(self, const double[::1] sizes, bint with_slacks) except -1:
        """For each variable, the reciprocals of the least and the most change that moves a function by its size."""
        row_weights = self.rows(sizes, with_slacks)
        cdef double[::1] weights = row_weights
        cdef double rate, weight = magnitude(1 / (self.objective(sizes) or with_slacks * self.f))
        cdef int i, j, k, differences = 0, links
        self.find_curved(self.hessian, weight, sizes)
        for j in range(self.n):
            self.fastest[j] = max(weight * magnitude(self.gradient[j]), self.curved[j])
            self.slowest[j] = self.fastest[j] or INFINITY
        for i in range(self.m):
            weights[i] = magnitude(1 / weights[i])
            differences += weights[i] > 0 and self.is_difference(i, sizes)
        # A row may be flat at this point alone.
        hessian = self.problem.functions.hessian(self.point, row_weights, 0.0) if self.has_curved_rows else None
        self.find_curved(hessian, 1, sizes)
        for i in range(self.m):
            links = differences if differences and weights[i] > 0 and self.is_difference(i, sizes) else 1
            for k in range(self.starts[i], self.starts[i + 1] if weights[i] > 0 else 0):
                j, rate = self.columns[k], weights[i] * magnitude(self.jacobian[k])
                if not self.is_linear[i]:
                    rate = max(rate, self.curved[j])
                self.fastest[j] = max(self.fastest[j], rate)
                self.slowest[j] = min(self.slowest[j], rate / links or INFINITY)
        return 0

    cdef bint is_difference(self, int i, const double[::1] sizes) noexcept:
        """Whether a row's only two terms without a size nearly cancel, as in x[k+1] − x[k] = h v[k].

        It gives the size of one time step, and all such rows may add up along a chain.
        """
        cdef double total = 0, last = 0
        cdef int k, count = 0
        for k in range(self.starts[i], self.starts[i + 1]):
            if sizes[self.columns[k]] == 0 and self.jacobian[k] != 0 and self.is_free(self.columns[k]):
                total, last, count = total + self.jacobian[k], self.jacobian[k], count + 1
        return count == 2 and fabs(total) <= NEARLY_OPPOSITE * fabs(last)

    cdef inline bint is_free(self, int j) noexcept:
        return self.lower[j] < self.upper[j]

    cdef void find_curved(self, const double[::1] hessian, double weight, const double[::1] sizes) noexcept:
        """The reciprocal of the change in each variable that makes a term of second order 1."""
        cdef double entry
        cdef int i, j, k
        self.curved[:] = 0
        for i in range(0 if hessian is None else self.n):
            for k in range(self.hessian_starts[i], self.hessian_starts[i + 1]):
                j, entry = self.hessian_columns[k], weight * magnitude(hessian[k])
                self.curved[i] = max(self.curved[i], sqrt(entry) if i == j else entry * sizes[j])
                self.curved[j] = max(self.curved[j], entry * sizes[i])

    cpdef rows(self, const double[::1] sizes, bint with_slacks=False):
        """Each row's largest term or its violation, or else perhaps its slack."""
        result = np.empty(self.m)
        cdef double[::1] out = result
        cdef double size
        cdef int i, k
        for i in range(self.m):
            size = max(self.excess[i], 0)
            for k in range(self.starts[i], self.starts[i + 1]):
                size = max(size, magnitude(self.jacobian[k]) * sizes[self.columns[k]])
            out[i] = size
        if self.problem.cones:
            out = result = self.problem.cones.levelled(result)
        for i in range(self.m if with_slacks else 0):
            out[i] = out[i] or fabs(self.excess[i])
        return result

    cpdef double objective(self, const double[::1] sizes) noexcept:
        """Its largest term of first or second order, or what a Newton step in one variable would gain."""
        cdef double first = 0, second = 0, gain = 0, slope, entry
        cdef int i, k
        for i in range(self.n):
            slope = magnitude(self.gradient[i])
            first = max(first, slope * sizes[i])
            for k in range(self.hessian_starts[i], 0 if self.hessian is None else self.hessian_starts[i + 1]):
                entry = magnitude(self.hessian[k])
                second = max(second, entry * sizes[i] * sizes[self.hessian_columns[k]])
                if self.hessian_columns[k] == i:
                    gain = max(gain, magnitude(slope * slope / entry))
        return max(first, second, min(gain, self.f) or gain * (second == 0))
