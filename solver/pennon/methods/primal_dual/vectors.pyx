"""The vector work of a step that is not the barrier's, with one pass for each formula. z is (x, s)."""

cimport cython
from libc.math cimport fabs

import numpy as np


@cython.final
cdef class NewtonEquations:
    """The equations of directions.py at one state. `gradient` comes as the barrier's by z, and gets ∇f added.

    `rhs` is minus the Lagrangian's gradient by z, and `slack_inverse` is Σₛ⁻¹.
    """

    cdef readonly object rhs, slack_inverse
    cdef double[::1] inverse
    cdef int n, m

    def __init__(self, problem, point, const double[::1] y, double[::1] gradient, const double[::1] sigma):
        cdef const int[::1] starts = problem.jacobian_pattern.starts, columns = problem.jacobian_pattern.columns
        cdef const double[::1] slopes = point.gradient, jacobian = point.jacobian
        cdef const unsigned char[::1] is_equality = problem.equalities
        cdef int i, k, n = slopes.shape[0]
        self.n, self.m = n, y.shape[0]
        self.rhs, self.slack_inverse = np.zeros(n + self.m), np.empty(self.m)
        self.inverse = self.slack_inverse
        cdef double[::1] rhs = self.rhs
        cdef double multiplier
        for i in range(self.m):
            multiplier = y[i]
            for k in range(starts[i], starts[i + 1]):
                rhs[columns[k]] -= jacobian[k] * multiplier
            rhs[n + i] = multiplier - gradient[n + i]
            self.inverse[i] = 0 if is_equality[i] else 1 / max(sigma[n + i], 1e-30)
        for k in range(n):
            gradient[k] += slopes[k]
            rhs[k] -= gradient[k]

    def without_slacks(self, const double[::1] rhs, const double[::1] residual):
        """The right-hand side of the system in Δx and Δy."""
        result = np.empty(self.n + self.m)
        cdef double[::1] out = result
        cdef int k
        for k in range(self.n):
            out[k] = rhs[k]
        for k in range(self.m):
            out[self.n + k] = self.inverse[k] * rhs[self.n + k] - residual[k]
        return result

    def with_slacks(self, double[::1] solution, const double[::1] rhs):
        """Turn (Δx, Δy) into Δz, and return Δy."""
        result = np.empty(self.m)
        cdef double[::1] dy = result
        cdef int k
        for k in range(self.m):
            dy[k] = solution[self.n + k]
            solution[self.n + k] = self.inverse[k] * (rhs[self.n + k] + dy[k])
        return result


def stepped(problem, const double[::1] x, const double[::1] s, const double[::1] dz, double length):
    """x and s after a step. Rounding must not take x outside its bounds."""
    cdef const double[::1] lower = problem.lower, upper = problem.upper
    cdef int k, n = x.shape[0]
    result = np.empty(n), np.empty(s.shape[0])
    cdef double[::1] new_x = result[0], new_s = result[1]
    cdef double value
    for k in range(n):
        value = x[k] + length * dz[k]
        new_x[k] = lower[k] if value < lower[k] else upper[k] if value > upper[k] else value
    for k in range(s.shape[0]):
        new_s[k] = s[k] + length * dz[n + k]
    return result


def relative_size(const double[::1] dz, const double[::1] x, const double[::1] s):
    """How far a step changes any entry of z, beside that entry."""
    cdef int k, n = x.shape[0]
    cdef double size = 0
    for k in range(n):
        if fabs(dz[k]) > size * (1e-3 + fabs(x[k])):
            size = fabs(dz[k]) / (1e-3 + fabs(x[k]))
    for k in range(s.shape[0]):
        if fabs(dz[n + k]) > size * (1 + fabs(s[k])):
            size = fabs(dz[n + k]) / (1 + fabs(s[k]))
    return size


def add_row_gradients(pattern, const double[::1] jacobian, const double[::1] y, double[::1] out):
    """out += Jᵀy"""
    cdef const int[::1] starts = pattern.starts, columns = pattern.columns
    cdef double multiplier
    cdef int i, k
    for i in range(y.shape[0]):
        multiplier = y[i]
        for k in range(starts[i], starts[i + 1]):
            out[columns[k]] += jacobian[k] * multiplier
