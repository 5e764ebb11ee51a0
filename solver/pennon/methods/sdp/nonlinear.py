"""Nonlinear problems with matrices: primal-dual Newton steps, with a line search on F.

Each block has a multiple of I for its shift, and so for its U. A full matrix would let the wall recede
wherever it is not pushed, and a nonconvex problem strays through the gap.
"""

from collections.abc import Iterator

import numpy as np

from pennon.linalg.arrays import Vector, largest
from pennon.methods.classic.lagrangian import ROUNDING
from pennon.methods.classic.line_search import ARMIJO, FIRST_SHIFT, REACH, TRIALS, Shifts
from pennon.methods.outer import NOT_CONVEX_WARNING, Iterate, Stalled
from pennon.methods.sdp.barrier import Equations, Primal, longest_step
from pennon.methods.sdp.problem import MatrixProblem
from pennon.methods.sdp.state import PrimalDual
from pennon.model.problem import Slopes
from pennon.options import Options

EQUALITY_PENALTY = 0.1  # Times p.
DAMPING = 0.1  # F gains τ tr S times this over the block's first size, which bounds the barrier below.
PRIMAL_FRACTION, DUAL_FRACTION = 0.95, 0.99  # Of the way to a singular S or W.
FAILURES = 5  # Line searches in a row.


