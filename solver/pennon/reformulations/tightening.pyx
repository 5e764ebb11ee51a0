"""Presolve's work on the bounds: rows that become bounds, bounds that meet or cross, and the way back."""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite

from pennon.model.constants cimport is_remainder, lower_or_absent, upper_or_absent
from pennon.runtime.pointers cimport Places, Read, Written, empty, places, read, written, zeros

import numpy as np

from pennon.model.constants import finite_or_absent

cdef double NARROW = 1e-13  # Bounds this close, relatively, fix their variable.
cdef double TOLERANCE = 1e-9  # Bounds may cross by this much, relatively, through rounding.
cdef double LEAST_SIZE = 1e-6  # So rounding may have made 1e-15 of a 0.
cdef double LEAST_TERMS = 1e12  # The terms over what rounding leaves of their difference, at least.
cdef double FIXED_TOLERANCE = 1e-7  # For a row of fixed variables, whose data may have only so many digits.


cdef struct Crossing:  # The worst so far.
    int place
    double excess, amount


cdef inline void look(Crossing* worst, int place, double lower, double upper, double tolerance) noexcept:
    cdef double excess = INFINITY if lower == INFINITY or upper == -INFINITY else (lower - upper) / tolerance
    if excess > worst.excess:
        worst[0] = Crossing(place, excess, lower - upper)


cdef object reported(Crossing worst):
    return None if worst.place < 0 else (worst.place, worst.amount)


cdef inline double tolerance_of(double bound) noexcept:
    return TOLERANCE * (max(LEAST_SIZE, fabs(bound)) if isfinite(bound) else 1)


cdef inline double cancelled(double amount, problem) except -1:
    """The least terms that may have left this amount, if it is a remainder of rounding, or else 0."""
    return LEAST_TERMS * fabs(amount) if is_remainder(amount, problem) else 0


cdef double terms_of(int i, Places starts, Places columns, Read jacobian, Read x) noexcept:
    cdef double total = 0
    cdef int k
    for k in range(starts[i], starts[i + 1]):
        total += fabs(jacobian[k] * x[columns[k]]) if isfinite(jacobian[k]) else 0
    return total


cdef double fixed_row_size(problem, double lower, double upper, double value, double terms) except -1:
    """What a row is measured against, should nothing in it be free to move."""
    lower, upper = lower_or_absent(lower), upper_or_absent(upper)
    cdef double size = max(terms, min(fabs(lower), fabs(upper)), cancelled(max(lower - value, value - upper), problem))
    return size if 0 < size < INFINITY else 1


def fixed_row_sizes(problem, point, lower_, upper_, /):
    """That size for each row whose variables these bounds fix, and 0 for the others."""
    cdef Read lower = read(lower_), upper = read(upper_)
    cdef Places starts = places(problem.jacobian_pattern.starts), columns = places(problem.jacobian_pattern.columns)
    cdef Read jacobian = read(point.jacobian), x = read(point.values.x), c = read(point.values.c)
    cdef Read row_lower = read(problem.row_lower), row_upper = read(problem.row_upper)
    result = zeros(len(point.values.c))
    cdef Written out = written(result)
    cdef double terms
    cdef int i, k
    for i in range(len(point.values.c)):
        for k in range(starts[i], starts[i + 1]):
            if lower[columns[k]] != upper[columns[k]]:
                break
        else:
            terms = terms_of(i, starts, columns, jacobian, x)
            out[i] = fixed_row_size(problem, row_lower[i], row_upper[i], c[i], terms)
    return result


@cython.final
cdef class Round:
    """Rows a x[j] + constant that became bounds together, and which of them gave the tightest."""

    cdef readonly int[::1] rows, variables
    cdef readonly unsigned char[::1] gave_lower, gave_upper
    cdef double[::1] coefficients

    def __init__(self, int count):
        self.rows, self.variables = np.empty(count, np.int32), np.empty(count, np.int32)
        self.gave_lower, self.gave_upper = np.zeros(count, np.uint8), np.zeros(count, np.uint8)
        self.coefficients = np.empty(count)


