"""The finite bounds on z = (x, s), and the force with which each pushes z back.

A wall at the distance d = -g(z) adds u p φ(-d/p) to F and pushes with the force û = u φ′(-d/p). The walls
on x come first and are strict: they add -τ log d. The vector w is the primal-dual estimate of the forces.
"""

cimport cython
from libc.math cimport fabs, log

import numpy as np

# A pull of this times min(τ, 1) towards each wall keeps its barrier bounded below.
cdef double DAMPING = 1e-5
cdef double DRIFT = 1e10  # w stays within this factor of the force.
# Times `precision`: rows' walls stand back, so that opposite inequalities leave room.
cdef double GIVE = 0.01
cdef double OUTGROWN = 3, DEEP = 0.9  # A wall is too soft when w/u or -d/p passes these,
cdef double HARDENING = 10  # and its u becomes this times w.


cdef struct Change:  # sum - τ log(ratio), so that one logarithm serves many walls.
    double sum, ratio


cdef inline double joint(bint reciprocal) noexcept nogil:
    """φ(t) is quadratic for t ≥ -joint."""
    return 1 / 3.0 if reciprocal else 0.5


@cython.final
cdef class Walls:
    cdef readonly int count, strict
    cdef readonly object index, sign
    cdef object bound
    cdef int n, size
    cdef const int[::1] at
    cdef const double[::1] side
    cdef double[::1] u, p
    cdef double tau, damping
    cdef bint reciprocal

    def __init__(self, problem, options):
        give = GIVE * min(options.precision, 1e-7) * np.minimum(problem.row_scales, 1) * ~problem.equalities
        lower = np.concatenate((problem.lower, problem.row_lower - give))
        upper = np.concatenate((problem.upper, problem.row_upper + give))
        walled = np.concatenate((np.ones(problem.n, bool), ~problem.equalities))
        places = np.flatnonzero(np.column_stack((np.isfinite(lower) & walled, np.isfinite(upper) & walled)))
        self.index, self.sign = places // 2, 1.0 - 2.0 * (places % 2)
        self.bound = np.where(self.sign > 0, lower[self.index], upper[self.index])
        self.at, self.side, self.reciprocal = self.index.astype(np.int32), self.sign, options.penalty == 1
        self.n, self.size = problem.n, len(lower)
        self.count, self.strict = len(places), np.searchsorted(self.index, problem.n)

    def stiffened(self, double[::1] u, double[::1] p, double tau):
        """The same walls with these multipliers and penalties, one for each wall that is not strict."""
        cdef Walls other = Walls.__new__(Walls)
        other.count, other.strict, other.n, other.size = self.count, self.strict, self.n, self.size
        other.index, other.sign, other.bound = self.index, self.sign, self.bound
        other.at, other.side, other.reciprocal = self.at, self.side, self.reciprocal
        other.u, other.p, other.tau, other.damping = u, p, tau, DAMPING * min(tau, 1)
        return other

    def distances(self, x, s):
        return self.sign * (np.concatenate((x, s))[self.index] - self.bound)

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
            out[0, self.at[k]] -= self.side[k] * (self.force(k, d[k]) - self.damping)
            out[1, self.at[k]] += self.stiffness(k, d[k], w[k])
        return result[0], result[1]

    def longest_step(self, const double[::1] d, const double[::1] dz, double fraction):
        """The length, at most 1, that goes this fraction of the way to a strict wall or p inside another."""
        cdef double length = 1, approach, room
        cdef int k
        for k in range(self.count):
            approach = -self.side[k] * dz[self.at[k]]
            room = fraction * (d[k] if k < self.strict else d[k] + self.p[k - self.strict])
            if length * approach > room:
                length = room / approach
        return length

    cdef inline void add_change(self, Change* change, int k, double before, double after) noexcept nogil:
        cdef double u, p
        change.sum += self.damping * (after - before)
        if k >= self.strict:
            u, p = self.u[k - self.strict], self.p[k - self.strict]
            if self.reciprocal or min(before, after) <= p / 2 or u * p > 4.000001 * self.tau:
                change.sum += u * p * (self.phi(-after / p) - self.phi(-before / p))
                return
        change.ratio *= after / before
        if not 1e-100 < change.ratio < 1e100:
            change.sum -= self.tau * log(change.ratio)
            change.ratio = 1

    def move(self, const double[::1] d, const double[::1] dz, double length):
        """The distances after a step, and the change in the walls' part of F."""
        result = np.empty(self.count)
        cdef double[::1] out = result
        cdef Change change = Change(0, 1)
        cdef int k
        for k in range(self.count):
            out[k] = d[k] + length * self.side[k] * dz[self.at[k]]
            self.add_change(&change, k, d[k], out[k])
        return result, change.sum - self.tau * log(change.ratio)

    def follow(self, const double[::1] c, double[::1] s, double[::1] d):
        """Move each slack with one wall to its row's value, if that is further inside. Returns F's change."""
        cdef Change change = Change(0, 1)
        cdef double gain
        cdef int k, i
        for k in range(self.strict, self.count):
            i = self.at[k] - self.n
            gain = self.side[k] * (c[i] - s[i])
            if gain > 0 and self.opposite(k) < 0:
                self.add_change(&change, k, d[k], d[k] + gain)
                s[i], d[k] = c[i], d[k] + gain
        return change.sum - self.tau * log(change.ratio)

    cdef inline int opposite(self, int k) noexcept nogil:
        """The other wall of the same entry of z, or -1."""
        cdef int other = k + 1 if self.side[k] > 0 else k - 1
        return other if 0 <= other < self.count and self.at[other] == self.at[k] else -1

    def harden(self, const double[::1] w, s, d):
        """Raise u in place where the force has outgrown it. Returns the new s and d, or None if nowhere."""
        cdef double[::1] slack, distance = d
        cdef double push
        cdef int k, j
        cdef bint found = False
        for k in range(self.strict, self.count):
            j = k - self.strict
            if w[k] <= OUTGROWN * self.u[j] and distance[k] >= -DEEP * self.p[j]:
                continue
            if not found:
                found, s, d = True, s.copy(), d.copy()
                slack, distance = s, d
            self.u[j] = HARDENING * max(w[k], self.u[j])
            self.p[j] = 4 * self.tau / self.u[j]
            push = max(0, self.p[j] - distance[k])
            if self.opposite(k) >= 0:
                push = min(push, (distance[self.opposite(k)] - distance[k]) / 2)
                distance[self.opposite(k)] -= push
            distance[k] += push
            slack[self.at[k] - self.n] += self.side[k] * push
        return (s, d) if found else None

    cdef inline double force_step(self, int k, double d, double w, double dz) noexcept nogil:
        return self.force(k, d) - w - self.stiffness(k, d, w) * self.side[k] * dz

    def corrector(
        self,
        const double[::1] d,
        const double[::1] w,
        const double[::1] dz,
        const double[::1] extra,
        double length,
    ):
        """Forces to add, so that a step of this length leaves each barrier's w d between τ/10 and 10 τ."""
        result = np.zeros(self.count) if extra is None else np.array(extra)
        cdef double[::1] out = result
        cdef double product, dw
        cdef int k
        for k in range(self.count):
            if k < self.strict or d[k] > self.p[k - self.strict]:
                dw = self.force_step(k, d[k], w[k], dz[self.at[k]]) + out[k]
                product = (d[k] + length * self.side[k] * dz[self.at[k]]) * (w[k] + length * dw)
                change = min(max(product, self.tau / 10), 10 * self.tau) - product
                out[k] += max(change, -10 * self.tau) / d[k]
        return result

    def next_forces(
        self,
        const double[::1] d,
        const double[::1] w,
        const double[::1] dz,
        const double[::1] extra,
        const double[::1] reached,
        double fraction,
    ):
        """w after the longest step that keeps it positive, along Newton's direction for w = û."""
        result = np.zeros(self.count) if extra is None else np.array(extra)
        cdef double[::1] out = result
        cdef double length = 1, force
        cdef int k
        for k in range(self.count):
            out[k] += self.force_step(k, d[k], w[k], dz[self.at[k]])
            if -length * out[k] > fraction * w[k]:
                length = -fraction * w[k] / out[k]
        for k in range(self.count):
            force = self.force(k, reached[k])
            out[k] = min(max(w[k] + length * out[k], force / DRIFT), force * DRIFT)
        return result

    def off_centre(self, const double[::1] d, const double[::1] w):
        """The largest error in w = û, in the units of τ."""
        cdef double largest = 0, distance
        cdef int k
        for k in range(self.count):
            distance = d[k] if k < self.strict else max(d[k], self.p[k - self.strict] / 2)
            largest = max(largest, fabs(w[k] - self.force(k, d[k])) * distance)
        return largest
