"""The vector work of a step that is not the barrier's, with one pass for each formula. z is (x, s)."""

cimport cython
from libc.math cimport fabs

from pennon.runtime.pointers cimport Flags, Read, Written, empty, flags, read, written, zeros

from pennon.linalg.products import add_transposed_product


@cython.final
cdef class NewtonEquations:
    """The equations of directions.py at one state. `gradient` comes as the barrier's by z, and gets ∇f added.

    `rhs` is minus the Lagrangian's gradient by z, and `slack_inverse` is Σₛ⁻¹.
    """

    cdef readonly object rhs, slack_inverse
    cdef Written inverse
    cdef int n, m

    def __init__(self, problem, point, y_, gradient_, sigma_, /):
        cdef Read y = read(y_), sigma = read(sigma_), slopes = read(point.gradient)
        cdef Written gradient = written(gradient_)
        cdef Flags is_equality = flags(problem.equalities)
        cdef int i, k, n = len(point.gradient)
        self.n, self.m = n, len(y_)
        self.rhs, self.slack_inverse = zeros(n + self.m), empty(self.m)
        self.inverse = written(self.slack_inverse)
        add_transposed_product(problem.jacobian_pattern, point.jacobian, y_, self.rhs)
        cdef Written rhs = written(self.rhs)
        for i in range(self.m):
            rhs[n + i] = y[i] - gradient[n + i]
            self.inverse[i] = 0 if is_equality[i] else 1 / max(sigma[n + i], 1e-30)
        for k in range(n):
            gradient[k] += slopes[k]
            rhs[k] = -rhs[k] - gradient[k]

    def without_slacks(self, rhs_, residual_, /):
        """The right-hand side of the system in Δx and Δy."""
        cdef Read rhs = read(rhs_), residual = read(residual_)
        result = empty(self.n + self.m)
        cdef Written out = written(result)
        cdef int k
        for k in range(self.n):
            out[k] = rhs[k]
        for k in range(self.m):
            out[self.n + k] = self.inverse[k] * rhs[self.n + k] - residual[k]
        return result

    def with_slacks(self, solution_, rhs_, /):
        """Turn (Δx, Δy) into Δz, and return Δy."""
        cdef Read rhs = read(rhs_)
        cdef Written solution = written(solution_)
        result = empty(self.m)
        cdef Written dy = written(result)
        cdef int k
        for k in range(self.m):
            dy[k] = solution[self.n + k]
            solution[self.n + k] = self.inverse[k] * (rhs[self.n + k] + dy[k])
        return result


def stepped(problem, x_, s_, dz_, double length, /):
    """x and s after a step. Rounding must not take x outside its bounds."""
    cdef Read x = read(x_), s = read(s_), dz = read(dz_)
    cdef Read lower = read(problem.lower), upper = read(problem.upper)
    cdef int k, n = len(x_)
    result = empty(n), empty(len(s_))
    cdef Written new_x = written(result[0]), new_s = written(result[1])
    cdef double value
    for k in range(n):
        value = x[k] + length * dz[k]
        new_x[k] = lower[k] if value < lower[k] else upper[k] if value > upper[k] else value
    for k in range(len(s_)):
        new_s[k] = s[k] + length * dz[n + k]
    return result


def relative_size(dz_, x_, s_, /):
    """How far a step changes any entry of z, beside that entry."""
    cdef Read dz = read(dz_), x = read(x_), s = read(s_)
    cdef int k, n = len(x_)
    cdef double size = 0
    for k in range(n):
        if fabs(dz[k]) > size * (1e-3 + fabs(x[k])):
            size = fabs(dz[k]) / (1e-3 + fabs(x[k]))
    for k in range(len(s_)):
        if fabs(dz[n + k]) > size * (1 + fabs(s[k])):
            size = fabs(dz[n + k]) / (1 + fabs(s[k]))
    return size