class Nonlinear(PrimalDual):
    def __init__(self, problem: MatrixProblem, options: Options, start: Slopes, warm: Vector | None) -> None:
        super().__init__(problem, options, start)
        cone, blocks, a = self._cone, self._blocks, self._cone.matrix(start.values)
        # A bound has no shift, so x stays where the functions are defined, unless it starts on the bound.
        strict = cone.scalars.are_bounds & (a[cone.tail] < -1e-4 * (warm is not None))
        soft = np.ones(len(blocks.orders))
        soft[len(problem.layout.blocks.orders) :] = ~strict
        u, unmet = options.uinit * problem.multiplier_size(start), largest(cone.h(start.values))
        self._give = max(EQUALITY_PENALTY, unmet / u)  # So that the equalities pull no harder than the walls.
        if warm is None:
            size = max(abs(start.values.f), float(np.abs(start.gradient).sum()), 1e-2)
            least = options.pinit * max(0.1 * size / (cone.order * u), unmet)
            self._walls = soft * np.maximum(least, 2 * blocks.largest_eigenvalues(a))
            self._set_primal(blocks.identity(self._walls))
            self._set_dual(u * self._walls.max() * self._primal.z, np.zeros(problem.m))
        else:
            self._walls = soft * self._warm_shift(a)
            self._set_primal(blocks.identity(self._walls))
            self._set_warm_dual(warm)
        sizes = np.maximum.reduceat(np.abs(a), blocks.offsets[:-1])
        self._damping = blocks.identity(DAMPING / np.maximum(1, sizes))
        self._v, self._unmet = self._dual.v, unmet
        self._shifts = Shifts()
        self._steps = self._failures = 0
        self._minimised = False

    def minimise(self, u: Vector, p: float) -> Iterator[Iterate]:
        self._p, self._steps, self._minimised = self._give * p, 0, False
        while not self._minimised:
            self._steps += 1
            yield self._iterate(p, self._step())
            self._check_feasibility()

    def next_penalty(self, p: float, k: int) -> float:
        """Steps (ii) and (iii). Where a block presses on its wall, U must grow, even if τ has to with it."""
        if not self._minimised:
            return p
        blocks, options, walls = self._blocks, self._options, self._walls
        room = 1 / blocks.reach(self._primal.factor, blocks.identity(1.0))
        pressure = np.where(room < walls, 1 - room / walls, 0.0)  # λ_max(A)⁺ over the shift.
        growth = 1 / np.maximum(options.mu, 1 - pressure)  # λ_max(Û)/U, restricted.
        least = np.minimum(3 * pressure, 0.25 + 0.75 * pressure)  # A wall that comes closer crowds x.
        wanted = options.penup ** (4 if self._steps <= 2 else 2)
        fall = max(wanted, self._update_equalities(), float((least * growth).max()))
        factors = np.clip(fall / growth, least, 1)
        for _ in range(TRIALS):
            if primal := Primal.at(self._cone, self._at.values, blocks.identity(factors * walls)):
                self._primal, self._walls, self._tau = primal, factors * walls, fall * self._tau
                break
            factors = np.sqrt(factors)
        if not 1e-30 < self._tau < 1e30:
            raise Stalled("the penalty has reached the end of its range")
        if fall > 1:  # Or else the damping would grow with τ, and hold x back from a distant feasible set.
            self._damping = self._damping / fall**2
        return p * min(options.penup, fall)

    def _update_equalities(self) -> float:
        """Returns the least factor on τ. The walls must stay soft while h has yet to move x a long way."""
        h, self._v = self._cone.h(self._at.values), self._dual.v
        unmet, self._unmet = self._unmet, largest(h)
        if self._unmet > max(unmet / 4, self._options.precision * 1e-2):
            self._give /= 4
        return min(1.0, 0.1 * abs(float(self._v @ h)) / (self._tau * self._cone.order))

    def _merit(self, primal: Primal) -> float:
        """F"""
        h = self._cone.h(primal.values)
        barrier = -primal.log_det - self._damping @ primal.a
        return float(primal.values.f + self._tau * barrier + h @ (self._v + h / (2 * self._p)))

    def _step(self) -> float:
        cone, blocks, at, primal, dual = self._cone, self._blocks, self._at, self._primal, self._dual
        equations = Equations(at, primal, dual, self._p)
        gradient = equations.gradient(self._tau)
        gradient -= cone.pull(at, self._damping, np.zeros_like(self._v), self._tau)
        residual = equations.residual(self._v)
        d, dv = np.split(self._newton_step(equations, -np.append(gradient, residual)), [len(gradient)])
        slope = float(gradient @ d + residual @ cone.along_rows(at, d) / self._p)
        ds = cone.change(at, -d)
        terms = np.abs(at.gradient) @ np.abs(at.values.x) + np.abs(dual.w) @ np.abs(primal.a)
        noise = ROUNDING * float(abs(at.values.f) + self._tau * abs(primal.log_det) + terms)
        length = self._search(
            equations, d, slope, longest_step(blocks, primal.factor, ds, PRIMAL_FRACTION), noise
        )
        self._failures = 0 if length else self._failures + 1
        if self._failures > FAILURES:
            raise Stalled("the line search finds no better point")

        dw = equations.dw(self._tau, blocks.product(ds, dual.w))
        dual_length = longest_step(blocks, dual.factor, dw, DUAL_FRACTION)
        self._dual, dual_length = dual.moved(blocks, dw, dv * self._problem.equalities, dual_length)
        # -slope/τ is the squared Newton decrement of F/τ, and Newton's method is fast once that is below 1.
        is_near = -slope <= max(10 * self._options.alpha * self._tau, noise) and dual_length > 0.5
        self._minimised = is_near or not length
        return length

    def _newton_step(self, equations: Equations, rhs: Vector) -> Vector:
        system, curvature = self._cone.system, equations.curvature
        d, shift = self._shifts.newton_step(
            lambda shift: system.solve(rhs) if system.factorise(curvature, shift, 1e-15) else None
        )
        if self._options.convex and shift > FIRST_SHIFT:  # Unless rounding in a large H accounts for it.
            if not system.factorise(curvature, FIRST_SHIFT, 1e-9):
                self._problem.warn(NOT_CONVEX_WARNING)
            system.factorise(curvature, shift, 1e-15)
        return d

    def _search(self, equations: Equations, d: Vector, slope: float, length: float, noise: float) -> float:
        """Backtrack along x + t d + t² bend. The bend is worked out once the straight step has failed."""
        problem, before = self._problem, self._primal
        x, merit, bend = before.values.x, self._merit(before), None
        reach = REACH * (1 + largest(x))
        length = min(length, reach / max(reach, largest(d)))
        for _ in range(TRIALS):
            values = problem.values(x + length * (d if bend is None else d + length * bend))
            primal = Primal.at(self._cone, values, before.shift)
            descends = primal is not None and self._merit(primal) - merit <= ARMIJO * length * slope + noise
            if primal and descends and (at := problem.slopes(primal.values)):
                self._primal, self._at = primal, at
                return length
            correction = equations.correction(values) if values and bend is None else None
            # One that is longer than the step comes from too far away to be trusted.
            if correction is not None and largest(correction) <= length * largest(d):
                bend = correction / length**2
            else:
                length /= 2
        return 0.0
