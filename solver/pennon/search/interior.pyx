"""A compiled predictor-corrector method for the nodes of a tree. What it cannot settle goes to the driver.

It takes Mehrotra's steps while they go well. After a shift of the Hessian it is *careful*: it keeps each barrier
until that subproblem is roughly solved.
"""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite

from pennon.runtime.interruption cimport poll
from pennon.search.iterate cimport NodeIterate
from pennon.search.node_problem cimport NodeProblem

import numpy as np

cdef enum Ending:
    SOLVED
    CUT_OFF
    INFEASIBLE
    FAILED
    TOO_LARGE

ENDINGS = "solved", "cut off", "infeasible", "failed", "too large"

# These are tuned, on MINLPLib. They are in the node's units, where f and each row have slopes up to about 1.
cdef double COLD_MARGIN = 0.25, COLD_MU = 1, WARM_MARGIN = 1e-2, WARM_MU = 2e-3, CURVED_WARM_MU = 1e-2
cdef double FIRST_NU = 1e3, NU_GROWTH = 100, CONVINCING_NU = 1e5, LAST_NU = 1e7
cdef double FEASIBLE = 1e-8, STATIONARY = 1e-6, SETTLED = 1e-4
cdef double ROUGH = 100  # A solve that can go no further may miss its tolerances by this factor.
cdef double TO_BOUNDARY = 0.995, SHORT = 1e-3
cdef double BLOCKED = 0.1  # A predictor that is shorter says little of the corrector.
cdef double COST_SHARE = 0.1, ERROR_SHARE = 1e-3  # Of the residuals' cost and the dual error, for the least barrier.
cdef double CAREFUL_CUT = 0.1, CAREFUL_ERROR = 10
cdef double FIRST_PROXIMAL = 3e-9, PROXIMAL_GROWTH = 10, LAST_PROXIMAL = 1e-6
cdef double LEAST_SHIFT = 1e-7, CURVED_SHIFT = 1e-5, CAREFUL_SHIFT = 1e-3, LARGEST_SHIFT = 1e12
cdef int BOLD_STEPS = 30, MOST_STEPS = 100, MOST_SHORT = 8, BOLD_TRIES = 3, CAREFUL_TRIES = 12


