"""The classic method with PENNON's matrix penalty Φ_q(A) = q²Z - qI, where Z = (qI - A)⁻¹.

F gains ⟨U, Φ_q(A)⟩. With Û = q²ZUZ, its derivatives are ⟨Û, Aᵢ⟩ and 2⟨Û Aᵢ Z, Aⱼ⟩ + ⟨Û, Aᵢⱼ⟩. The matrices
have their own penalty q, because it must stay above λ_max(A).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pennon.linalg.arrays import Vector, largest
from pennon.methods.classic.lagrangian import ROUNDING, AugmentedLagrangian, Expansion, Trial
from pennon.methods.classic.minimiser import Classic
from pennon.methods.outer import Iterate, Stalled
from pennon.methods.sdp.problem import MatrixIterate, MatrixProblem
from pennon.methods.sdp.system import Curvature, MatrixSystem
from pennon.model.problem import Slopes, Values
from pennon.options import Options


@dataclass(frozen=True, slots=True, eq=False)
class MatrixPenalty:
    """⟨U, Φ_q(A(·))⟩"""

    problem: MatrixProblem
    u: Vector
    u_factor: Vector
    q: float

    def factor(self, values: Values) -> Vector | None:
        """Of qI - A, or None outside the domain."""
        layout = self.problem.layout
        return layout.blocks.cholesky(layout.matrix(self.problem.entries(values)), -1, self.q)

    def value(self, z: Vector) -> float:
        return self.q * float(self.q * (self.u @ z) - self.u[self.problem.layout.blocks.diagonal].sum())


@dataclass(frozen=True, slots=True, eq=False)
class MatrixTrial(Trial):
    factor: Vector
    z: Vector


@dataclass(frozen=True, eq=False)
class MatrixLagrangian(AugmentedLagrangian):
    penalty: MatrixPenalty
    system: MatrixSystem

    def _trial(self, values: Values) -> Trial:
        scalar = super()._trial(values)
        if (factor := self.penalty.factor(values)) is None:
            return Trial(values, scalar.g, np.inf)
        z = self.penalty.problem.layout.blocks.inverse(factor)
        return MatrixTrial(values, scalar.g, scalar.value + self.penalty.value(z), factor, z)

    def _expansion(self, trial: Trial, at: Slopes) -> Expansion:
        assert isinstance(trial, MatrixTrial), "a point outside the domain is never accepted"
        return MatrixExpansion(self, trial, at)


class MatrixExpansion(Expansion):
    def __init__(self, function: MatrixLagrangian, trial: MatrixTrial, at: Slopes) -> None:
        super().__init__(function, trial, at)
        penalty, self._system, self._z = function.penalty, function.system, trial.z
        self._matrices = problem = penalty.problem
        self._blocks = blocks = problem.layout.blocks
        self.multiplier = blocks.congruence(trial.z, penalty.u_factor, penalty.q**2)
        self.y = np.append(self.y, problem.layout.weights(self.multiplier))
        self.gradient = self.gradient + problem.pull(at, self.multiplier)
        self.highest = penalty.q - 1 / float(blocks.reach(trial.factor, blocks.identity(1.0)).max())
        self.violation = max(self.violation, self.highest)
        self.force = max(self.force, largest(self.multiplier))
        sizes = np.abs(self.y[problem.m :]) @ np.abs(problem.entries(at.values))
        self.noise += ROUNDING * float(sizes + penalty.q * penalty.u[blocks.diagonal].sum())

    @cached_property
    def _curvature(self) -> Curvature:
        return Curvature(self.at, self._hessian, self._of_bounds, self._of_rows, 2 * self.multiplier, self._z)

    def product(self, d: Vector) -> Vector:
        bent = self._blocks.symmetric_product(
            self._z, self._blocks.product(self._matrices.change(self.at, d), self.multiplier)
        )
        return super().product(d) + self._matrices.pull(self.at, bent)

    def newton_step(self, shift: float) -> Vector | None:
        return self.solve(-self.gradient) if self._system.factorise(self._curvature, shift, 1e-15) else None

    def solve(self, rhs: Vector) -> Vector | None:
        solution = self._system.solve(np.append(rhs, np.zeros(self._matrices.m)))
        return None if solution is None else solution[: len(rhs)]


class MatrixClassic(Classic):
    _here: MatrixExpansion

    def __init__(self, problem: MatrixProblem, options: Options, start: Slopes) -> None:
        self._system, self._blocks = MatrixSystem(problem, options), problem.layout.blocks
        highest = self._blocks.largest_eigenvalues(problem.layout.matrix(problem.entries(start.values))).max()
        u = self._blocks.identity(options.uinit * problem.multiplier_size(start))
        self._penalty = MatrixPenalty(problem, u, np.sqrt(u), max(options.pinit, 2 * float(highest)))
        if self._penalty.factor(start.values) is None:
            raise Stalled("the matrices are too large at the start to be factorised")
        super().__init__(problem, options, start)

    def next_penalty(self, p: float, k: int) -> float:
        """Updates U and q as well. q falls as p does, but only halfway to λ_max(A)."""
        lower, here, before, options = super().next_penalty(p, k), self._here, self._penalty, self._options
        u = before.u if self._ran_away else options.mu * before.u + (1 - options.mu) * here.multiplier
        u[self._blocks.diagonal] += options.umin + ROUNDING * largest(u)
        factor = self._blocks.cholesky(u)
        if factor is None:
            raise Stalled("the matrix multiplier is singular to rounding")
        q = max(before.q * lower / p, (here.highest + before.q) / 2, min(before.q, options.peps))
        self._penalty = MatrixPenalty(before.problem, u, factor, q)
        if self._penalty.factor(here.at.values) is None:
            self._penalty = MatrixPenalty(before.problem, u, factor, before.q)
        return lower

    def _function(self, u: Vector, p: float) -> AugmentedLagrangian:
        return MatrixLagrangian(self._inequalities, u, p, self._penalty, self._system)

    def _iterate(self, length: float, *, may_stop: bool) -> Iterate:
        here = self._here
        return MatrixIterate(here.at, here.y, self._penalty.q, length, may_stop, here.multiplier)
