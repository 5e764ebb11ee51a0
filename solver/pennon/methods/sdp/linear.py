"""Linear problems: one Newton step for each outer iteration, predicted and corrected after Mehrotra.

The step moves the shift P along with x, so the penalty can fall faster than F's domain would otherwise allow.
"""

from collections.abc import Iterator

import numpy as np

from pennon.linalg.arrays import Vector, largest
from pennon.linalg.products import row_sizes
from pennon.methods.outer import Iterate, Stalled
from pennon.methods.sdp.barrier import Equations, Primal, longest_step
from pennon.methods.sdp.problem import MatrixProblem
from pennon.methods.sdp.state import PrimalDual
from pennon.model.problem import Slopes
from pennon.options import Options

FASTEST_FALL = 1e-3  # Of τ, in one iteration.
EQUALITY_PENALTY = 1e-13  # In the units of S/W. It only keeps dependent equalities solvable.
DAMPING = 1.5  # F gains τ δ tr S, where δ tr S is at most this. Without it x drifts where nothing holds it.
NEAR = 1e-3  # Within this error, steps that do not reduce it are held to be rounding.
PATIENCE = 8


class Linear(PrimalDual):
    def __init__(self, problem: MatrixProblem, options: Options, start: Slopes, warm: Vector | None) -> None:
        super().__init__(problem, options, start)
        blocks, a, order = self._blocks, self._cone.matrix(start.values), self._cone.order
        # A cold start is far inside, with S and W larger than they will be at the solution.
        steepness, slopes = (
            largest(problem.steepness(start)),
            row_sizes(problem.jacobian_pattern, start.jacobian),
        )
        travel = largest(
            self._cone.h(start.values) / np.where(slopes > 0, slopes, 1)
        )  # To meet the equalities.
        size = max(steepness * max(1.0, order * travel), float(np.linalg.norm(a)))
        shift = 10 * (1 + size) / np.sqrt(order)
        u = order * problem.multiplier_size(start)
        if warm is None:
            self._set_primal(blocks.identity(self._covering(a, options.pinit * shift)))
            self._set_dual(blocks.identity(options.uinit * u), np.zeros(problem.m))
        else:
            self._set_primal(blocks.identity(self._warm_shift(a)))
            self._set_warm_dual(warm)
        self._give = EQUALITY_PENALTY * shift / u
        self._damping, self._fall = 1 / shift, 1.0
        self._trace_gradient = self._cone.pull(start, blocks.identity(1.0), np.zeros(problem.m))
        self._least_error, self._idle = np.inf, 0

    def minimise(self, u: Vector, p: float) -> Iterator[Iterate]:
        blocks, primal, dual = self._blocks, self._primal, self._dual
        equations = Equations(self._at, primal, dual, self._give)
        self._factorise(equations)
        second_order, predicted_length = self._predict(equations)
        move = self._fall * self._updated_shift() - primal.shift
        d, ds, dw, dv = self._correct(equations, second_order, move)

        fraction = 0.9 + 0.09 * predicted_length
        length = self._advance(d, move, longest_step(blocks, primal.factor, ds, fraction))
        dual_length = longest_step(blocks, dual.factor, dw, fraction)
        self._dual, dual_length = dual.moved(blocks, dw, dv, dual_length)
        yield self._iterate(p, length)
        self._check_feasibility()
        self._check_progress(min(length, dual_length))

    def next_penalty(self, p: float, k: int) -> float:
        return p * self._fall

    def _factorise(self, equations: Equations) -> None:
        """H is semidefinite, so only rounding can make this fail."""
        for exponent in range(-16, 0):
            if self._cone.system.factorise(equations.curvature, 1e-30, 10.0**exponent):
                return
        raise Stalled("the Newton system cannot be factorised")

    def _predict(self, equations: Equations) -> tuple[Vector, float]:
        """Step (iii). The step towards τ = 0 shows how far τ can fall, and what linearising W S leaves out.

        Returns that term, ΔS ΔW, and the length that the step could have.
        """
        blocks, primal, dual = self._blocks, self._primal, self._dual
        slack = primal.shift - primal.a
        gradient = equations.gradient(0, blocks.product(-primal.shift, dual.w))
        d, _ = self._solve(gradient, equations.residual(dual.v))
        ds = self._cone.change(self._at, -d)
        ds -= primal.shift
        dw = equations.dw(0, blocks.product(ds, dual.w))
        s, t = longest_step(blocks, primal.factor, ds, 1), longest_step(blocks, dual.factor, dw, 1)
        gap = float(slack @ dual.w)
        if not gap > 0:
            raise Stalled("rounding allows no further progress")
        reached = max(0.0, gap + float(s * (ds @ dual.w) + t * (slack @ dw) + s * t * (ds @ dw)))
        # A gap far below the precision would only make the equations worse conditioned.
        needed = 0.1 * self._options.precision * self._objective_size()
        self._fall = min(
            1.0, max((reached / gap) ** max(1.0, 2 * min(s, t) ** 2), FASTEST_FALL, needed / gap)
        )
        self._tau = self._fall * gap / self._cone.order
        self._damping = min(self._damping, DAMPING / slack[blocks.diagonal].sum())
        return blocks.product(ds, dw), min(s, t)

    def _updated_shift(self) -> Vector:
        """Step (ii), as P - tA. With t = 1 that makes U = Û; t is cut so that mu U ⪯ U⁺ ⪯ U/mu."""
        blocks, shift, a, mu = self._blocks, self._primal.shift, self._primal.a, self._options.mu
        if (factor := blocks.cholesky(shift)) is None:  # U is singular to rounding.
            return shift
        above, below = (np.maximum(blocks.reach(factor, a, sign), 1e-30) for sign in (1, -1))
        return shift - blocks.scaled(a, np.minimum(1, np.minimum((1 - mu) / above, (1 / mu - 1) / below)))

    def _correct(
        self, equations: Equations, second_order: Vector, move: Vector
    ) -> tuple[Vector, Vector, Vector, Vector]:
        """Step (i): the changes in x, S, W and y, while P changes by `move`."""
        cone, blocks, at, dual, z = self._cone, self._blocks, self._at, self._dual, self._primal.z
        damping = -self._tau * self._damping * self._trace_gradient
        known = blocks.product(move, dual.w)
        known += second_order
        d, dv = self._solve(equations.gradient(self._tau, known) + damping, equations.residual(dual.v))
        ds = cone.change(at, -d)
        known += blocks.product(ds, dual.w)
        ds += move
        dw = equations.dw(self._tau, known)

        # Near the solution H is so ill-conditioned that d needs a step of refinement.
        left = at.gradient + damping + cone.pull(at, dual.w + dw, dual.v + dv)
        if largest(left) > 1e-3 * self._options.precision * largest(at.gradient):
            more, more_dv = self._solve(left, np.zeros_like(dv))
            further = cone.change(at, -more)
            dw += blocks.symmetric_product(z, blocks.product(further, dual.w), -0.5)
            d, ds, dv = d + more, ds + further, dv + more_dv
        return d, ds, dw, dv

    def _solve(self, gradient: Vector, residual: Vector) -> tuple[Vector, Vector]:
        step = self._cone.system.solve(-np.append(gradient, residual))
        if step is None or not np.isfinite(step).all():
            raise Stalled("the Newton system cannot be solved")
        return step[: len(gradient)], step[len(gradient) :] * self._problem.equalities

    def _advance(self, d: Vector, move: Vector, length: float) -> float:
        problem, before = self._problem, self._primal
        for _ in range(30):
            values = problem.values(before.values.x + length * d)
            primal = Primal.at(self._cone, values, before.shift + length * move)
            if primal is not None and (at := problem.slopes(primal.values)) is not None:
                self._primal, self._at = primal, at
                return length
            length *= 0.8
        raise Stalled("rounding allows no further progress")

    def _objective_size(self) -> float:
        return max(abs(self._problem.objective_scale), abs(self._at.values.f))

    def _check_progress(self, length: float) -> None:
        at, primal, dual = self._at, self._primal, self._dual
        slope = largest(at.gradient + self._cone.pull(at, dual.w, dual.v)) / max(1.0, largest(at.gradient))
        outside = float(dual.w @ primal.a)
        error = max(slope, max(abs(outside), float(dual.w @ primal.shift) - outside) / self._objective_size())
        moves = error < 0.9 * self._least_error or (self._least_error > NEAR and length > 1e-4)
        self._idle, self._least_error = 0 if moves else self._idle + 1, min(error, self._least_error)
        is_enough = self._least_error <= 5 * self._options.precision
        if self._idle >= (1 if is_enough else PATIENCE):
            raise Stalled("rounding allows no further progress")