@cython.final
cdef class Tightening:
    """The bounds so far, and the rows that are `kept`. A check gives None, or a place and by how much it fails."""

    cdef readonly object lower, upper, row_lower, row_upper, kept
    cdef readonly list rounds
    cdef object problem
    cdef double[::1] low, high, row_low, row_high
    cdef double[::1] low_tolerance, high_tolerance  # How far rounding may have moved each bound.
    cdef unsigned char[::1] is_kept
    cdef Places starts, columns
    cdef const unsigned char[::1] is_linear, is_stepped
    cdef list empty_rows, single  # The rows to take out next.

    def __init__(self, problem):
        cdef int k
        structure = problem.functions.structure
        self.problem, self.rounds = problem, []
        self.low, self.high = self.lower, self.upper = finite_or_absent(problem.lower, problem.upper)
        self.row_lower, self.row_upper = finite_or_absent(problem.row_lower, problem.row_upper)
        self.row_low, self.row_high = self.row_lower, self.row_upper
        self.starts, self.columns = places(structure.jacobian.starts), places(structure.jacobian.columns)
        self.is_linear, self.is_stepped = structure.linear_rows, structure.stepped_rows
        self.low_tolerance, self.high_tolerance = np.empty(self.low.shape[0]), np.empty(self.low.shape[0])
        for k in range(self.low.shape[0]):
            self.low_tolerance[k], self.high_tolerance[k] = tolerance_of(self.low[k]), tolerance_of(self.high[k])
        self.is_kept = self.kept = np.empty(self.row_low.shape[0], np.bool_)
        for k in range(self.row_low.shape[0]):
            self.is_kept[k] = isfinite(self.row_low[k]) or isfinite(self.row_high[k])

    def check_rows(self):
        """A row's own bounds may cross only by rounding, and then they meet."""
        cdef Crossing worst = Crossing(-1, 1, 0)
        cdef double lower, upper
        cdef int i
        for i in range(self.row_low.shape[0]):
            lower, upper = self.row_low[i], self.row_high[i]
            look(&worst, i, lower, upper, min(tolerance_of(lower), tolerance_of(upper)))
            self.row_high[i] = max(lower, upper)
        return reported(worst)

    def fix_narrow(self):
        """The same for the variables, where the less sure bound gives way."""
        cdef Crossing worst = Crossing(-1, 1, 0)
        cdef int j
        for j in range(self.low.shape[0]):
            look(&worst, j, self.low[j], self.high[j], self.low_tolerance[j] + self.high_tolerance[j])
        for j in range(self.low.shape[0] if worst.place < 0 else 0):
            if self.high[j] - self.low[j] <= NARROW * fabs(self.low[j]) and isfinite(self.low[j]):
                if self.low_tolerance[j] <= self.high_tolerance[j]:
                    self.high[j] = self.low[j]
                else:
                    self.low[j] = self.high[j]
        return reported(worst)

    def find_removable(self):
        """Rows without a free variable, and linear ones with one. Says whether there are any."""
        cdef int i, k, free
        self.empty_rows, self.single = [], []
        for i in range(self.is_kept.shape[0]):
            free = 0 if self.is_kept[i] else 2
            for k in range(self.starts[i], self.starts[i + 1]):
                if free > 1:
                    break
                free += self.low[self.columns[k]] < self.high[self.columns[k]]
            if free == 0 and (self.is_stepped is None or not self.is_stepped[i]):
                self.empty_rows.append(i)
            elif free == 1 and self.is_linear[i]:
                self.single.append(i)
        return bool(self.empty_rows or self.single)

    def origin(self):
        """The fixed variables' values, and 0 for the others. There a row's value is its constant."""
        result = zeros(self.low.shape[0])
        cdef Written out = written(result)
        cdef int j
        for j in range(self.low.shape[0]):
            if not self.low[j] < self.high[j]:
                out[j] = self.low[j]
        return result

    def remove_empty(self, point):
        """Each must hold at the origin, which this point is."""
        cdef Read c = read(point.values.c), x = read(point.values.x), jacobian = read(point.jacobian)
        cdef Crossing worst = Crossing(-1, 1, 0)
        cdef double lower, upper, size
        cdef int i
        for i in self.empty_rows:
            lower, upper, self.is_kept[i] = self.row_low[i], self.row_high[i], False
            size = fixed_row_size(self.problem, lower, upper, c[i], terms_of(i, self.starts, self.columns, jacobian, x))
            if c[i] == c[i]:
                look(&worst, i, max(lower, c[i]), min(upper, c[i]), FIXED_TOLERANCE * size)
        return reported(worst)

    def make_bounds(self, point):
        """Take out the rows with one free variable, given the origin as a point."""
        cdef Read c = read(point.values.c), x = read(point.values.x), jacobian = read(point.jacobian)
        cdef Round done = Round(len(self.single))
        cdef int[::1] by_lower = np.empty(self.low.shape[0], np.int32), by_upper = by_lower.copy()
        cdef double a, below, above, terms
        cdef int place, i, j, k
        for place, i in enumerate(self.single):
            for k in range(self.starts[i], self.starts[i + 1]):
                j = self.columns[k]
                if self.low[j] < self.high[j]:
                    done.rows[place], done.variables[place], done.coefficients[place] = i, j, jacobian[k]
                    by_lower[j] = by_upper[j] = -1
        for place in range(done.rows.shape[0]):
            i, j, a = done.rows[place], done.variables[place], done.coefficients[place]
            below, above, self.is_kept[i] = self.row_low[i] - c[i], self.row_high[i] - c[i], False
            terms = fabs(c[i]) + terms_of(i, self.starts, self.columns, jacobian, x)
            terms = (terms + cancelled(below, self.problem) + cancelled(above, self.problem)) / fabs(a)
            below, above = (above / a, below / a) if a < 0 else (below / a, above / a)
            if below > self.low[j] and above == above:
                self.low[j], self.low_tolerance[j] = below, TOLERANCE * (fabs(below) + terms + LEAST_SIZE)
                by_lower[j] = place
            if above < self.high[j] and below == below:
                self.high[j], self.high_tolerance[j] = above, TOLERANCE * (fabs(above) + terms + LEAST_SIZE)
                by_upper[j] = place
        for place in range(done.rows.shape[0]):
            j = done.variables[place]
            done.gave_lower[place], done.gave_upper[place] = by_lower[j] == place, by_upper[j] == place
        self.rounds.append(done)

    def restore_multipliers(self, point, double weight, y_, /):
        """A row that became a bound takes that bound's multiplier z, so that weight ∇f + Jᵀy + z stays 0."""
        cdef Written y = written(y_)
        cdef Read gradient = read(point.gradient), jacobian = read(point.jacobian)
        remainder = empty(len(point.gradient))
        cdef Written z = written(remainder)
        cdef Round done
        cdef int place, i, j
        for j in range(len(remainder)):
            z[j] = -weight * gradient[j] if isfinite(gradient[j]) else 0
        for i in range(len(y_)):
            self.subtract_row(i, y[i], jacobian, z)
        for done in reversed(self.rounds):
            for place in range(done.rows.shape[0]):
                j = done.variables[place]
                if done.gave_lower[place] if z[j] < 0 else done.gave_upper[place]:
                    y[done.rows[place]] = z[j] / done.coefficients[place]
            for place in range(done.rows.shape[0]):
                self.subtract_row(done.rows[place], y[done.rows[place]], jacobian, z)

    cdef inline void subtract_row(self, int i, double multiplier, Read jacobian, Written z) noexcept:
        cdef int k
        for k in range(self.starts[i], self.starts[i + 1] if multiplier else 0):
            z[self.columns[k]] -= multiplier * jacobian[k] if isfinite(jacobian[k]) else 0
