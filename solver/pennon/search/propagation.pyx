"""What the rows imply for the variables' bounds, and what follows from fixing an integer."""

cimport cython
from libc.math cimport INFINITY, ceil, fabs, floor, isfinite, rint
from libc.string cimport memcpy

from pennon.runtime.buffers cimport Ints, Reals
from pennon.runtime.interruption cimport poll
from pennon.search.intervals cimport Intervals, Range

import numpy as np

cdef double WHOLE = 1e-6  # A bound this close to a whole number is taken for it.
# These three are relative to a row's terms.
cdef double VIOLATED = 1e-7
cdef double NEGLIGIBLE = 1e-11
cdef double ROUNDING = 1e-15
cdef double LEAST_TERMS = 1e-2  # A row's terms may be what rounding has left of larger ones.
# These are tuned.
cdef double WORTHWHILE = 0.05  # The share of its width that a continuous variable must lose.
cdef double USELESS = 1e9  # A bound that a row implies, and that would only spoil the arithmetic.
cdef int VISITS = 10  # To each row on average, since bounds may creep for ever.
cdef int MOST_IMPLICATIONS = 200_000


cdef struct Activity:
    # The sums of a row's finite least and greatest terms, their magnitudes, and how many are infinite.
    double least, most, least_size, most_size
    int below, above, free


cdef inline void add_term(Activity* sums, double low, double high) noexcept:
    if low > -INFINITY:
        sums.least += low
        sums.least_size += fabs(low)
    else:
        sums.below += 1
    if high < INFINITY:
        sums.most += high
        sums.most_size += fabs(high)
    else:
        sums.above += 1


@cython.final
@cython.internal
cdef class Implications:
    cdef Ints binaries, variables
    cdef Reals at_zero, at_one

    def __init__(self):
        self.binaries, self.variables, self.at_zero, self.at_one = Ints(), Ints(), Reals(), Reals()

    cdef int add(self, int binary, int variable, double at_zero, double at_one) except -1:
        self.binaries.push(binary)
        self.variables.push(variable)
        self.at_zero.push(at_zero)
        return self.at_one.push(at_one)


