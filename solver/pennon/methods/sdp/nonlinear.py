"""Nonlinear problems with matrices: primal-dual Newton steps, with a line search on F.

Each block has a multiple of I for its shift, and so for its U. A full matrix would let the boundary recede
wherever it is not active, and a nonconvex problem strays through the gap.
"""

from collections.abc import Iterator

import numpy as np

from pennon.linalg.arrays import ROUNDING, Vector, largest
from pennon.methods.backtracking import ARMIJO, REACH, TRIALS
from pennon.methods.inertia import DOUBLING, InertiaCorrection
from pennon.methods.minimiser import NOT_CONVEX_WARNING, Context, Iterate, Multipliers, Stalled
from pennon.methods.outer import BlockGrowthUpdate, EqualityUpdate
from pennon.methods.sdp.barrier import Equations, Primal, max_step
from pennon.methods.sdp.state import ConeState, warn_of_unused
from pennon.model.functions import FirstDerivatives
from pennon.model.problem import Problem
from pennon.reformulations.reformulation import Guess

# These are tuned.
EQUALITY_PENALTY = 0.1  # Times p.
DAMPING = 0.1  # F gains τ tr S times this over the block's first size, which bounds the barrier below.
PRIMAL_FRACTION, DUAL_FRACTION = 0.95, 0.99  # Of the way to a singular S or W.
HOLDS = 1e-6  # How far inside a block must be, relative to its entries.
FAILURES = 5  # Line searches in a row.


