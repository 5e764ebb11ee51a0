"""The KKT test's three residuals for rows and bounds. docs/internals/kkt-test.md defines them.

Each is a ratio of two amounts in the same unit.
Signs are AMPL's for a minimisation: ∇f = Jᵀy + z, with y and z positive at lower bounds.
"""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite
from libc.string cimport memcpy, memset

from pennon.runtime.pointers cimport Flags, Places, Read, Written, empty, flags, places, read, written, zeros

from pennon.linalg.reductions import largest

cdef double CANCELLING_CAP = 100  # Huge multipliers that cancel each other must not hide a residual.
cdef double ROUNDING = 1e-15  # What a computed value is uncertain by, relative to its terms.
cdef double LINEAR = 1e-3  # One full step meets a linear row, so it is held more tightly.
cdef double SHARE_OF_TERMS = 1e-5  # However small its smallest term, a row is measured against this of all.
cdef double ROUNDED = 1e-7  # Of a row's terms. However tiny they were at the start, rounding must pass.
# A violation of 0.1 in the user's own units counts as 1e-6 at least, unless the terms are beyond 1e14.
cdef double LARGEST_SIZE = 1e5, LEAST_SHARE = 1e-9
cdef double NEGLIGIBLE = 1e-7  # A multiplier with a smaller error leaves no gap that polishing could close.

cdef enum:
    OCTAVES = 64


cdef struct Tally:
    # The multipliers by the binary exponent of their error, from 2⁰ down.
    double largest[OCTAVES]
    double cost[OCTAVES]


cdef inline void count(Tally* tally, double error, double cost) noexcept nogil:
    cdef long long bits
    memcpy(&bits, &error, 8)
    cdef int octave = max(0, min(OCTAVES - 1, 1023 - ((bits >> 52) & 2047)))
    if error > 1e-18:
        tally.largest[octave] = max(tally.largest[octave], error)
        tally.cost[octave] += cost


cdef double tolerance_needed(Tally* tally) noexcept nogil:
    """A t such that the multipliers whose error exceeds t have a cost of at most t together."""
    cdef double gap = 0, least = INFINITY
    cdef int octave
    for octave in range(OCTAVES):
        if tally.largest[octave] > 0:
            least = min(least, max(tally.largest[octave], gap))
            gap += tally.cost[octave]
    return min(least, gap)


cdef inline double room(double multiplier, double value, double lower, double upper) noexcept nogil:
    """The distance to the bound that the multiplier's sign points to."""
    return max(0, value - lower if multiplier > 0 else upper - value)


cdef inline double ratio(double amount, double size) noexcept nogil:
    return amount / size if amount > 0 else 0


