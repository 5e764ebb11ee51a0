"""Linear problems: one Newton step for each outer iteration, predicted and corrected after Mehrotra.

The step moves the shift P along with x, so the penalty can fall faster than F's domain would otherwise allow.
"""

from collections.abc import Iterator

import numpy as np

from pennon.linalg.arrays import Vector, largest
from pennon.linalg.products import row_sizes, symmetric_product
from pennon.methods.minimiser import Context, Iterate, Multipliers, Stalled
from pennon.methods.outer import MatrixShiftUpdate
from pennon.methods.sdp.barrier import Equations, Primal, max_step
from pennon.methods.sdp.state import ConeState, warn_of_unused
from pennon.model.functions import FirstDerivatives
from pennon.model.problem import Problem
from pennon.reformulations.reformulation import Guess

# These are tuned, on SDPLIB.
FASTEST_FALL = 1e-3  # Of τ, in one iteration.
DUAL_REGULARISATION = 1e-13  # In the units of S/W. It only keeps dependent equalities solvable.
DAMPING = 1.5  # F gains τ δ tr S, where δ tr S is at most this. Without it x drifts where nothing holds it.
NEAR = 1e-3  # Within this error, steps that do not reduce it are held to be rounding.
PATIENCE = 8


class LinearSDP:
    """A Minimiser, whose multiplier is the shift P."""

    def __init__(self, problem: Problem, context: Context, point: FirstDerivatives, guess: Guess) -> None:
        warn_of_unused(context, "alpha", "penup", "nwtiters")
        self._state = state = ConeState(problem, context, point)
        self._options, self._cone, self._blocks = context.options, state.cone, state.cone.blocks
        cone, blocks, options, point = state.cone, self._blocks, context.options, state.point
        self._problem, a, no_v = cone.problem, cone.matrix(point.values), np.zeros(cone.problem.m)
        # A cold start is far inside, with S and W larger than they will be at the solution.
        slopes = row_sizes(cone.problem.jacobian_pattern, point.jacobian)
        travel = largest(cone.h(point.values) / np.where(slopes > 0, slopes, 1))  # To meet the equalities.
        steepness = largest(cone.matrices.column_norms(point))
        size = max(steepness * max(1.0, cone.order * travel), float(np.linalg.norm(a)))
        shift = 10 * (1 + size) / np.sqrt(cone.order)
        u = cone.order * cone.matrices.multiplier_size(point)
        if guess.y is None or guess.matrix_multiplier is None:
            state.set_shift(blocks.identity(state.covering_shift(a, options.pinit * shift)))
            state.set_dual(blocks.identity(options.uinit * u), no_v)
        else:
            state.set_shift(blocks.identity(state.warm_shift(a)))
            state.set_warm_dual(guess.y, guess.matrix_multiplier)
        self._regularisation = DUAL_REGULARISATION * shift / u
        self._damping, self._fall = 1 / shift, 1.0
        self._trace_gradient = cone.adjoint(point, blocks.identity(1.0), no_v)
        self._least_error, self._idle = np.inf, 0

    def begin(self) -> tuple[Iterate, Multipliers]:
        """Every step aims at a new P, the first one too."""
        return self._state.iterate(self._options.pinit, 0.0), (self.estimates()[0].updated(self._options),)

    def minimise(self, multipliers: Multipliers, p: float) -> Iterator[Iterate]:
        blocks, primal, dual, (shift,) = self._blocks, self._state.primal, self._state.dual, multipliers
        equations = Equations(self._state.point, primal, dual, self._regularisation)
        self._factorise(equations)
        second_order, predicted_length = self._predict(equations)
        move = self._fall * shift - primal.shift
        d, ds, dw, dv = self._correct(equations, second_order, move)

        fraction = 0.9 + 0.09 * predicted_length
        length = max_step(blocks, primal.factor, ds, fraction)
        dual_length = max_step(blocks, dual.factor, dw, fraction)
        if not self._problem.functions.structure.linear_objective:  # Then ∇L depends on x too.
            length = dual_length = min(length, dual_length)
        length = self._advance(d, move, length)
        self._state.dual, dual_length = dual.moved(blocks, dw, dv, dual_length)
        yield self._state.iterate(p, length)
        self._state.check_feasibility()
        self._check_progress(min(length, dual_length))

    def estimates(self) -> tuple[MatrixShiftUpdate]:
        return (MatrixShiftUpdate(self._blocks, self._state.primal.shift, self._state.primal.a),)

    def next_penalty(self, multipliers: Multipliers, p: float, k: int) -> float:
        return p * self._fall

    def _factorise(self, equations: Equations) -> None:
        """H is semidefinite, so only rounding can make this fail."""
        for exponent in range(-16, 0):
            if self._cone.system.factorise(equations.curvature, 1e-30, 10.0**exponent):
                return
        raise Stalled("the Newton system cannot be factorised")

    def _predict(self, equations: Equations) -> tuple[Vector, float]:
        """The predictor, a step towards τ = 0, shows how far τ can fall and what linearising W S leaves out.

        Returns that term, ΔS ΔW, and the length that the step could have.
        """
        blocks, primal, dual = self._blocks, self._state.primal, self._state.dual
        slack, product = primal.shift - primal.a, equations.complementarity.product
        gradient = equations.gradient(0, product(-primal.shift))
        d, _ = self._solve(gradient, equations.residual(dual.v))
        ds = self._cone.change(self._state.point, -d)
        ds -= primal.shift
        dw = equations.dw(0, product(ds))
        s, t = max_step(blocks, primal.factor, ds, 1), max_step(blocks, dual.factor, dw, 1)
        gap = float(slack @ dual.w)
        if not gap > 0:
            raise Stalled("rounding allows no further progress")
        reached = max(0.0, gap + float(s * (ds @ dual.w) + t * (slack @ dw) + s * t * (ds @ dw)))
        # A gap far below the precision would only make the equations worse conditioned.
        needed = 0.1 * self._options.precision * self._objective_size()
        self._fall = min(
            1.0, max((reached / gap) ** max(1.0, 2 * min(s, t) ** 2), FASTEST_FALL, needed / gap)
        )
        self._state.tau = self._fall * gap / self._cone.order
        self._damping = min(self._damping, DAMPING / slack[blocks.diagonal].sum())
        return product(ds, dw), min(s, t)

    def _correct(
        self, equations: Equations, second_order: Vector, move: Vector
    ) -> tuple[Vector, Vector, Vector, Vector]:
        """The corrector: the changes in x, S, W and y, while P changes by `move`."""
        cone, state, complementarity = self._cone, self._state, equations.complementarity
        point, dual = state.point, state.dual
        damping = -self._state.tau * self._damping * self._trace_gradient
        known = complementarity.product(move)
        known += second_order
        d, dv = self._solve(equations.gradient(self._state.tau, known) + damping, equations.residual(dual.v))
        ds = cone.change(point, -d)
        known += complementarity.product(ds)
        ds += move
        dw = equations.dw(self._state.tau, known)

        # Near the solution H is so ill-conditioned that d needs a step of refinement.
        left = point.gradient + damping + cone.adjoint(point, dual.w + dw, dual.v + dv)
        if len(equations.curvature.hessian):
            left += symmetric_product(self._problem.hessian_pattern, equations.curvature.hessian, d)
        if largest(left) > 1e-3 * self._options.precision * largest(point.gradient):
            more, more_dv = self._solve(left, np.zeros_like(dv))
            further = cone.change(point, -more)
            dw += complementarity.quotient(complementarity.product(further), -1)
            d, ds, dv = d + more, ds + further, dv + more_dv
        return d, ds, dw, dv

    def _solve(self, gradient: Vector, residual: Vector) -> tuple[Vector, Vector]:
        step = self._cone.system.solve(-np.append(gradient, residual))
        if step is None or not np.isfinite(step).all():
            raise Stalled("the Newton system cannot be solved")
        return step[: len(gradient)], step[len(gradient) :] * self._problem.equalities

    def _advance(self, d: Vector, move: Vector, length: float) -> float:
        problem, before = self._problem, self._state.primal
        for _ in range(30):
            values = problem.values(before.values.x + length * d)
            primal = Primal.of(self._cone, values, before.shift + length * move)
            if primal and self._state.move_to(primal):
                return length
            length *= 0.8
        raise Stalled("rounding allows no further progress")

    def _objective_size(self) -> float:
        point = self._state.point
        terms = float(np.abs(point.gradient) @ np.maximum(np.abs(point.values.x), 1e-3))
        return max(abs(point.values.f), 1e-3 * terms) or 1.0

    def _check_progress(self, length: float) -> None:
        point, primal, dual = self._state.point, self._state.primal, self._state.dual
        slope = largest(point.gradient + self._cone.adjoint(point, dual.w, dual.v)) / max(
            1.0, largest(point.gradient)
        )
        outside = float(dual.w @ primal.a)
        error = max(slope, max(abs(outside), float(dual.w @ primal.shift) - outside) / self._objective_size())
        moves = error < 0.9 * self._least_error or (self._least_error > NEAR and length > 1e-4)
        self._idle, self._least_error = 0 if moves else self._idle + 1, min(error, self._least_error)
        is_enough = self._least_error <= 5 * self._options.precision
        if self._idle >= (1 if is_enough else PATIENCE):
            raise Stalled("rounding allows no further progress")