class NonlinearSDP:
    """A Minimiser. Its multipliers are the factor by which each block's U has just grown, and v."""

    def __init__(self, problem: Problem, context: Context, point: FirstDerivatives, guess: Guess) -> None:
        warn_of_unused(context)
        self._state = state = ConeState(problem, context, point)
        self._options, self._warn = context.options, context.warn
        self._cone, self._blocks, self._problem = state.cone, state.cone.blocks, state.cone.problem
        cone, blocks, options, point = self._cone, self._blocks, context.options, state.point
        a = cone.matrix(point.values)
        # A bound has no shift, so x stays where the functions are defined, unless it starts on the bound.
        unshifted = cone.scalars.are_bounds & (a[cone.tail] < -1e-4 * (guess.y is not None))
        shifted = np.ones(len(blocks.orders))
        shifted[len(blocks.matrices.orders) + np.flatnonzero(unshifted)] = 0
        sizes = np.maximum.reduceat(np.abs(a), blocks.offsets[:-1])
        if guess.y is None and (blocks.largest_eigenvalues(a) < -HOLDS * sizes).all():
            shifted[:] = 0  # A strictly feasible start stays so. A block that is let go may never hold again.
        u, unmet = options.uinit * cone.matrices.multiplier_size(point), largest(cone.h(point.values))
        # The equalities' penalty over p, so that their multipliers start no larger than the blocks'.
        self._equality_share = max(EQUALITY_PENALTY, unmet / u)
        if guess.y is None or guess.matrix_multiplier is None:
            size = max(abs(point.values.f), float(np.abs(point.gradient).sum()), 1e-2)
            least = options.pinit * max(0.1 * size / (cone.order * u), unmet)
            self._shifts = shifted * np.maximum(least, 2 * blocks.largest_eigenvalues(a))
            state.set_shift(blocks.identity(self._shifts))
            state.set_dual(u * max(least, self._shifts.max()) * state.primal.z, np.zeros(self._problem.m))
        else:
            self._shifts = shifted * state.warm_shift(a)
            state.set_shift(blocks.identity(self._shifts))
            state.set_warm_dual(guess.y, guess.matrix_multiplier)
        self._damping = blocks.identity(DAMPING / np.maximum(1, sizes))
        self._unmet = unmet
        self._inertia = InertiaCorrection(DOUBLING)
        self._steps = self._failures = 0
        self._minimised = False
        self._violation = np.zeros(len(self._shifts))
        self._fall = 1.0  # The factor on τ, from step (iii).

    def begin(self) -> tuple[Iterate, Multipliers]:
        return self._state.iterate(self._options.pinit, 0.0), (np.ones(len(self._shifts)), self._state.dual.v)

    def minimise(self, multipliers: Multipliers, p: float) -> Iterator[Iterate]:
        growth, self._v = multipliers
        if self._minimised:
            self._move_shifts(growth)
        self._p, self._steps, self._minimised = self._equality_share * p, 0, False
        self._violation = np.zeros(len(self._shifts))  # An unfinished loop says nothing of U.
        while not self._minimised:
            self._steps += 1
            length = self._step()
            if self._minimised:
                room = 1 / self._blocks.reach(
                    self._state.primal.factor, self._blocks.identity(1.0)
                )  # λ_min(S)
                self._violation = np.where(room < self._shifts, 1 - room / self._shifts, 0.0)
            yield self._state.iterate(p, length)
            self._state.check_feasibility()

    def estimates(self) -> tuple[BlockGrowthUpdate, EqualityUpdate]:
        equalities = EqualityUpdate(self._v, self._state.dual.v, self._minimised)
        return BlockGrowthUpdate(self._violation), equalities

    def next_penalty(self, multipliers: Multipliers, p: float, k: int) -> float:
        """Each shift is τ/U, and must stay above λ_max(A). So where U grows, τ may have to grow with it."""
        if not self._minimised:
            return p
        (growth, v), penup = multipliers, self._options.penup
        wanted = penup ** (4 if self._steps <= 2 else 2)
        self._fall = max(wanted, self._tighten_equalities(v), float((self._least_factors() * growth).max()))
        return p * min(penup, self._fall)

    def _least_factors(self) -> Vector:
        """On each shift. A boundary that comes closer crowds x."""
        return np.minimum(3 * self._violation, 0.25 + 0.75 * self._violation)

    def _move_shifts(self, growth: Vector) -> None:
        """Begin the subproblem of the new τ and U."""
        state, shifts, fall = self._state, self._shifts, self._fall
        factors = np.clip(fall / growth, self._least_factors(), 1)
        for _ in range(TRIALS):
            if primal := Primal.of(self._cone, state.point.values, self._blocks.identity(factors * shifts)):
                state.primal, self._shifts, state.tau = primal, factors * shifts, fall * state.tau
                break
            factors = np.sqrt(factors)
        if not 1e-30 < state.tau < 1e30:
            raise Stalled("the penalty has reached the end of its range")
        if fall > 1:  # Or else the damping would grow with τ, and hold x back from a distant feasible set.
            self._damping = self._damping / fall**2

    def _tighten_equalities(self, v: Vector) -> float:
        """Returns the least factor on τ. The shifts must stay large while h has yet to move x a long way."""
        h = self._cone.h(self._state.point.values)
        unmet, self._unmet = self._unmet, largest(h)
        if self._unmet > max(unmet / 4, self._options.precision * 1e-2):
            self._equality_share /= 4
        return min(1.0, 0.1 * abs(float(v @ h)) / (self._state.tau * self._cone.order))

    def _merit(self, primal: Primal) -> float:
        """F"""
        h = self._cone.h(primal.values)
        barrier = -primal.log_det - self._damping @ primal.a
        return float(primal.values.f + self._state.tau * barrier + h @ (self._v + h / (2 * self._p)))

    def _step(self) -> float:
        cone, blocks, state = self._cone, self._blocks, self._state
        point, primal, dual = state.point, state.primal, state.dual
        equations = Equations(point, primal, dual, self._p)
        gradient = equations.gradient(self._state.tau)
        gradient -= cone.adjoint(point, self._damping, np.zeros_like(self._v), self._state.tau)
        residual = equations.residual(self._v)
        d, dv = np.split(self._newton_step(equations, -np.append(gradient, residual)), [len(gradient)])
        slope = float(gradient @ d + residual @ cone.along_rows(point, d) / self._p)
        ds = cone.change(point, -d)
        terms = np.abs(point.gradient) @ np.abs(point.values.x) + np.abs(dual.w) @ np.abs(primal.a)
        noise = ROUNDING * float(abs(point.values.f) + self._state.tau * abs(primal.log_det) + terms)
        length = self._search(
            equations, d, slope, max_step(blocks, primal.factor, ds, PRIMAL_FRACTION), noise
        )
        self._failures = 0 if length else self._failures + 1
        if self._failures > FAILURES:
            raise Stalled("the line search finds no better point")

        dw = equations.dw(self._state.tau, equations.complementarity.product(ds))
        dual_length = max_step(blocks, dual.factor, dw, DUAL_FRACTION)
        self._state.dual, dual_length = dual.moved(blocks, dw, dv * self._problem.equalities, dual_length)
        # -slope/τ is the squared Newton decrement of F/τ, and Newton's method is fast once that is below 1.
        is_near = -slope <= max(10 * self._options.alpha * self._state.tau, noise) and dual_length > 0.5
        self._minimised = is_near or not length
        return length

    def _newton_step(self, equations: Equations, rhs: Vector) -> Vector:
        system, curvature = self._cone.system, equations.curvature
        d = self._inertia.search(
            lambda shift: system.solve(rhs) if system.factorise(curvature, shift) else None
        )
        shift = self._inertia.shift
        if self._options.convex and shift > DOUBLING.first:  # Unless rounding in a large H accounts for it.
            if not system.factorise(curvature, DOUBLING.first, 1e-9):
                self._warn(NOT_CONVEX_WARNING)
            system.factorise(curvature, shift)
        return d

    def _search(self, equations: Equations, d: Vector, slope: float, length: float, noise: float) -> float:
        """Backtrack along x + t d + t² arc, with a second-order correction once the step d has failed."""
        problem, before = self._problem, self._state.primal
        x, merit, arc = before.values.x, self._merit(before), None
        reach = REACH * (1 + largest(x))
        length = min(length, reach / max(reach, largest(d)))
        for _ in range(TRIALS):
            values = problem.values(x + length * (d if arc is None else d + length * arc))
            primal = Primal.of(self._cone, values, before.shift)
            descends = primal is not None and self._merit(primal) - merit <= ARMIJO * length * slope + noise
            if primal and descends and self._state.move_to(primal):
                return length
            correction = equations.correction(values) if values and arc is None else None
            # One that is longer than the step comes from too far away to be trusted.
            if correction is not None and largest(correction) <= length * largest(d):
                arc = correction / length**2
            else:
                length /= 2
        return 0.0