@cython.final
cdef class Measurer:
    """For one problem, with the sizes that are known before any point is.

    A variable's *magnitude* is |x|, but at least its `zero`. Its *span* is |x|, but at least its typical size.
    """

    cdef tuple owners, bounds  # Of what the pointers point to.
    cdef Read lower, upper, row_lower, row_upper, zeros, typical, row_sizes, constants, floors, ceilings
    cdef Places starts, columns
    cdef Flags is_linear
    cdef double sense
    cdef int n, m, scalar_rows, first_cone, after_cones
    cdef Written magnitudes, spans  # At the point of the last call of `orders`.
    cdef Written weight, row_terms, row_spans

    def __init__(self, problem, zeros, typical, rows):
        structure, self.n, self.m = problem.functions.structure, problem.n, problem.m
        work = empty(3 * self.n + 2 * self.m)
        self.owners = problem, zeros, typical, tuple(rows), work
        self.lower, self.upper = read(problem.lower), read(problem.upper)
        self.row_lower, self.row_upper = read(problem.row_lower), read(problem.row_upper)
        self.zeros, self.typical, self.sense = read(zeros), read(typical), problem.sense
        self.row_sizes, self.constants = read(rows[0]), read(rows[1])
        self.floors, self.ceilings = read(rows[2]), read(rows[3])
        self.starts, self.columns = places(structure.jacobian.starts), places(structure.jacobian.columns)
        self.is_linear, self.scalar_rows = flags(structure.linear_rows), problem.first_entry
        if problem.cones:
            self.first_cone, self.after_cones = problem.cones.rows.start, problem.cones.rows.stop
        self.magnitudes = written(work)
        self.spans, self.weight = self.magnitudes + self.n, self.magnitudes + 2 * self.n
        self.row_terms, self.row_spans = self.weight + self.n, self.weight + self.n + self.m

    def set_bounds(self, tuple bounds):
        """Those of the variables and of the rows, in place of the problem's."""
        self.bounds = bounds
        self.lower, self.upper = read(bounds[0]), read(bounds[1])
        self.row_lower, self.row_upper = read(bounds[2]), read(bounds[3])

    def curvature(self, pattern, hessian_, x_, /):
        """|∇²f| times the magnitudes, given its lower triangle. An undefined entry counts as 0."""
        cdef Read hessian = read(hessian_), x = read(x_)
        cdef Places starts = places(pattern.starts), columns = places(pattern.columns)
        result = zeros(len(x_))
        cdef Written out = written(result)
        cdef double entry
        cdef int i, j, k
        for i in range(len(x_)):
            for k in range(starts[i], starts[i + 1]):
                j, entry = columns[k], fabs(hessian[k])
                if 0 < entry < INFINITY:
                    out[i] += entry * max(fabs(x[j]), self.zeros[j])
                    out[j] += entry * max(fabs(x[i]), self.zeros[i]) if j != i else 0
        return result

    def orders(self, x_, gradient_, curvature_, /):
        """|∇f| and the curvature times the magnitudes, and |∇f| times the spans."""
        cdef Read x = read(x_), gradient = read(gradient_), curvature = read(curvature_)
        cdef double first = 0, second = 0, change = 0
        cdef int j
        for j in range(len(x_)):
            self.magnitudes[j], self.spans[j] = max(fabs(x[j]), self.zeros[j]), max(fabs(x[j]), self.typical[j])
            first += fabs(gradient[j]) * self.magnitudes[j]
            second += curvature[j] * self.magnitudes[j]
            change += fabs(gradient[j]) * self.spans[j]
        return first, second, change

    def measure(self, yardstick, values, gradient, jacobian, duals):
        """(feasibility, stationarity, complementarity, duality gap, bound duals), right after `orders`.

        The duals have AMPL's sign for the problem's own sense. The entries of matrices and cones enter
        stationarity alone.
        """
        return measure(self, yardstick, values, read(gradient), read(jacobian), read(duals))

    def largest_violation(self, values):
        """Of any bound or row, against sizes that are the same for every point."""
        return max(
            largest_excess(self.n, read(values.x), self.lower, self.upper, self.typical),
            largest_excess(self.m, read(values.c), self.row_lower, self.row_upper, self.row_sizes),
        )


cdef tuple measure(Measurer self, yardstick, values, Read gradient, Read jacobian, Read y):
    cdef Read x = read(values.x), c = read(values.c)
    cdef Read curvature = read(yardstick.curvature), leeways = read(yardstick.row_leeways)
    cdef Read lower = self.lower, upper = self.upper, spans = self.spans, least = self.magnitudes
    cdef Read row_lower = self.row_lower, row_upper = self.row_upper
    cdef Places starts = self.starts, columns = self.columns
    cdef Written weight = self.weight, row_terms = self.row_terms, row_spans = self.row_spans
    cdef double objective = yardstick.objective, cap = CANCELLING_CAP * yardstick.variation, sense = self.sense
    cdef double reach = yardstick.reach, first_share = yardstick.shares[0], second_share = yardstick.shares[1]
    cdef double slope_share = yardstick.slope_share, slope_ceiling = yardstick.slope_ceiling
    cdef double ordinary = max(1, abs(values.f))
    remainder = empty(self.n)
    cdef Written z = written(remainder)
    cdef double feasibility = 0, gap = 0, violations = 0, terms, vanished, span, smallest, entry
    cdef double size, ceiling, excess, effect, slack, cost, slope
    cdef int i, j, k
    cdef Tally variables, rows
    memset(&variables, 0, sizeof(Tally))
    memset(&rows, 0, sizeof(Tally))

    for j in range(self.n):
        z[j], weight[j] = gradient[j], 0
    for i in range(self.m):
        terms, vanished, span, smallest = 0, 0, 0, INFINITY
        for k in range(starts[i], starts[i + 1]):
            j, entry = columns[k], fabs(jacobian[k])
            z[j] -= y[i] * jacobian[k]
            weight[j] += fabs(y[i]) * entry
            terms += entry * fabs(x[j])
            vanished += entry * least[j] * (least[j] > fabs(x[j]))
            span += entry * spans[j]
            if 0 < entry * spans[j] < smallest:
                smallest = entry * spans[j]
        row_terms[i], row_spans[i] = terms + fabs(c[i]), span
        excess = max(row_lower[i] - c[i], c[i] - row_upper[i])
        if excess > 0:
            smallest = min(self.constants[i], max(min(smallest, row_terms[i]), vanished, self.floors[i])) or excess
            # A variable near 0 with a big M must not excuse the rest of its row.
            size = min(max(smallest * (LINEAR if self.is_linear[i] else 1), leeways[i]), max(1, row_terms[i]))
            size = max(size, SHARE_OF_TERMS * row_terms[i])
            ceiling = max(self.ceilings[i], min(1.0, ROUNDED * terms))
            size = min(size, ceiling, max(LARGEST_SIZE, LEAST_SHARE * terms))
            feasibility = max(feasibility, excess / size)
            violations += fabs(y[i]) * max(0, excess - ROUNDING * row_terms[i])
    for j in range(self.n):
        excess = max(lower[j] - x[j], x[j] - upper[j])
        feasibility = max(feasibility, min(1, ratio(excess, least[j])))

    for j in range(self.n):
        if not isfinite(z[j]):
            return feasibility, INFINITY, INFINITY, INFINITY, remainder
        slope = min(slope_share * curvature[j], slope_ceiling / spans[j])
        weight[j] = 1 / max(1e-300, fabs(gradient[j]), min(weight[j], ratio(cap, spans[j])), slope)
        slack = room(sense * z[j], x[j], lower[j], upper[j])
        # What rounding in a variable near 1e9 does to f must not excuse an error in another.
        size = max(ordinary, (first_share / weight[j] + second_share * curvature[j]) * least[j])
        cost = ratio(fabs(z[j]) * min(slack - ROUNDING * fabs(x[j]), reach * spans[j]), min(objective, size))
        count(&variables, fabs(z[j]) * weight[j], cost)
        if slack <= spans[j] and fabs(z[j]) * weight[j] > NEGLIGIBLE:
            gap += cost
    for i in range(self.scalar_rows):
        slack = room(sense * y[i], c[i], row_lower[i], row_upper[i])
        if y[i] == 0 or slack == 0 or row_lower[i] == row_upper[i] or self.first_cone <= i < self.after_cones:
            continue
        effect = 0
        for k in range(starts[i], starts[i + 1]):
            effect = max(effect, fabs(y[i] * jacobian[k]) * weight[columns[k]])
        if slack == INFINITY:
            slack = row_spans[i]
        cost = ratio(fabs(y[i]) * (slack - ROUNDING * row_terms[i]), objective)
        count(&rows, effect, cost)
        gap += cost
    violations = ratio(violations, objective)
    return (
        feasibility,
        tolerance_needed(&variables),
        max(min(1, violations), tolerance_needed(&rows)),
        gap + violations,
        remainder,
    )


