"""Algorithm 1 with the logarithmic matrix penalty: what the linear and the nonlinear minimiser share."""

import numpy as np

from pennon.linalg.arrays import Vector, largest
from pennon.methods.outer import Iterate, LocallyInfeasible, Stalled
from pennon.methods.sdp.barrier import Cone, Dual, Primal
from pennon.methods.sdp.problem import MatrixIterate, MatrixProblem
from pennon.model.problem import Slopes
from pennon.options import Options

WARM_MARGIN = 1e-2  # A warm start adds this fraction of their mean eigenvalues to S and to W.
CERTAIN = 1e7  # An infeasible point would have to move this many times its size to become feasible.
OVERWHELMING = 1e3  # The multipliers of an infeasible problem outgrow ∇f.


class PrimalDual:
    """The outer loop's u is empty: the inequalities' multipliers are all part of U, which is kept here."""

    _primal: Primal
    _dual: Dual
    _tau: float

    def __init__(self, problem: MatrixProblem, options: Options, start: Slopes) -> None:
        self._problem, self._options, self._at = problem, options, start
        self._cone = Cone(problem, options)
        self._blocks = self._cone.blocks

    def begin(self) -> tuple[Iterate, Vector]:
        return self._iterate(self._options.pinit, 0.0), np.zeros(0)

    def estimate(self) -> Vector:
        return np.zeros(0)

    def _covering(self, a: Vector, shift: float) -> float:
        """This shift, doubled until it is twice λ_max(A) or more."""
        while self._blocks.cholesky(a, -1, shift / 2) is None and shift < np.inf:
            shift *= 2
        return shift

    def _set_primal(self, shift: Vector) -> None:
        if (primal := Primal.at(self._cone, self._at.values, shift)) is None:
            raise Stalled("the matrices are too large at the start to be factorised")
        self._primal = primal

    def _set_dual(self, w: Vector, v: Vector) -> None:
        if (factor := self._blocks.cholesky(w)) is None:
            raise Stalled("the first multiplier is not positive definite")
        self._dual = Dual(w, factor, v)
        self._tau = float(w @ (self._primal.shift - self._primal.a)) / self._cone.order

    def _warm_shift(self, a: Vector) -> float:
        return self._covering(a, WARM_MARGIN * (float(np.abs(a[self._blocks.diagonal]).mean()) or 1.0))

    def _set_warm_dual(self, given: Vector) -> None:
        """`given` has the rows' multipliers, then the matrices'. The bounds take up what is left of ∇L."""
        cone, at, m = self._cone, self._at, self._problem.m
        y, w = given[:m], np.append(given[m:], np.zeros(len(cone.scalars.signs)))
        w[cone.tail] = np.maximum(cone.scalars.spread(-at.gradient - cone.pull(at, w, y), y), 0)
        mean = float(w[self._blocks.diagonal].mean())
        w[self._blocks.diagonal] += WARM_MARGIN * (mean if mean > 0 else 1.0)
        self._set_dual(w, y * self._problem.equalities)

    def _iterate(self, p: float, length: float) -> Iterate:
        cone, w = self._cone, self._dual.w
        return MatrixIterate(self._at, cone.y(w, self._dual.v), p, length, True, w[: cone.tail.start])

    def _check_feasibility(self) -> None:
        """⟨W, A⟩ + vᵀh is at most 0 at every feasible point, so it must not be positive and stationary."""
        cone, at, w, v = self._cone, self._at, self._dual.w, self._dual.v
        violation = w @ self._primal.a + v @ cone.h(at.values)
        weight = w[self._blocks.diagonal].sum() + np.abs(v).sum()
        if violation > self._options.precision * weight and weight > OVERWHELMING * largest(at.gradient):
            slope = np.abs(cone.pull(at, w, v)) @ np.maximum(1, np.abs(at.values.x))
            if violation > CERTAIN * slope:
                raise LocallyInfeasible(cone.y(w, v) / weight)
