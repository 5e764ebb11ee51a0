"""The primal-dual point that the linear and the nonlinear minimiser each move, and how it begins."""

import numpy as np

from pennon.linalg.arrays import Vector, largest
from pennon.methods.minimiser import Context, Iterate, LocallyInfeasible, Stalled
from pennon.methods.sdp.barrier import Cone, Dual, Primal
from pennon.methods.sdp.constraints import MatrixConstraints
from pennon.model.functions import FirstDerivatives
from pennon.model.problem import Problem
from pennon.options import TABLE

# These are tuned.
WARM_MARGIN = 1e-2  # A warm start adds this fraction of their mean eigenvalues to S and to W.
CERTAIN = 1e7  # An infeasible point would have to move this many times its size to become feasible.
OVERWHELMING = 1e3  # The multipliers of an infeasible problem outgrow ∇f.


class ConeState:
    """Its minimiser calls `set_shift` and then sets the dual, which also gives the first τ."""

    primal: Primal
    dual: Dual
    tau: float

    def __init__(self, problem: Problem, context: Context, point: FirstDerivatives) -> None:
        matrices = MatrixConstraints(problem)
        self.cone, self.point = Cone(matrices, context), matrices.scalar_point(point)
        self._blocks, self._precision = self.cone.blocks, context.options.precision

    def covering_shift(self, a: Vector, shift: float) -> float:
        """This shift, doubled until it is twice λ_max(A) or more."""
        while self._blocks.cholesky(a, -1, shift / 2) is None and shift < np.inf:
            shift *= 2
        return shift

    def warm_shift(self, a: Vector) -> float:
        return self.covering_shift(a, WARM_MARGIN * (float(np.abs(a[self._blocks.diagonal]).mean()) or 1.0))

    def set_shift(self, shift: Vector) -> None:
        if (primal := Primal.of(self.cone, self.point.values, shift)) is None:
            raise Stalled("the matrices are too large at the start to be factorised")
        self.primal = primal

    def set_dual(self, w: Vector, v: Vector) -> None:
        if (factor := self._blocks.cholesky(w)) is None:
            raise Stalled("the first multiplier is not positive definite")
        self.dual = Dual(w, factor, v)
        self.tau = float(w @ (self.primal.shift - self.primal.a)) / self.cone.order

    def set_warm_dual(self, y: Vector, matrix_multiplier: Vector) -> None:
        """The bounds take up what these multipliers leave of ∇L."""
        cone, point, y = self.cone, self.point, y[: self.cone.problem.m]
        w = np.concatenate((matrix_multiplier, np.zeros(len(cone.scalars.signs) + len(y[cone.rows]))))
        w[cone.tail] = np.maximum(cone.scalars.spread(-point.gradient - cone.adjoint(point, w, y), y), 0)
        w[cone.second_order] = -y[cone.rows]
        mean = float(w[self._blocks.diagonal].mean())
        w[self._blocks.diagonal] += WARM_MARGIN * (mean if mean > 0 else 1.0)
        self.set_dual(w, y * cone.problem.equalities)

    def move_to(self, primal: Primal) -> bool:
        """Unless the derivatives are undefined there."""
        if point := self.cone.problem.derivatives(primal.values):
            self.primal, self.point = primal, point
        return point is not None

    def iterate(self, p: float, length: float) -> Iterate:
        cone, w = self.cone, self.dual.w
        return Iterate(self.point.source, cone.y(w, self.dual.v), p, length, True, w[: cone.tail.start])

    def check_feasibility(self) -> None:
        """⟨W, A⟩ + vᵀh is at most 0 at every feasible point, so it must not be positive and stationary."""
        cone, point, w, v = self.cone, self.point, self.dual.w, self.dual.v
        violation = w @ self.primal.a + v @ cone.h(point.values)
        weight = w[self._blocks.diagonal].sum() + np.abs(v).sum()
        if violation > self._precision * weight and weight > OVERWHELMING * largest(point.gradient):
            slope = np.abs(cone.adjoint(point, w, v)) @ np.maximum(1, np.abs(point.values.x))
            if violation > CERTAIN * slope:
                raise LocallyInfeasible(cone.y(w, v) / weight)


def warn_of_unused(context: Context, *names: str) -> None:
    """Of these options, and of those that steer neither minimiser, if they were set."""
    for name in ("umin", "nwtstopcrit", *names):
        if getattr(context.options, name) != TABLE[name].default:
            context.warn(f"{name} steers only method=classic on a model with these matrices or cones.")
