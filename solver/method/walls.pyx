"""The finite bounds on z = (x, s), and the force with which each pushes z back.

A wall at the distance d = -g(z) adds u p φ(-d/p) to F and pushes with the force û = u φ′(-d/p). The walls
on x come first and are strict: they add -τ log d. The vector w is the primal-dual estimate of the forces.
"""

cimport cython
from libc.math cimport INFINITY, fabs, log

import numpy as np

cdef double DAMPING = 1e-5  # A pull of this times τ towards each wall keeps its barrier bounded below.
cdef double DRIFT = 1e10  # w stays within this factor of the force.


cdef inline double joint(bint reciprocal) noexcept nogil:
    """φ(t) is quadratic for t ≥ -joint."""
    return 1 / 3.0 if reciprocal else 0.5


@cython.final
cdef class Walls:
    cdef readonly int count, strict, size
    cdef readonly object index, sign, bound
    cdef const int[::1] at
    cdef const double[::1] side, u, p
    cdef double tau
    cdef bint reciprocal

    def __init__(self, lower, upper, int n, bint reciprocal):
        """Bounds that coincide are no walls."""
        places = np.flatnonzero(np.column_stack((lower, upper)).ravel() * 0 == 0)
        places = places[(lower < upper)[places // 2]]
        self.index, self.sign = places // 2, 1.0 - 2.0 * (places % 2)
        self.bound = np.where(self.sign > 0, lower[self.index], upper[self.index])
        self.at, self.side = self.index.astype(np.int32), self.sign
        self.count, self.strict, self.size = len(places), np.searchsorted(self.index, n), len(lower)
        self.reciprocal = reciprocal

    def stiffen(self, const double[::1] u, const double[::1] p, double tau):
        """u and p have an entry for each wall that is not strict."""
        self.u, self.p, self.tau = u, p, tau

    cdef inline double force(self, int k, double d) noexcept nogil:
        if k < self.strict:
            return self.tau / d
        cdef double u = self.u[k - self.strict], t = d / self.p[k - self.strict]
        if t <= joint(self.reciprocal):
            return u * (1 - t)
        return u * (32 / 27.0) / ((1 + t) * (1 + t)) if self.reciprocal else u / (4 * t)

    cdef inline double stiffness(self, int k, double d, double w) noexcept nogil:
        """u φ″/p, with w for û along the barrier branch: that is what makes the step primal-dual."""
        if k < self.strict:
            return w / d
        cdef double p = self.p[k - self.strict]
        if d <= joint(self.reciprocal) * p:
            return self.u[k - self.strict] / p
        return 2 * w / (p + d) if self.reciprocal else w / d

    cdef inline double phi(self, double t) noexcept nogil:
        if t >= -joint(self.reciprocal):
            return t + t * t / 2
        return 32 / (27 * (1 - t)) - 7 / 6.0 if self.reciprocal else -log(-2 * t) / 4 - 0.375

    def forces(self, const double[::1] d):
        result = np.empty(self.count)
        cdef double[::1] out = result
        cdef int k
        for k in range(self.count):
            out[k] = self.force(k, d[k])
        return result

    def pull(self, const double[::1] w):
        """What these forces add to the gradient by z."""
        result = np.zeros(self.size)
        cdef double[::1] out = result
        cdef int k
        for k in range(self.count):
            out[self.at[k]] -= self.side[k] * w[k]
        return result

    def linearise(self, const double[::1] d, const double[::1] w):
        """The walls' gradient by z, and their diagonal curvature Σ."""
        result = np.zeros((2, self.size))
        cdef double[:, ::1] out = result
        cdef int k
        for k in range(self.count):
            out[0, self.at[k]] -= self.side[k] * (self.force(k, d[k]) - DAMPING * self.tau)
            out[1, self.at[k]] += self.stiffness(k, d[k], w[k])
        return result[0], result[1]

    def longest_step(self, const double[::1] d, const double[::1] dz, double fraction, double depth):
        """The step length, at most 1, that goes this fraction of the way to a strict wall, or to depth × p into another."""
        cdef double length = 1, approach, room
        cdef int k
        for k in range(self.count):
            approach = -self.side[k] * dz[self.at[k]]
            room = fraction * (d[k] if k < self.strict else d[k] + depth * self.p[k - self.strict])
            if length * approach > room:
                length = room / approach
        return length

    def move(self, const double[::1] d, const double[::1] dz, double length):
        """The distances after a step, and the change in the walls' part of F."""
        result = np.empty(self.count)
        cdef double[::1] out = result
        cdef double change = 0, ratio = 1, step, u, p
        cdef int k
        for k in range(self.count):
            step = length * self.side[k] * dz[self.at[k]]
            out[k] = d[k] + step
            change += DAMPING * self.tau * step
            if k < self.strict:  # One logarithm serves a long product.
                ratio *= out[k] / d[k]
                if not 1e-100 < ratio < 1e100:
                    change -= self.tau * log(ratio)
                    ratio = 1
            else:
                u, p = self.u[k - self.strict], self.p[k - self.strict]
                if not self.reciprocal and min(d[k], out[k]) > p / 2:
                    change -= u * p / 4 * log(out[k] / d[k])
                else:
                    change += u * p * (self.phi(-out[k] / p) - self.phi(-d[k] / p))
        return result, change - self.tau * log(ratio)

    def next_forces(self, const double[::1] d, const double[::1] w, const double[::1] dz, const double[::1] reached, double fraction, int mode):
        """w after the longest step that keeps it positive, along Newton's direction for w = û."""
        result = np.empty(self.count)
        cdef double[::1] out = result
        cdef double length = 1, force
        cdef int k
        for k in range(self.count):
            out[k] = self.force(k, d[k]) - w[k] - self.stiffness(k, d[k], w[k]) * self.side[k] * dz[self.at[k]]
            if -length * out[k] > fraction * w[k] and mode == 0:
                length = -fraction * w[k] / out[k]
        for k in range(self.count):
            force = self.force(k, reached[k])
            out[k] = min(max(w[k] + length * out[k], (1 - fraction) * w[k], force / DRIFT), force * DRIFT)
        return result

    def off_centre(self, const double[::1] d, const double[::1] w):
        """The largest error in w = û, in the units of τ."""
        cdef double largest = 0
        cdef int k
        for k in range(self.count):
            largest = max(
                largest, fabs(w[k] - self.force(k, d[k])) * (d[k] if k < self.strict else max(d[k], self.p[k - self.strict] / 2))
            )
        return largest