@cython.final
cdef class Interior:
    """`is_convex` and `has_convex_rows` are known. Otherwise it trusts a bound until some node `is_curved`."""

    cdef readonly double objective, bound, tangent, work
    cdef readonly object x, y, reduced
    cdef readonly int steps
    cdef public bint is_curved

    cdef NodeProblem node
    cdef NodeIterate it
    cdef bint is_convex, has_convex_rows, is_careful
    cdef double barrier, proximal, shift, last_shift, first_residual, length

    def __init__(self, NodeProblem node, bint is_convex, bint has_convex_rows):
        self.node, self.it, self.is_convex, self.has_convex_rows = node, NodeIterate(node), is_convex, has_convex_rows

    def solve(self, lower, upper, needed, x, y, double cutoff, double tolerance, double floor, bint is_careful):
        """One of ENDINGS. It starts at x, and warm with y, and ends with a gap of tolerance · max(|f|, floor).

        The objective is the one to minimise.
        """
        cdef NodeProblem node = self.node
        cdef double mu = COLD_MU if y is None else CURVED_WARM_MU if self.is_curved else WARM_MU
        self.steps, self.is_careful, self.bound, self.work = 0, is_careful, -INFINITY, 0
        self.shift, self.last_shift, self.length, self.first_residual, self.barrier = 0, 0, 1, -1, INFINITY
        self.proximal = FIRST_PROXIMAL
        if not node.restrict(lower, upper, needed):
            return ENDINGS[<int>TOO_LARGE]
        if not self.it.begin(x, y, COLD_MARGIN if y is None else WARM_MARGIN, mu, FIRST_NU):
            return ENDINGS[<int>(FAILED if node.n else INFEASIBLE)]
        cdef Ending ending = self._iterate(cutoff * node.objective_scale, tolerance, floor * node.objective_scale)
        self.work = (self.steps + 2) * (node.factors.work + 30.0 * (node.n + node.m + node.entries) + 2e4)
        self.objective, self.bound = node.f / node.objective_scale, self.bound / node.objective_scale
        if ending == SOLVED:
            self._report(lower, upper)
        return ENDINGS[<int>ending]

    cdef Ending _iterate(self, double cutoff, double tolerance, double floor) except *:
        cdef NodeIterate it = self.it
        cdef double allowed, f
        cdef bint is_settled, is_trusted, is_last = False
        cdef int short_steps = 0
        while True:
            it.measure()
            f, is_trusted = self.node.f, self.is_convex or not self.is_curved
            allowed = tolerance * max(fabs(f), floor)
            is_last = is_last or self.steps >= MOST_STEPS or short_steps >= MOST_SHORT
            is_settled = max(it.dual_error, it.primal_error) <= SETTLED and not self.shift
            if not isfinite(it.gap + it.dual_error):
                return FAILED
            if it.tangent >= cutoff and (self.is_convex or is_settled or (is_trusted and self.steps > 1)):
                self.bound = it.tangent
                return CUT_OFF
            if it.violation > FEASIBLE and self._is_infeasible(is_trusted):
                return INFEASIBLE
            if self._has_converged(allowed, tolerance, ROUGH if is_last or it.mu < 1e-13 else 1):
                self.bound = max(f - it.gap, min(it.tangent, f))
                return SOLVED
            if is_last:
                return FAILED
            poll()
            self.steps += 1
            if it.nu < LAST_NU and self._is_stuck(0.3):
                it.raise_nu(NU_GROWTH)
                it.measure()
                self.barrier = INFINITY
            if not (self._factorise() and self._step(1e-2 * allowed / max(it.pairs, 1))):
                is_last = True
                if not (self.node.evaluate(&it.v[0]) and self.node.differentiate()):
                    return FAILED
            short_steps = short_steps + 1 if self.length < SHORT else 0

    cdef bint _has_converged(self, double allowed, double tolerance, double leeway) noexcept:
        """A small slope may still lead far down, which the tangent shows.

        One that is all but 0 in the node's units may be so only because f was scaled where it is steep.
        """
        cdef NodeIterate it = self.it
        cdef double fall = self.node.f - it.tangent
        if it.dual_error <= 1e-3 * leeway * STATIONARY:
            fall = min(fall, it.dual_cost)
        return (
            it.gap <= leeway * allowed
            and it.violation <= leeway * max(FEASIBLE, 0.1 * tolerance)
            and it.dual_error <= leeway * max(STATIONARY, tolerance)
            and fall <= ROUGH * leeway * allowed
        )

    cdef bint _is_infeasible(self, bint is_trusted) noexcept:
        cdef NodeIterate it = self.it
        if not it.n:
            return it.violation > ROUGH * FEASIBLE
        if self.has_convex_rows:  # It may be stuck only because a variable's unit is far too small.
            return it.certificate > 0
        if it.certificate > 0 and is_trusted and it.largest_y > 0.5 * FIRST_NU:
            return True
        cdef bint is_clear = it.certificate > 0 or (it.violation > 1e-5 and (it.nu >= LAST_NU or not is_trusted))
        return is_clear and it.nu >= CONVINCING_NU and self._is_stuck(1e-2)

    cdef bint _is_stuck(self, double share) noexcept:
        """To within this share, the violation is at a minimum that no multiplier up to ν can move."""
        cdef NodeIterate it = self.it
        return (
            it.largest_y > (1 - share) * it.nu
            and it.dual_error <= share
            and it.primal_error <= share * it.violation
            and it.mu * it.pairs <= share * it.nu * it.violation
        )

    cdef bint _factorise(self) except -1:
        """With a shift that gives the right inertia. After one, only every third step tries none."""
        if self.length < BLOCKED and self.it.primal_error < 10 * FEASIBLE:  # Rounding may have spoilt the factors.
            self.proximal = min(PROXIMAL_GROWTH * self.proximal, LAST_PROXIMAL)
        self.it.load_system(self.proximal)
        self.shift = 0 if self.shift < CURVED_SHIFT or self.steps % 3 == 0 else self.shift / 4
        while not self.node.factorise(&self.it.diagonal[0], self.shift, self.is_convex):
            if self.shift > LARGEST_SHIFT or self.is_convex:
                return False
            self.shift = self.shift * (6 if self.last_shift else 30) or max(self.last_shift / 4, LEAST_SHIFT)
        self.last_shift = self.shift or self.last_shift
        self.is_curved |= self.shift > CURVED_SHIFT * max(1, 1e-2 * self.it.largest_y)
        self.is_careful |= self.shift > CAREFUL_SHIFT or self.steps > BOLD_STEPS
        return True

    cdef bint _step(self, double least_barrier) except -1:
        if self.is_careful:
            return self._careful_step(least_barrier)
        if self._bold_step(least_barrier):
            return True
        self.barrier = INFINITY
        return self.node.evaluate(&self.it.v[0]) and self._careful_step(least_barrier)

    cdef bint _bold_step(self, double least) except -1:
        cdef NodeIterate it = self.it
        cdef double reached = 0, a, b, barrier
        cdef int k
        for k in range(it.pairs):
            it.targets[k] = 0
        it.find_direction()
        a, b = min(it.primal_reach, 1), min(it.dual_reach, 1)
        for k in range(it.pairs):
            reached += (it.d[k] + a * it.dd[k]) * (it.z[k] + b * it.dz[k])
        reached = min(reached / max(it.mu * it.pairs, 1e-300), 1)
        least = max(least, COST_SHARE * it.residual_cost / max(it.pairs, 1), ERROR_SHARE * it.dual_error * self.is_curved)
        barrier = max(it.mu * max(reached * reached * reached, 1e-4), min(it.mu, least))
        a = 1 if min(a, b) > BLOCKED else a * b
        for k in range(it.pairs):
            it.targets[k] = barrier - a * it.dd[k] * it.dz[k]
        it.find_direction()
        return self._search(barrier, BOLD_TRIES)

    cdef bint _careful_step(self, double least) except -1:
        cdef NodeIterate it = self.it
        cdef bint is_solved = max(it.dual_error, it.primal_error) <= CAREFUL_ERROR * self.barrier
        cdef int k
        if self.barrier == INFINITY:
            self.barrier = 0.5 * it.mu
        elif it.mu < 3 * self.barrier and (is_solved or (self.length > 0.9 and not self.shift)):
            self.barrier *= CAREFUL_CUT if self.shift or self.barrier > SETTLED else CAREFUL_CUT * CAREFUL_CUT
        self.barrier = max(self.barrier, least)
        for k in range(it.pairs):
            it.targets[k] = self.barrier
        it.find_direction()
        return self._search(self.barrier, CAREFUL_TRIES)

    cdef bint _search(self, double barrier, int tries) except -1:
        """A step must lower the residuals or the barrier function."""
        cdef NodeIterate it = self.it
        cdef double fraction = min(max(TO_BOUNDARY, 1 - it.mu), 0.99999), f = self.node.f, residual = 0, slope = 0
        cdef double length = min(1, fraction * it.primal_reach), dual_length = min(1, fraction * it.dual_reach)
        cdef int k
        for k in range(it.m):
            residual += fabs(it.residuals[k])
        for k in range(it.n):
            slope += self.node.gradient[k] * it.dv[k]
        if self.first_residual < 0:
            self.first_residual = max(residual, 1)
        for _ in range(tries):
            if it.tries(length) and self._accepts(length, barrier, f, slope, residual) and self.node.differentiate():
                it.move(length, dual_length)
                self.length = min(length, dual_length)
                return True
            length *= 0.5
            if it.primal_reach > 4 * length:
                dual_length = min(dual_length, 2 * length)
        return False

    cdef bint _accepts(self, double length, double barrier, double f, double slope, double residual) noexcept:
        cdef NodeIterate it = self.it
        cdef double left = it.trial_residual(length), change = self.node.f - f, rounding = 1e-13 * (1 + fabs(f))
        # f's own curvature must not undo what its slope and the barrier gain.
        if change - length * slope > (100 if left < residual else 1) * length * (fabs(slope) + it.gap) + rounding:
            return False
        if (left < residual and residual > 10 * FEASIBLE) or (left <= 10 * FEASIBLE and not self.is_careful):
            return True
        return left < 10 * self.first_residual and (
            change + it.barrier_change(length, barrier) < 2 * it.residual_cost + rounding
        )

    cdef int _report(self, const double[::1] lower, const double[::1] upper) except -1:
        cdef NodeProblem node = self.node
        cdef double[::1] x, y, reduced
        cdef int k, j
        x, reduced = self.x, self.reduced = np.empty(lower.shape[0]), np.zeros(lower.shape[0])
        y = self.y = np.zeros(node.all_lower.shape[0])
        for j in range(lower.shape[0]):
            x[j] = min(max(node.whole_x[j], lower[j]), upper[j])
        for k in range(node.m):
            y[node.rows[k]] = self.it.y[k] * node.row_scales[node.rows[k]] / node.objective_scale
        for k in range(node.n):
            j = node.variables[k]
            reduced[j] = (node.gradient[k] + self.it.pull[k]) / (node.objective_scale * node.units[j])
        self.tangent = self.it.tangent / node.objective_scale
        return 0
