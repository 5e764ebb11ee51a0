"""The barrier terms: one for each finite bound on z = (x, s), at the distance d = -g(z) from it.

Those on x come first and are logarithmic: they add -τ log d to F, with the multiplier τ/d. Those on s are
shifted: they add u p φ(-d/p), with the multiplier û = u φ′(-d/p), so that s may cross its bound. The vector w
is the primal-dual estimate of all these multipliers.
"""

cimport cython
from libc.math cimport fabs, isfinite, log, sqrt

from pennon.methods.penalty cimport curvature, estimate, phi
from pennon.runtime.pointers cimport Read, Written, empty, read, written, zeros

from functools import partial

import numpy as np

# A slope of this times min(τ, 1) towards each bound keeps its term bounded below (Wächter and Biegler, 2006).
cdef double DAMPING = 1e-5
# That lets the barrier alone push a variable out to 1e5, where a nonlinear row is lost in rounding. So in such
# a row the slope balances it at this times the first distance, or 1. Tuned, on the brainpc models of CUTE.
cdef double CENTRE = 3
cdef double DRIFT = 1e10  # w stays within this factor of the multiplier (the same paper's κ_Σ).
cdef double OUTGROWN = 3, DEEP = 0.9  # Tuned. u is too small once w/u or -d/p passes these.


cdef struct Change:  # sum - τ log(ratio), so that one logarithm serves many terms.
    double sum, ratio


def _held_variables(structure):
    """Those of the nonlinear rows."""
    jacobian, hessian = structure.jacobian, structure.hessian
    is_held = np.zeros(jacobian.width, bool)
    is_held[jacobian.columns[np.repeat(~structure.linear_rows, np.diff(jacobian.starts))]] = True
    if not jacobian.height:  # Or a fit would be driven onto a plateau.
        is_held[hessian.columns] = is_held[hessian.rows()] = True
    return is_held


def penalties(u_, w_, double tau, double floor, /):
    """The p of each shifted term that makes its weight u p / 4 this τ, or the floor on φ's quadratic branch."""
    cdef Read u = read(u_), w = read(w_)
    result = empty(len(u_))
    cdef Written out = written(result)
    cdef int j
    for j in range(len(u_)):
        out[j] = 4 * (floor if w[j] > u[j] / 2 else tau) / u[j]
    return result