cdef double largest_excess(int size, Read values, Read lower, Read upper, Read sizes) noexcept:
    cdef double largest = 0
    cdef int k
    for k in range(size):
        largest = max(largest, ratio(max(lower[k] - values[k], values[k] - upper[k]), max(sizes[k], 1e-300)))
    return largest


def row_sizes(problem, at_start_, double runaway, double over_remainder, double vanishing, /):
    """For each row: its typical size, the smaller of its constant term and its stated size, a floor and a ceiling."""
    cdef Read at_start = read(at_start_)
    cdef Read own = read(problem.constants.smallest), stated = read(problem.sizes.rows) if problem.sizes else NULL
    cdef Flags is_linear = flags(problem.functions.structure.linear_rows)
    cdef double known, remainder = largest(problem.constants.remainders)
    result = tuple([empty(problem.m) for _ in range(4)])
    cdef Written typical = written(result[0]), constants = written(result[1])
    cdef Written floors = written(result[2]), ceilings = written(result[3])
    cdef int i
    for i in range(problem.m):
        constants[i] = own[i] if stated == NULL or stated[i] == 0 else min(own[i], stated[i])
        known = max(at_start[i], constants[i] if isfinite(constants[i]) else 0)
        typical[i], ceilings[i] = known or 1, runaway * known or INFINITY
        # A nonlinear row's terms may all vanish with its slopes. A linear one may inherit another's remainder.
        floors[i] = over_remainder * remainder if is_linear[i] else vanishing * at_start[i]
    return result


def held_on_bounds(problem, point, typical_, double precision, double objective, /):
    """x with each variable that a bound holds exactly on it, or None if that moves none."""
    cdef Read typical = read(typical_)
    cdef Read z = read(point.bound_duals), lower = read(problem.lower), upper = read(problem.upper)
    result = point.x.copy()
    cdef Written x = written(result)
    cdef double sense = problem.sense, bound, span
    cdef bint has_moved = False
    cdef int j
    for j in range(len(result)):
        bound, span = lower[j] if sense * z[j] > 0 else upper[j], max(fabs(x[j]), typical[j])
        # Of a variable's distance and its multiplier, the smaller is the one that would be 0 at the solution.
        if 0 < fabs(x[j] - bound) / span < min(precision, fabs(z[j]) * span / objective):
            x[j], has_moved = bound, True
    return result if has_moved else None
