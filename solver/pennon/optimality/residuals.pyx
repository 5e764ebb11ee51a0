"""The KKT test's three residuals for rows and bounds. docs/internals/kkt-test.md defines them.

Each is a ratio of two amounts in the same unit.
Signs are AMPL's for a minimisation: ∇f = Jᵀy + z, with y and z positive at lower bounds.
"""

from libc.math cimport INFINITY, fabs, isfinite
from libc.string cimport memcpy, memset

import numpy as np

cdef double CANCELLING_CAP = 100  # Huge multipliers that cancel each other must not hide a residual.
cdef double ROUNDING = 1e-15  # What a computed value is uncertain by, relative to its terms.
cdef double LINEAR = 1e-3  # One full step meets a linear row, so it is held more tightly.
cdef double SHARE_OF_TERMS = 1e-5  # However small its smallest term, a row is measured against this of all.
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


def measure(
    problem, yardstick, values, const double[::1] gradient, const double[::1] jacobian, const double[::1] y
):
    """(feasibility, stationarity, complementarity, duality gap, z).

    The entries of matrices and cones enter stationarity alone.
    """
    cdef const double[::1] x = values.x, c = values.c, lower = problem.lower, upper = problem.upper
    cdef const double[::1] row_lower = problem.row_lower, row_upper = problem.row_upper
    cdef const int[::1] starts = problem.jacobian_pattern.starts, columns = problem.jacobian_pattern.columns
    cdef const double[::1] spans = yardstick.spans, least = yardstick.magnitudes
    cdef const double[::1] constants = yardstick.rows.constants, slopes = yardstick.least_slopes
    cdef const double[::1] floors = yardstick.rows.floors, ceilings = yardstick.rows.ceilings
    cdef double objective = yardstick.objective, cap = CANCELLING_CAP * yardstick.variation
    cdef const double[::1] leeways = yardstick.row_leeways
    cdef const unsigned char[::1] is_linear = problem.functions.structure.linear_rows.view(np.uint8)
    cdef double reach = yardstick.reach, first_share = yardstick.shares[0], second_share = yardstick.shares[1]
    cdef const double[::1] curvature = yardstick.curvature
    cdef double ordinary = max(1, abs(values.f))
    remainder = np.array(gradient)
    cdef double[::1] z = remainder, weight = np.zeros(len(x))
    cdef double[::1] row_terms = np.empty(len(c)), row_spans = np.empty(len(c))
    cdef double feasibility = 0, gap = 0, violations = 0, terms, vanished, span, smallest, entry
    cdef double size, excess, effect, slack, cost
    cdef int i, j, k, scalar_rows = problem.first_entry
    cdef int first_cone = problem.cones.rows.start if problem.cones else 0
    cdef int after_cones = problem.cones.rows.stop if problem.cones else 0
    cdef Tally variables, rows
    memset(&variables, 0, sizeof(Tally))
    memset(&rows, 0, sizeof(Tally))

    for i in range(c.shape[0]):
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
            smallest = min(constants[i], max(min(smallest, row_terms[i]), vanished, floors[i])) or excess
            # A variable near 0 with a big M must not excuse the rest of its row.
            size = min(max(smallest * (LINEAR if is_linear[i] else 1), leeways[i]), max(1, row_terms[i]))
            size = max(size, SHARE_OF_TERMS * row_terms[i])
            size = min(size, ceilings[i], max(LARGEST_SIZE, LEAST_SHARE * terms))
            feasibility = max(feasibility, excess / size)
            violations += fabs(y[i]) * max(0, excess - ROUNDING * row_terms[i])
    for j in range(x.shape[0]):
        excess = max(lower[j] - x[j], x[j] - upper[j])
        feasibility = max(feasibility, min(1, ratio(excess, least[j])))

    for j in range(x.shape[0]):
        if not isfinite(z[j]):
            return feasibility, INFINITY, INFINITY, INFINITY, remainder
        weight[j] = 1 / max(1e-300, fabs(gradient[j]), min(weight[j], ratio(cap, spans[j])), slopes[j])
        slack = room(z[j], x[j], lower[j], upper[j])
        # What rounding in a variable near 1e9 does to f must not excuse an error in another.
        size = max(ordinary, (first_share / weight[j] + second_share * curvature[j]) * least[j])
        cost = ratio(fabs(z[j]) * min(slack - ROUNDING * fabs(x[j]), reach * spans[j]), min(objective, size))
        count(&variables, fabs(z[j]) * weight[j], cost)
        if slack <= spans[j] and fabs(z[j]) * weight[j] > NEGLIGIBLE:
            gap += cost
    for i in range(scalar_rows):
        slack = room(y[i], c[i], row_lower[i], row_upper[i])
        if y[i] == 0 or slack == 0 or row_lower[i] == row_upper[i] or first_cone <= i < after_cones:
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


def largest_violation(problem, values, const double[::1] variable_sizes, const double[::1] row_sizes):
    """Of any bound or row, relative to these sizes."""
    return max(
        largest_excess(values.x, problem.lower, problem.upper, variable_sizes),
        largest_excess(values.c, problem.row_lower, problem.row_upper, row_sizes),
    )


cdef double largest_excess(
    const double[::1] values, const double[::1] lower, const double[::1] upper, const double[::1] sizes
) noexcept:
    cdef double largest = 0
    cdef int k
    for k in range(values.shape[0]):
        largest = max(largest, ratio(max(lower[k] - values[k], values[k] - upper[k]), max(sizes[k], 1e-300)))
    return largest


def first_and_second_order(
    const double[::1] x,
    const double[::1] gradient,
    const double[::1] curvature,
    const double[::1] zeros,
    const double[::1] typical,
):
    """The magnitudes and spans of x; |∇f| and the curvature times the magnitudes; and |∇f| times the spans."""
    result = np.empty((2, x.shape[0]))
    cdef double[:, ::1] sizes = result
    cdef double first = 0, second = 0, change = 0
    cdef int j
    for j in range(x.shape[0]):
        sizes[0, j], sizes[1, j] = max(fabs(x[j]), zeros[j]), max(fabs(x[j]), typical[j])
        first += fabs(gradient[j]) * sizes[0, j]
        second += curvature[j] * sizes[0, j]
        change += fabs(gradient[j]) * sizes[1, j]
    return result[0], result[1], first, second, change
