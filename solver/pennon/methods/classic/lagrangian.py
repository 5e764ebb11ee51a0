"""The guide's augmented Lagrangian, F = f + Σ uᵢ p φ(gᵢ/p), and with matrices also ⟨U, Φ_q(A)⟩."""

from typing import TYPE_CHECKING

import numpy as np

from pennon.linalg.arrays import ROUNDING, Vector, largest
from pennon.linalg.products import product, symmetric_product, transposed_product
from pennon.methods.curvature import Curvature, CurvatureSystem
from pennon.methods.inequalities import Inequalities
from pennon.methods.penalty import penalty_derivatives, penalty_value
from pennon.model.functions import FirstDerivatives, Values
from pennon.runtime.frozen import cached, frozen

if TYPE_CHECKING:  # Only models with matrices load it.
    from pennon.methods.sdp.reciprocal import MatrixPenalty, Resolvent


@frozen
class Trial:
    """F at a point, with what went into it."""

    values: Values
    g: Vector
    value: float
    resolvent: "Resolvent | None" = None


@frozen
class AugmentedLagrangian:
    """F(·, u, p). It never changes: new multipliers or a new penalty make a new one."""

    inequalities: Inequalities
    system: CurvatureSystem
    reciprocal: bool  # Which φ.
    u: Vector
    p: float
    matrix_penalty: "MatrixPenalty | None" = None

    def trial(self, x: Vector) -> Trial | None:
        """None where the model is undefined."""
        values = self.inequalities.problem.values(x)
        return None if values is None else self._trial(values)

    def expand(self, trial: Trial) -> "Expansion | None":
        """None where ∇F is undefined."""
        point = self.inequalities.problem.derivatives(trial.values)
        return None if point is None else Expansion(self, trial, point)

    def about(self, point: FirstDerivatives) -> "Expansion":
        return Expansion(self, self._trial(point.values), point)

    def _trial(self, values: Values) -> Trial:
        g = self.inequalities.g(values)
        value = values.f + penalty_value(self.reciprocal, self.u, self.p, g)
        if self.matrix_penalty is None:
            return Trial(values, g, value)
        resolvent = self.matrix_penalty.resolvent(values)
        return Trial(values, g, value + resolvent.value if resolvent else np.inf, resolvent)


class Expansion:
    """F to second order about x. With the estimate û = u φ′(g/p) and D = diag(u φ″(g/p)/p),

    ∇F = ∇L(x, û)    and    H = ∇²L(x, û) + ∇g D ∇gᵀ.
    """

    def __init__(self, function: AugmentedLagrangian, trial: Trial, point: FirstDerivatives) -> None:
        inequalities, values = function.inequalities, point.values
        self.function, self.point, self.x, self.value = function, point, values.x, trial.value
        self._problem = problem = inequalities.problem
        self.violation = float(trial.g.max(initial=0.0))
        self.estimate, second = penalty_derivatives(function.reciprocal, function.u, function.p, trial.g)
        self.largest_multiplier = float(self.estimate.max(initial=0.0))
        z, self.y = inequalities.gather(inequalities.signs * self.estimate)
        self._of_bounds, self._of_rows = inequalities.gather(second)
        self.gradient = (
            point.gradient + z + transposed_product(problem.jacobian_pattern, point.jacobian, self.y)
        )
        terms = np.abs(point.gradient) @ np.abs(self.x) + np.abs(self.y) @ np.abs(values.c)
        # A change in F that is smaller than this may be rounding.
        self.noise = ROUNDING * float(1 + abs(self.value) + abs(values.f) + terms)

        self.matrices = matrices = trial.resolvent.expansion(point) if trial.resolvent else None
        if matrices:
            self.y, self.gradient = np.append(self.y, matrices.weights), self.gradient + matrices.gradient
            self.violation = max(self.violation, matrices.highest)
            self.largest_multiplier = max(self.largest_multiplier, largest(matrices.estimate))
            self.noise += ROUNDING * matrices.terms

    @cached
    def _curvature(self) -> Curvature:
        hessian = self._problem.hessian(self.point, self.y)
        w_and_z = self.matrices.w_and_z if self.matrices else None
        return Curvature(self.point, hessian, self._of_bounds, self._of_rows, w_and_z)

    @property
    def largest_curvature(self) -> float:
        """The largest entry of ∇²L, which sets the scale of the rounding in it."""
        return largest(self._curvature.hessian)

    def product(self, d: Vector) -> Vector:
        """H d."""
        problem, jacobian = self._problem, self.point.jacobian
        along_rows = self._of_rows * product(problem.jacobian_pattern, jacobian, d)
        result = (
            symmetric_product(problem.hessian_pattern, self._curvature.hessian, d)
            + self._of_bounds * d
            + transposed_product(problem.jacobian_pattern, jacobian, along_rows)
        )
        return result + self.matrices.product(d) if self.matrices else result

    def newton_step(self, shift: float) -> Vector | None:
        """-(H + shift I)⁻¹∇F, or None unless that matrix is positive definite."""
        return self.solve(-self.gradient) if self.function.system.factorise(self._curvature, shift) else None

    def solve(self, rhs: Vector) -> Vector | None:
        """Solve with the matrix of the last Newton step. None if it proves indefinite after all."""
        solution = self.function.system.solve(np.append(rhs, np.zeros(self._problem.m)))
        return None if solution is None else solution[: len(rhs)]