@cython.final
cdef class Propagator:
    """Without `intervals` it knows nothing of the nonlinear rows. Each method narrows its bounds in place."""

    cdef const int[::1] starts, columns
    cdef double[::1] values, row_lower, row_upper
    cdef const unsigned char[::1] is_linear, is_integer
    cdef int[::1] column_starts, column_rows, column_entries, queue
    cdef unsigned char[::1] is_queued
    cdef Intervals intervals
    cdef int n, m, head, queued
    cdef double work
    cdef double* lower
    cdef double* upper

    def __init__(self, rows, is_integer, Intervals intervals):
        pattern = rows.pattern
        self.starts, self.columns, self.values = pattern.starts, pattern.columns, rows.values
        self.row_lower, self.row_upper, self.is_linear = rows.lower, rows.upper, rows.is_linear
        self.is_integer, self.intervals, self.n, self.m = is_integer, intervals, pattern.width, pattern.height
        order = np.argsort(pattern.columns, kind="stable").astype(np.int32)
        self.column_entries, self.column_rows = order, pattern.rows()[order]
        self.column_starts = np.searchsorted(pattern.columns[order], np.arange(self.n + 1)).astype(np.int32)
        self.queue, self.is_queued = np.empty(self.m + 1, np.int32), np.zeros(self.m, np.uint8)

    def propagate(self, double[::1] lower, double[::1] upper):
        """False if the rows cannot hold."""
        cdef int k
        self.lower, self.upper = &lower[0], &upper[0]
        for k in range(self.n):
            if lower[k] > upper[k]:
                return False
        for k in range(self.m):
            self._push(k)
        return self._settle(True)

    def impose(
        self,
        double[::1] lower,
        double[::1] upper,
        const int[::1] variables,
        const double[::1] low,
        const double[::1] high,
    ):
        """The same, for bounds that have been propagated, with these further ones."""
        cdef bint holds = True
        cdef int k
        self.lower, self.upper = &lower[0], &upper[0]
        for k in range(variables.shape[0]):
            holds &= self._restrict(variables[k], low[k], high[k])
        return self._settle(holds)

    def impose_one(self, double[::1] lower, double[::1] upper, int j, double low, double high):
        self.lower, self.upper = &lower[0], &upper[0]
        return self._settle(self._restrict(j, low, high))

    def needed(self, double[::1] lower, double[::1] upper):
        """The rows that these bounds do not already make hold."""
        result = np.zeros(self.m, np.bool_)
        cdef unsigned char[::1] out = result
        cdef Activity sums
        cdef int i
        self.lower, self.upper = &lower[0], &upper[0]
        for i in range(self.m):
            if not self.is_linear[i]:
                out[i] = self.row_lower[i] > -INFINITY or self.row_upper[i] < INFINITY
                continue
            sums = self._activity(i)
            out[i] = sums.free > 0 and not (
                self.row_lower[i] <= (-INFINITY if sums.below else sums.least + NEGLIGIBLE * sums.least_size)
                and self.row_upper[i] >= (INFINITY if sums.above else sums.most - NEGLIGIBLE * sums.most_size)
            )
        return result

    def probe(self, double[::1] lower, double[::1] upper, double most):
        """Try both values of each binary, for about `most` entries' work. None if neither holds for some.

        It keeps what follows from both, and tightens the rows' own coefficients (Savelsbergh, 1994). It gives
        what follows from one: binaries, variables (complemented for a lower bound), and their bounds at 0 and 1.
        """
        cdef double[:, ::1] low = np.empty((2, self.n)), high = np.empty((2, self.n))
        cdef Implications found = Implications()
        cdef bint[2] holds
        cdef int j, k, side
        self.work = 0
        for j in range(self.n):
            if not (self.is_integer[j] and lower[j] == 0 and upper[j] == 1 and self.work < most):
                continue
            poll()
            for side in range(2):
                self._copy(&low[side, 0], &high[side, 0], &lower[0], &upper[0])
                holds[side] = self._fixes(j, side)
                if holds[side]:
                    self._tighten_coefficients(j, side)
            if not (holds[0] and holds[1]):
                if not (holds[0] or holds[1]):
                    return None
                self._copy(&lower[0], &upper[0], &low[<int>holds[1], 0], &high[<int>holds[1], 0])
                continue
            for k in range(self.n):
                lower[k], upper[k] = min(low[0, k], low[1, k]), max(high[0, k], high[1, k])
                if k == j or found.binaries.size > MOST_IMPLICATIONS:
                    continue
                if high[0, k] != high[1, k] and upper[k] < INFINITY:
                    found.add(j, k, high[0, k], high[1, k])
                if low[0, k] != low[1, k] and lower[k] > -INFINITY:
                    found.add(j, ~k, low[0, k], low[1, k])
        return found.binaries.array(), found.variables.array(), found.at_zero.array(), found.at_one.array()

    def fix_in_turn(self, double[::1] lower, double[::1] upper, const int[::1] order, const double[::1] x):
        """Fix these integers near x, each on its other side if the rows refuse. False if they refuse both."""
        cdef double[::1] low = np.empty(self.n), high = np.empty(self.n)
        cdef double value
        cdef int j
        for j in order:
            if lower[j] == upper[j]:
                continue
            poll()
            value = min(max(rint(x[j]), lower[j]), upper[j])
            self._copy(&low[0], &high[0], &lower[0], &upper[0])
            if not self._fixes(j, value):
                value += 1 if value == lower[j] or (value < x[j] and value < upper[j]) else -1
                self._copy(&low[0], &high[0], &lower[0], &upper[0])
                if not self._fixes(j, value):
                    return False
            self._copy(&lower[0], &upper[0], &low[0], &high[0])
        return True

    def shift_to_whole(self, const double[::1] lower, const double[::1] upper, double[::1] x, const double[::1] costs):
        """Round each integer that costs nothing, where its rows are linear and have the room.

        An interior method ends in the middle of a face, where such variables only seem to need branching.
        """
        cdef double[::1] bodies = np.zeros(self.m)
        cdef double step, body, slack
        cdef int i, j, p, turn
        for i in range(self.m):
            for p in range(self.starts[i], self.starts[i + 1]):
                bodies[i] += self.values[p] * x[self.columns[p]]
        for j in range(self.n):
            if not self.is_integer[j] or costs[j] or fabs(x[j] - rint(x[j])) <= WHOLE:
                continue
            for turn in range(2):
                step = (floor(x[j]) if (rint(x[j]) < x[j]) != turn else ceil(x[j])) - x[j]
                for p in range(self.column_starts[j], self.column_starts[j + 1]):
                    i = self.column_rows[p]
                    body, slack = bodies[i] + step * self.values[self.column_entries[p]], VIOLATED * fabs(bodies[i])
                    if not self.is_linear[i] or not (
                        min(self.row_lower[i], bodies[i]) - slack <= body <= max(self.row_upper[i], bodies[i]) + slack
                    ):
                        break
                else:
                    x[j] += step
                    for p in range(self.column_starts[j], self.column_starts[j + 1]):
                        bodies[self.column_rows[p]] += step * self.values[self.column_entries[p]]
                    break

    cdef void _copy(self, double* lower, double* upper, const double* low, const double* high) noexcept:
        """The copies become the bounds to work on."""
        self.lower = <double*>memcpy(lower, low, self.n * sizeof(double))
        self.upper = <double*>memcpy(upper, high, self.n * sizeof(double))
        self.work += self.n / 4.0

    cdef bint _fixes(self, int j, double value) noexcept:
        return self._settle(self._restrict(j, value, value))

    cdef bint _restrict(self, int j, double low, double high) noexcept:
        if low > self.lower[j] or high < self.upper[j]:
            self.lower[j], self.upper[j] = max(low, self.lower[j]), min(high, self.upper[j])
            self._push_rows_of(j)
        return self.lower[j] <= self.upper[j]

    cdef void _tighten_coefficients(self, int j, int side) noexcept:
        """An inequality with room to spare at this value of the binary gives that room up, there alone."""
        cdef Activity sums
        cdef Range own
        cdef double room, size
        cdef int p, i, entry
        for p in range(self.column_starts[j], self.column_starts[j + 1]):
            i, entry = self.column_rows[p], self.column_entries[p]
            sums, own = self._activity(i), self._nonlinear_part(i)
            add_term(&sums, own.low, own.high)
            if self.row_lower[i] == -INFINITY and not sums.above:
                room, size = max(self.row_upper[i] - sums.most, 0), sums.most_size
            elif self.row_upper[i] == INFINITY and not sums.below:
                room, size = min(self.row_lower[i] - sums.least, 0), sums.least_size
            else:
                continue
            if not WHOLE * size < fabs(room) < INFINITY:
                continue
            self.values[entry] += room if side else -room
            if fabs(self.values[entry]) < NEGLIGIBLE * fabs(room):
                self.values[entry] = 0
            if not side:
                self.row_lower[i], self.row_upper[i] = self.row_lower[i] - room, self.row_upper[i] - room

    cdef inline void _push(self, int i) noexcept:
        if not self.is_queued[i]:
            self.is_queued[i], self.queue[(self.head + self.queued) % self.m] = True, i
            self.queued += 1

    cdef inline void _push_rows_of(self, int j) noexcept:
        cdef int p
        for p in range(self.column_starts[j], self.column_starts[j + 1]):
            self._push(self.column_rows[p])

    cdef bint _settle(self, bint holds) noexcept:
        cdef Py_ssize_t left = VISITS * (<Py_ssize_t>self.m + VISITS)
        cdef int i
        while self.queued:
            i, self.head, self.queued, left = self.queue[self.head], (self.head + 1) % self.m, self.queued - 1, left - 1
            self.is_queued[i] = False
            if holds and left > 0:
                holds = self._visit(i)
        return holds

    cdef inline Activity _activity(self, int i) noexcept:
        cdef Activity sums = Activity(0, 0, 0, 0, 0, 0, 0)
        cdef double a
        cdef int p, j
        for p in range(self.starts[i], self.starts[i + 1]):
            a, j = self.values[p], self.columns[p]
            if a > 0:
                add_term(&sums, a * self.lower[j], a * self.upper[j])
            elif a < 0:
                add_term(&sums, a * self.upper[j], a * self.lower[j])
            sums.free += a != 0 and self.lower[j] < self.upper[j]
        self.work += self.starts[i + 1] - self.starts[i] + 2
        return sums

    cdef Range _nonlinear_part(self, int i) noexcept:
        if self.is_linear[i]:
            return Range(0, 0)
        if self.intervals is None or self.intervals.firsts[i] == self.intervals.firsts[i + 1]:
            return Range(-INFINITY, INFINITY)
        self.work += 4 * (self.intervals.firsts[i + 1] - self.intervals.firsts[i])
        return self.intervals.forward(i, self.lower, self.upper)

    cdef bint _visit(self, int i) noexcept:
        cdef Activity sums = self._activity(i)
        cdef Range own = self._nonlinear_part(i)
        cdef double low = self.row_lower[i], high = self.row_upper[i]
        # What is left for the nonlinear part. It may have lost its own terms to cancellation.
        cdef Range left = Range(-INFINITY if sums.above else low - sums.most, INFINITY if sums.below else high - sums.least)
        cdef double floor = LEAST_TERMS if self.is_linear[i] else 1
        if own.low - left.high > VIOLATED * (sums.least_size + fabs(own.low) + floor):
            return False
        if left.low - own.high > VIOLATED * (sums.most_size + fabs(own.high) + floor):
            return False
        if self.is_linear[i]:
            return not sums.free or self._narrow_terms(i, &sums)
        if self.intervals is None or self.intervals.firsts[i] == self.intervals.firsts[i + 1]:
            return True
        if left.low <= own.low and own.high <= left.high:
            return True
        self.intervals.backward(i, left.low - NEGLIGIBLE * sums.most_size, left.high + NEGLIGIBLE * sums.least_size)
        cdef int p, j
        for p in range(self.intervals.firsts[i], self.intervals.firsts[i + 1]):
            j = self.intervals.nodes.at[p]
            if j < self.n and self.intervals.is_narrowed[j]:
                if not self._narrow(j, self.intervals.low[j], self.intervals.high[j], 0, WORTHWHILE):
                    return False
        return True

    cdef bint _narrow_terms(self, int i, const Activity* sums) noexcept:
        cdef double share = 0 if sums.free == 1 else WORTHWHILE, a, own_low, own_high, low, high, size
        cdef bint has_upper = self.row_upper[i] < INFINITY and sums.below < 2
        cdef bint has_lower = self.row_lower[i] > -INFINITY and sums.above < 2
        cdef int p, j
        size = (sums.least_size if has_upper else 0) + (sums.most_size if has_lower else 0)
        for p in range(self.starts[i], self.starts[i + 1] if has_lower or has_upper else 0):
            a, j = self.values[p], self.columns[p]
            if not a or self.lower[j] == self.upper[j]:
                continue
            own_low, own_high = (a * self.lower[j], a * self.upper[j]) if a > 0 else (a * self.upper[j], a * self.lower[j])
            low, high = -INFINITY, INFINITY
            if has_upper and sums.below == (own_low == -INFINITY):
                high = self.row_upper[i] - (sums.least - (0 if sums.below else own_low)) + ROUNDING * sums.least_size
            if has_lower and sums.above == (own_high == INFINITY):
                low = self.row_lower[i] - (sums.most - (0 if sums.above else own_high)) - ROUNDING * sums.most_size
            if low > own_low or high < own_high:
                low, high = (low / a, high / a) if a > 0 else (high / a, low / a)
                if not self._narrow(j, low, high, size / fabs(a), share):
                    return False
        return True

    cdef bint _narrow(self, int j, double low, double high, double size, double share) noexcept:
        """`size` is that of the terms from which the new bounds come. False if no whole value is left."""
        cdef double lower = self.lower[j], upper = self.upper[j], least = 0, slack
        if self.is_integer[j]:
            slack = min(WHOLE + VIOLATED * size, 0.5)
            low, high = ceil(low - slack), floor(high + slack)
            if max(low, lower) > min(high, upper):
                return False
        elif share:
            least = share * (upper - lower if isfinite(upper - lower) else 1 + min(fabs(lower), fabs(upper), USELESS))
        if low > lower + least and fabs(low) < USELESS:
            lower = min(low, upper)
        if high < upper - least and fabs(high) < USELESS:
            upper = max(high, lower)
        if lower == self.lower[j] and upper == self.upper[j]:
            return True
        if not self.is_integer[j] and upper - lower <= NEGLIGIBLE * min(max(1e-2 * size, fabs(lower), LEAST_TERMS), USELESS):
            lower = upper = lower if lower == self.lower[j] else upper if upper == self.upper[j] else (lower + upper) / 2
        self.lower[j], self.upper[j] = lower, upper
        self._push_rows_of(j)
        return True
