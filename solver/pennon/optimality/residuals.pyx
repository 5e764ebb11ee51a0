"""The KKT test's three residuals for rows and bounds. docs/internals/kkt-test.md defines them.

Signs are AMPL's for a minimisation: ∇f = Jᵀy + z, with y and z positive at lower bounds.
"""

from libc.math cimport INFINITY, fabs, isfinite
from libc.string cimport memcpy, memset

import numpy as np

cdef double ABSOLUTE_WEIGHT = 1e-5  # However large a row's terms, a violation of 0.1 counts as 1e-6.
cdef double SMALLEST_UNIT = 1e-2
cdef double CANCELLING_CAP = 100  # Huge multipliers that cancel each other must not hide a residual.
cdef double ROUNDING_WEIGHT = 1e-6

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


cdef double tolerance_needed(Tally* tally, double objective) noexcept nogil:
    """A t such that the multipliers whose error exceeds t leave a duality gap of at most t max(1, |f|)."""
    cdef double gap = 0, least = INFINITY
    cdef int octave
    for octave in range(OCTAVES):
        if tally.largest[octave] > 0:
            least = min(least, max(tally.largest[octave], gap))
            gap += tally.cost[octave] / max(1, fabs(objective))
    return min(least, gap)


cdef inline double room(double multiplier, double value, double lower, double upper) noexcept nogil:
    """The distance to the bound that the multiplier's sign points to."""
    return max(0, value - lower if multiplier > 0 else upper - value)


cdef inline double violation(double value, double lower, double upper, double size) noexcept nogil:
    cdef double excess = max(lower - value, value - upper)
    if excess <= 0 or excess == INFINITY:
        return max(0, excess)
    return excess * max(ABSOLUTE_WEIGHT, 1 / max(1, size, fabs(lower if value < lower else upper)))


def measure(
    problem,
    const double[::1] x,
    double objective,
    const double[::1] c,
    const double[::1] gradient,
    const double[::1] jacobian,
    const double[::1] y,
    double start_gradient,
    const double[::1] sensitivity=None,
):
    """(feasibility, stationarity, complementarity, duality gap, z).

    `sensitivity` is ∇²f x, and allows for rounding. The entries of matrices enter stationarity alone.
    """
    cdef const double[::1] lower = problem.lower, upper = problem.upper
    cdef const double[::1] row_lower = problem.row_lower, row_upper = problem.row_upper
    cdef const int[::1] starts = problem.jacobian_pattern.starts, columns = problem.jacobian_pattern.columns
    remainder = np.array(gradient)
    cdef double[::1] z = remainder, weight = np.zeros(len(x)), row_size = np.empty(len(c))
    cdef double feasibility = 0, wrong_sign = 0, largest = 0, gap = 0, size, effect, slack, unit, cap, scale
    cdef int i, j, k, scalar_rows = problem.first_entry
    cdef Tally variables, rows
    memset(&variables, 0, sizeof(Tally))
    memset(&rows, 0, sizeof(Tally))

    for i in range(c.shape[0]):
        size = 0
        for k in range(starts[i], starts[i + 1]):
            j = columns[k]
            z[j] -= y[i] * jacobian[k]
            weight[j] += fabs(y[i] * jacobian[k])
            size += fabs(jacobian[k] * x[j])
        row_size[i] = size
        feasibility = max(feasibility, violation(c[i], row_lower[i], row_upper[i], size))
    for j in range(x.shape[0]):
        largest = max(largest, fabs(gradient[j]))
        if x[j] < lower[j] or x[j] > upper[j]:
            feasibility = max(feasibility, violation(x[j], lower[j], upper[j], 0))

    unit = min(1, max(SMALLEST_UNIT, largest, start_gradient))
    cap = CANCELLING_CAP * max(unit, largest)
    for j in range(x.shape[0]):
        if not isfinite(z[j]):
            return feasibility, INFINITY, INFINITY, INFINITY, remainder
        scale = max(unit, fabs(gradient[j]), min(weight[j], cap))
        if sensitivity is not None:
            scale = max(scale, ROUNDING_WEIGHT * fabs(sensitivity[j]))
        weight[j] = 1 / scale
        slack = room(z[j], x[j], lower[j], upper[j])
        count(&variables, min(fabs(z[j]) * weight[j], slack / max(1, fabs(x[j]))), fabs(z[j]) * slack)
        if slack <= max(1, fabs(x[j])):
            gap += fabs(z[j]) * slack
    for i in range(scalar_rows):
        slack = room(y[i], c[i], row_lower[i], row_upper[i])
        if y[i] == 0 or slack == 0:
            continue
        effect = 0
        for k in range(starts[i], starts[i + 1]):
            effect = max(effect, fabs(y[i] * jacobian[k]) * weight[columns[k]])
        if slack == INFINITY:
            wrong_sign = max(wrong_sign, effect)
        else:
            count(&rows, min(effect, slack / max(1, row_size[i])), fabs(y[i]) * slack)
            gap += fabs(y[i]) * slack
    return (
        feasibility,
        tolerance_needed(&variables, objective),
        max(wrong_sign, tolerance_needed(&rows, objective)),
        gap / max(1, fabs(objective)),
        remainder,
    )
