"""Linear constraints: one Newton step for each outer iteration, predicted and corrected after Mehrotra.

The step moves the shift P along with x, so the penalty can fall faster than F's domain would otherwise allow.
With second-order cones f may be nonlinear. There is no line search, so this gives up unless f is convex.
"""

from collections.abc import Iterator

import numpy as np

from pennon.linalg.arrays import ROUNDING, Vector, largest
from pennon.linalg.kkt import ACCURATE
from pennon.linalg.products import row_maxima, symmetric_product
from pennon.methods.backtracking import TRIALS
from pennon.methods.minimiser import Context, Iterate, Multipliers, Stalled
from pennon.methods.outer import MatrixShiftUpdate
from pennon.methods.sdp.barrier import Equations, Primal, max_step
from pennon.methods.sdp.state import ConeState, warn_of_unused
from pennon.model.functions import FirstDerivatives
from pennon.model.problem import Problem
from pennon.reformulations.reformulation import Guess
from pennon.runtime.frozen import frozen

# These are tuned, on SDPLIB.
FASTEST_FALL = 1e-3  # Of τ, in one iteration.
DUAL_REGULARISATION = 1e-13  # In the units of S/W. It only keeps dependent equalities solvable.
DAMPING = 1.5  # F gains τ δ tr S, where δ tr S is at most this. Without it x drifts where nothing holds it.
NEAR = 1e-3  # Within this error, steps that do not reduce it are held to be rounding.
PATIENCE = 8
LEAST_GAP = 0.1  # Times `precision`, relative to f.
# These are tuned, on the families of benchmarks/cones.py in several units.
CENTRING_STEPS, CLOSER = 2, 0.01  # After so many steps at that gap, it is cut by this factor.
FIRST_SHIFT = 2  # Times the size of the entries.
REFINED = 1e-7  # Times the error. At a cone's tip, the step is far smaller than the right-hand side.
SHORT_PREDICTOR = 0.3  # The ΔS ΔW of a shorter one is mostly of a step that will not be taken.
MODEL_ERROR = 0.5  # Of the change in f that its quadratic model predicts.


@frozen
class CorrectedStep:
    """The changes in x, S, W and y, and how far S and W can follow them."""

    x: Vector
    s: Vector
    w: Vector
    v: Vector
    primal_length: float
    dual_length: float


