"""The Hessian H of an augmented Lagrangian, in its parts, and Newton systems with it."""

from typing import Protocol

import numpy as np

from pennon.linalg.arrays import Pattern, Vector
from pennon.linalg.kkt import ACCURATE, KKTSystem, WrongInertia
from pennon.methods.minimiser import Context
from pennon.model.functions import FirstDerivatives
from pennon.model.problem import Problem
from pennon.runtime.frozen import cached, frozen

LEAST_CURVATURE = 1e-30  # Of a row's penalty, whose reciprocal enters the Newton system.


@frozen
class Curvature:
    """H = ∇²L + diag(of_bounds) + Jᵀ diag(of_rows) J, and with matrices also (⟨W Aᵢ Z, Aⱼ⟩)ᵢⱼ."""

    point: FirstDerivatives
    hessian: Vector
    of_bounds: Vector
    of_rows: Vector
    w_and_z: tuple[Vector, Vector] | None = None


class CurvatureSystem(Protocol):
    def factorise(self, curvature: Curvature, shift: float) -> bool:
        """Factorise H + shift I, and say whether it is positive definite."""

    def solve(self, rhs: Vector) -> Vector | None:
        """(Δx, Δy) for [[H without its rows, Jᵀ], [J, -diag(1/of_rows)]], or None if H proves indefinite.

        The rows' part of `rhs` must be 0 except on equalities, and only there does Δy count.
        """


class AugmentedSystem:
    """H as the Schur complement of a KKT matrix, so that a dense row of J causes no fill."""

    def __init__(
        self, problem: Problem, context: Context, hessian: Pattern, jacobian: Pattern | None = None
    ) -> None:
        self._problem, self._context = problem, context
        self._patterns = hessian, jacobian or problem.jacobian_pattern

    @cached
    def _system(self) -> KKTSystem:
        """Conjugate gradients never need it."""
        problem, dense = self._problem, self._context.options.hessianmode == 1
        return KKTSystem(*self._patterns, problem.equalities, dense=dense)

    def factorise(self, curvature: Curvature, shift: float | Vector) -> bool:
        primal, dual = curvature.of_bounds + shift, 1 / np.maximum(curvature.of_rows, LEAST_CURVATURE)
        with self._context.stopwatch.timing("factorising"):
            return self._system.factorise(curvature.hessian, curvature.point.jacobian, primal, dual)

    def solve(self, rhs: Vector, accuracy: float = ACCURATE) -> Vector | None:
        with self._context.stopwatch.timing("factorising"):
            try:
                return self._system.solve(rhs, accuracy)
            except WrongInertia:
                return None