@cython.final
cdef class Barrier:
    """`count` terms, each on z[at], for a lower bound where side > 0. It never changes."""

    cdef readonly int count, logarithmic
    cdef readonly object u, p  # Of the shifted terms.
    cdef readonly double tau
    cdef int n, size
    cdef int[::1] at
    cdef double[::1] side, bound
    cdef Read us, ps
    cdef double[::1] dampings  # Over min(τ, 1).
    cdef double damping
    cdef bint reciprocal

    def __init__(self, problem, options, const double[::1] x):
        """With the first x, the variables are held near it."""
        cdef Read lower = read(problem.lower), upper = read(problem.upper)
        cdef Read row_lower = read(problem.row_lower), row_upper = read(problem.row_upper)
        cdef int k
        self.n, self.size, self.reciprocal = problem.n, problem.n + problem.m, options.penalty == 1
        self.at, self.side = np.empty(2 * self.size, np.int32), np.empty(2 * self.size)
        self.bound = np.empty(2 * self.size)
        for k in range(self.n):
            self.add_terms(k, lower[k], upper[k])
        self.logarithmic = self.count
        for k in range(self.size - self.n):
            if row_lower[k] != row_upper[k]:
                self.add_terms(self.n + k, row_lower[k], row_upper[k])
        self.dampings = np.empty(self.count)
        self.dampings[:] = DAMPING
        self.u = self.p = zeros(self.count - self.logarithmic)  # Until `with_parameters`.
        self.us = self.ps = read(self.u)
        if x is not None:
            self.hold_near(problem, x)

    cdef inline void add_terms(self, int place, double lower, double upper) noexcept:
        if isfinite(lower):
            self.at[self.count], self.side[self.count], self.bound[self.count] = place, 1, lower
            self.count += 1
        if isfinite(upper):
            self.at[self.count], self.side[self.count], self.bound[self.count] = place, -1, upper
            self.count += 1

    cdef hold_near(self, problem, const double[::1] x):
        structure = problem.functions.structure
        cdef const unsigned char[::1] is_held = structure.memo.get("held", None, partial(_held_variables, structure))
        cdef int k
        for k in range(self.logarithmic):
            if is_held[self.at[k]] and self.opposite(k) < 0:
                self.dampings[k] = 1 / (CENTRE * max(1, self.side[k] * (x[self.at[k]] - self.bound[k])))

    def with_parameters(self, u, p, double tau):
        """The same terms with this weight, and with a multiplier and a penalty for each shifted one."""
        cdef Barrier other = Barrier.__new__(Barrier)
        other.count, other.logarithmic, other.n, other.size = self.count, self.logarithmic, self.n, self.size
        other.at, other.side, other.bound, other.reciprocal = self.at, self.side, self.bound, self.reciprocal
        other.u, other.p, other.us, other.ps = u, p, read(u), read(p)
        other.tau, other.damping, other.dampings = tau, min(tau, 1), self.dampings
        return other

    def distances(self, x_, s_, /):
        cdef Read x = read(x_), s = read(s_)
        result = empty(self.count)
        cdef Written out = written(result)
        cdef int k
        for k in range(self.count):
            out[k] = self.side[k] * ((x[self.at[k]] if k < self.logarithmic else s[self.at[k] - self.n]) - self.bound[k])
        return result

    cdef inline double multiplier(self, int k, double d) noexcept nogil:
        cdef int j = k - self.logarithmic
        return self.tau / d if j < 0 else estimate(self.reciprocal, self.us[j], self.ps[j], -d)

    cdef inline double sigma(self, int k, double d, double w) noexcept nogil:
        cdef int j = k - self.logarithmic
        return w / d if j < 0 else curvature(self.reciprocal, self.us[j], self.ps[j], -d, w)

    @property
    def index(self):
        return np.asarray(self.at[: self.count])

    @property
    def sign(self):
        return np.asarray(self.side[: self.count])

    def multipliers(self, d_, /):
        cdef Read d = read(d_)
        result = empty(self.count)
        cdef Written out = written(result)
        cdef int k
        for k in range(self.count):
            out[k] = self.multiplier(k, d[k])
        return result

    def balancing(self, d_, remainder_, y_, double near, /):
        """The w that balance ∇f + Jᵀy on x and y on s. A bound further away than that w, and `near`, gets 0."""
        cdef Read d = read(d_), remainder = read(remainder_), y = read(y_)
        result = empty(self.count)
        cdef Written w = written(result)
        cdef int k
        for k in range(self.count):
            w[k] = self.side[k] * (remainder[self.at[k]] if k < self.logarithmic else -y[self.at[k] - self.n])
            if not w[k] > 0 or d[k] > max(w[k], near):
                w[k] = 0
        return result

    def centred(self, d_, w_, double tau, /):
        """A move Δz, of at most a quarter of the way between two bounds, and then d and w, with w d ≥ τ."""
        cdef Read d = read(d_), w = read(w_)
        result = zeros(self.size), empty(self.count), empty(self.count)
        cdef Written dz = written(result[0]), new_d = written(result[1]), new_w = written(result[2])
        cdef double wanted
        cdef int k
        for k in range(self.count):
            wanted = tau / max(w[k], sqrt(tau))
            if self.opposite(k) >= 0:
                wanted = min(wanted, fabs(self.bound[k] - self.bound[self.opposite(k)]) / 4)
            dz[self.at[k]] += self.side[k] * max(0, wanted - d[k])
        for k in range(self.count):
            new_d[k] = d[k] + self.side[k] * dz[self.at[k]]
            new_w[k] = max(w[k], tau / new_d[k])
        return result

    def changes_sides(self, d_, w_, dz_, /):
        """Whether the full step crosses a bound, or takes all of an active one's multiplier."""
        cdef Read d = read(d_), w = read(w_), dz = read(dz_)
        cdef double change
        cdef int k
        for k in range(self.count):
            change = self.side[k] * dz[self.at[k]]
            if change < -d[k] or (change > d[k] and w[k] > d[k]):
                return True
        return False

    def gradient_with(self, w_, /):
        """∇g w: what these multipliers add to the Lagrangian's gradient by z."""
        cdef Read w = read(w_)
        result = zeros(self.size)
        cdef Written out = written(result)
        cdef int k
        for k in range(self.count):
            out[self.at[k]] -= self.side[k] * w[k]
        return result

    def linearise(self, d_, w_, /):
        """The terms' gradient by z, and their primal-dual Hessian Σ, which is diagonal."""
        cdef Read d = read(d_), w = read(w_)
        result = zeros(self.size), zeros(self.size)
        cdef Written gradient = written(result[0]), sigma = written(result[1])
        cdef int k
        for k in range(self.count):
            gradient[self.at[k]] -= self.side[k] * (self.multiplier(k, d[k]) - self.damping * self.dampings[k])
            sigma[self.at[k]] += self.sigma(k, d[k], w[k])
        return result

    def max_step(self, d_, dz_, double fraction, /):
        """α_max ≤ 1, by the fraction-to-the-boundary rule. A shifted term's boundary lies p past its bound."""
        cdef Read d = read(d_), dz = read(dz_)
        cdef double length = 1, approach, room
        cdef int k
        for k in range(self.count):
            approach = -self.side[k] * dz[self.at[k]]
            room = fraction * (d[k] if k < self.logarithmic else d[k] + self.ps[k - self.logarithmic])
            if length * approach > room:
                length = room / approach
        return length

    cdef inline void add_change(self, Change* change, int k, double before, double after) noexcept nogil:
        cdef double u, p
        change.sum += self.damping * self.dampings[k] * (after - before)
        if k >= self.logarithmic:
            u, p = self.us[k - self.logarithmic], self.ps[k - self.logarithmic]
            if self.reciprocal or min(before, after) <= p / 2 or u * p > 4.000001 * self.tau:
                change.sum += u * p * (phi(self.reciprocal, -after / p) - phi(self.reciprocal, -before / p))
                return
        change.ratio *= after / before
        if not 1e-100 < change.ratio < 1e100:
            change.sum -= self.tau * log(change.ratio)
            change.ratio = 1

    def move(self, d_, dz_, double length, /):
        """The distances after a step, and the change in the terms' sum."""
        cdef Read d = read(d_), dz = read(dz_)
        result = empty(self.count)
        cdef Written out = written(result)
        cdef Change change = Change(0, 1)
        cdef int k
        for k in range(self.count):
            out[k] = d[k] + length * self.side[k] * dz[self.at[k]]
            self.add_change(&change, k, d[k], out[k])
        return result, change.sum - self.tau * log(change.ratio)

    def reset_slacks(self, c_, s_, d_, /):
        """Set each slack with one bound to its row's value, if that is further inside. Returns F's change."""
        cdef Read c = read(c_)
        cdef Written s = written(s_), d = written(d_)
        cdef Change change = Change(0, 1)
        cdef double gain
        cdef int k, i
        for k in range(self.logarithmic, self.count):
            i = self.at[k] - self.n
            gain = self.side[k] * (c[i] - s[i])
            if gain > 0 and self.opposite(k) < 0:
                self.add_change(&change, k, d[k], d[k] + gain)
                s[i], d[k] = c[i], d[k] + gain
        return change.sum - self.tau * log(change.ratio)

    cdef inline int opposite(self, int k) noexcept nogil:
        """The term for the other bound on the same entry of z, or -1."""
        cdef int other = k + 1 if self.side[k] > 0 else k - 1
        return other if 0 <= other < self.count and self.at[other] == self.at[k] else -1

    def outgrown(self, d_, w_, /):
        """The shifted terms, counted from the first of them, whose u is too small to hold the slack."""
        cdef Read d = read(d_), w = read(w_)
        cdef int j, first = self.logarithmic
        return [
            j
            for j in range(self.count - first)
            if w[first + j] > OUTGROWN * self.us[j] or d[first + j] < -DEEP * self.ps[j]
        ]

    def pushed_inside(self, terms, s, d):
        """s and d, with the slack of each of these shifted terms p inside its bound, or midway between two."""
        s, d = s.copy(), d.copy()
        cdef double[::1] slack = s, distance = d
        cdef double move
        cdef int j, k
        for j in terms:
            k = self.logarithmic + j
            move = max(0, self.ps[j] - distance[k])
            if self.opposite(k) >= 0:
                move = min(move, (distance[self.opposite(k)] - distance[k]) / 2)
                distance[self.opposite(k)] -= move
            distance[k] += move
            slack[self.at[k] - self.n] += self.side[k] * move
        return s, d

    cdef inline double dual_step(self, int k, double d, double w, double dz) noexcept nogil:
        return self.multiplier(k, d) - w - self.sigma(k, d, w) * self.side[k] * dz

    def is_logarithmic_at(self, d_, /):
        """Whether every shifted term is well on its barrier branch, and that is a logarithm."""
        cdef Read d = read(d_)
        cdef int k
        for k in range(self.logarithmic, self.count):
            if self.reciprocal or not d[k] > self.ps[k - self.logarithmic]:
                return False
        return True

    def predicted(self, d_, w_, dz_, /):
        """For the direction that aims at w d = 0: the mean of w d, that after its longest step, and -Δd Δw / d."""
        cdef Read d = read(d_), w = read(w_), dz = read(dz_)
        result = empty(self.count)
        cdef Written out = written(result)
        cdef double primal = 1, dual = 1, before = 0, after = 0
        cdef int k
        for k in range(self.count):
            out[k] = self.side[k] * dz[self.at[k]] / d[k]  # Δd/d, and then Δw/w is -1 - Δd/d.
            primal, dual = max(primal, -out[k]), max(dual, 1 + out[k])
        primal, dual = 1 / primal, 1 / dual
        for k in range(self.count):
            before += w[k] * d[k]
            after += w[k] * d[k] * (1 + primal * out[k]) * (1 - dual * (1 + out[k]))
            out[k] *= w[k] * (1 + out[k])
        return before / self.count, max(0, after) / self.count, result

    def corrector(self, d_, w_, dz_, earlier, double length, /):
        """What to add to the multipliers, for a step of this length to leave each w d within [τ/10, 10 τ]."""
        cdef Read d = read(d_), w = read(w_), dz = read(dz_)
        result = zeros(self.count) if earlier is None else earlier.copy()
        cdef Written out = written(result)
        cdef double product, dw
        cdef int k
        for k in range(self.count):
            if k < self.logarithmic or d[k] > self.ps[k - self.logarithmic]:
                dw = self.dual_step(k, d[k], w[k], dz[self.at[k]]) + out[k]
                product = (d[k] + length * self.side[k] * dz[self.at[k]]) * (w[k] + length * dw)
                change = min(max(product, self.tau / 10), 10 * self.tau) - product
                out[k] += max(change, -10 * self.tau) / d[k]
        return result

    def next_multipliers(self, d_, w_, dz_, corrector, reached_, double fraction, /):
        """w after the longest step that keeps it positive, along Newton's direction for w = û."""
        cdef Read d = read(d_), w = read(w_), dz = read(dz_), reached = read(reached_)
        result = zeros(self.count) if corrector is None else corrector.copy()
        cdef Written out = written(result)
        cdef double length = 1, primal
        cdef int k
        for k in range(self.count):
            out[k] += self.dual_step(k, d[k], w[k], dz[self.at[k]])
            if -length * out[k] > fraction * w[k]:
                length = -fraction * w[k] / out[k]
        for k in range(self.count):
            primal = self.multiplier(k, reached[k])
            out[k] = min(max(w[k] + length * out[k], primal / DRIFT), primal * DRIFT)
        return result

    def centrality_error(self, d_, w_, /):
        """The largest error in w = û, in the units of τ. For a logarithmic term that is |w d - τ|."""
        cdef Read d = read(d_), w = read(w_)
        cdef double largest = 0, distance
        cdef int k
        for k in range(self.count):
            distance = d[k] if k < self.logarithmic else max(d[k], self.ps[k - self.logarithmic] / 2)
            largest = max(largest, fabs(w[k] - self.multiplier(k, d[k])) * distance)
        return largest