class PredictorCorrector:
    """A Minimiser, whose multiplier is the shift P."""

    def __init__(self, problem: Problem, context: Context, point: FirstDerivatives, guess: Guess) -> None:
        warn_of_unused(context, "alpha", "penup", "nwtiters")
        self._state = state = ConeState(problem, context, point)
        self._options, self._cone, self._blocks = context.options, state.cone, state.cone.blocks
        cone, blocks, options, point = state.cone, self._blocks, context.options, state.point
        self._problem, a, no_v = cone.problem, cone.matrix(point.values), np.zeros(cone.problem.m)
        slopes = row_maxima(cone.problem.jacobian_pattern, point.jacobian)
        travel = largest(cone.h(point.values) / np.where(slopes > 0, slopes, 1))  # To meet the equalities.
        steepness = largest(cone.matrices.column_norms(point))
        u = cone.matrices.multiplier_size(point)
        if problem.cones:  # They have been equilibrated.
            shift = FIRST_SHIFT * max(1.0, largest(a), steepness * travel)
        else:  # A cold start is far inside, with S and W larger than they will be at the solution.
            size = max(steepness * max(1.0, cone.order * travel), float(np.linalg.norm(a)))
            shift, u = 10 * (1 + size) / np.sqrt(cone.order), cone.order * u
        if guess.y is None or guess.matrix_multiplier is None:
            state.set_shift(blocks.identity(state.covering_shift(a, options.pinit * shift)))
            state.set_dual(blocks.identity(options.uinit * u), no_v)
        else:
            state.set_shift(blocks.identity(state.warm_shift(a)))
            state.set_warm_dual(guess.y, guess.matrix_multiplier)
        # The KKT test holds a row far more tightly than a matrix, and cones come with rows.
        self._has_rows = bool(problem.cones or not cone.scalars.are_bounds.all())
        self._regularisation = DUAL_REGULARISATION * shift / u
        self._damping, self._fall = 1 / shift, 1.0
        self._trace_gradient = cone.adjoint(point, blocks.identity(1.0), no_v)
        self._least_error, self._idle, self._least_gap = np.inf, 0, LEAST_GAP * options.precision

    def begin(self) -> tuple[Iterate, Multipliers]:
        """Every step aims at a new P, the first one too."""
        return self._state.iterate(self._options.pinit, 0.0), (self.estimates()[0].updated(self._options),)

    def minimise(self, multipliers: Multipliers, p: float) -> Iterator[Iterate]:
        blocks, primal, dual, (shift,) = self._blocks, self._state.primal, self._state.dual, multipliers
        equations = Equations(self._state.point, primal, dual, self._regularisation)
        self._factorise(equations)
        second_order, predicted_length = self._predict(equations)
        move = self._fall * shift - primal.shift
        fraction = 0.9 + 0.09 * predicted_length
        step = self._correct(equations, second_order, move, fraction)
        if self._problem.cones:  # The corrector's own ΔS ΔW is closer than the predictor's, and costs little.
            again = self._correct(
                equations, equations.complementarity.product(step.s, step.w), move, fraction
            )
            step = max(again, step, key=lambda each: min(each.primal_length, each.dual_length))

        length, dual_length = step.primal_length, step.dual_length
        if self._problem.functions.structure.linear_objective:
            length = self._advance(step.x, move, length)
        else:  # ∇L depends on x too.
            length = self._modelled(equations, step.x, min(length, dual_length))
            length = dual_length = self._advance(step.x, move, length)
        self._state.dual, dual_length = dual.moved(blocks, step.w, step.v, dual_length)
        yield self._state.iterate(p, length)
        self._state.check_feasibility()
        self._check_progress(min(length, dual_length))

    def estimates(self) -> tuple[MatrixShiftUpdate]:
        """With rows U grows as fast as it may, so that the late iterates hold them strictly."""
        primal = self._state.primal
        return (MatrixShiftUpdate(self._blocks, primal.shift, None if self._has_rows else primal.a),)

    def next_penalty(self, multipliers: Multipliers, p: float, k: int) -> float:
        return p * self._fall

    def _factorise(self, equations: Equations) -> None:
        """With a convex f, H is semidefinite, and only rounding can make this fail."""
        is_linear = self._problem.functions.structure.linear_objective
        for exponent in range(-16, 0 if is_linear else -7):
            if self._cone.system.factorise(equations.curvature, 1e-30, 10.0**exponent):
                return
        raise Stalled(
            "the Newton system cannot be factorised" if is_linear else "the objective is not convex"
        )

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
        needed = self._least_gap * self._objective_size()
        self._fall = min(
            1.0, max((reached / gap) ** max(1.0, 2 * min(s, t) ** 2), FASTEST_FALL, needed / gap)
        )
        self._state.tau = self._fall * gap / self._cone.order
        self._damping = min(self._damping, DAMPING / slack[blocks.diagonal].sum())
        if self._problem.cones and self._fall == min(1, needed / gap):  # The step is mostly one of centring.
            return (1 - self._fall) ** 2 * product(ds, dw), min(s, t)
        if self._problem.cones and min(s, t) < SHORT_PREDICTOR:
            return min(s, t) / SHORT_PREDICTOR * product(ds, dw), min(s, t)
        return product(ds, dw), min(s, t)

    def _correct(
        self, equations: Equations, second_order: Vector, move: Vector, fraction: float
    ) -> CorrectedStep:
        """The corrector, with which P changes by `move`. It may go this fraction of the way to a boundary."""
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
        length = max_step(cone.blocks, state.primal.factor, ds, fraction)
        return CorrectedStep(d, ds, dw, dv, length, max_step(cone.blocks, dual.factor, dw, fraction))

    def _solve(self, gradient: Vector, residual: Vector) -> tuple[Vector, Vector]:
        accuracy = min(ACCURATE, REFINED * self._least_error) if self._problem.cones else ACCURATE
        step = self._cone.system.solve(-np.append(gradient, residual), accuracy)
        if step is None or not np.isfinite(step).all():
            raise Stalled("the Newton system cannot be solved")
        return step[: len(gradient)], step[len(gradient) :] * self._problem.equalities

    def _modelled(self, equations: Equations, d: Vector, length: float) -> float:
        """The length, halved until f follows its quadratic model, or strays from it by less than the gap."""
        problem, point, state = self._problem, self._state.point, self._state
        slope, gap = float(point.gradient @ d), float((state.primal.shift - state.primal.a) @ state.dual.w)
        curvature = float(d @ symmetric_product(problem.hessian_pattern, equations.curvature.hessian, d))
        for _ in range(TRIALS):
            first, second = length * slope, length**2 * curvature / 2
            allowed = gap + MODEL_ERROR * (abs(first) + abs(second)) + ROUNDING * abs(point.values.f)
            values = problem.values(point.values.x + length * d)
            if values and values.f - point.values.f - first - second <= allowed:
                break
            length /= 2
        return length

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
        f = min(abs(point.values.f), terms) if self._problem.cones else abs(point.values.f)
        return max(f, 1e-3 * terms) or 1.0

    def _check_progress(self, length: float) -> None:
        point, primal, dual = self._state.point, self._state.primal, self._state.dual
        slope = largest(point.gradient + self._cone.adjoint(point, dual.w, dual.v)) / max(
            1.0, largest(point.gradient)
        )
        outside = float(dual.w @ primal.a)
        error = max(slope, max(abs(outside), float(dual.w @ primal.shift) - outside) / self._objective_size())
        moves = error < 0.9 * self._least_error or (self._least_error > NEAR and length > 1e-4)
        self._idle, self._least_error = 0 if moves else self._idle + 1, min(error, self._least_error)
        is_enough = self._least_error <= 5 * self._options.precision and not self._has_rows
        if self._has_rows and self._idle == CENTRING_STEPS:  # The KKT test has other sizes than these.
            self._least_gap *= CLOSER
        if self._idle >= (1 if is_enough else PATIENCE):
            raise Stalled("rounding allows no further progress")
