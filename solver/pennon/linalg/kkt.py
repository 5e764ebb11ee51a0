"""The Newton system of the method: factorise it, test its inertia, and solve with it."""

import math

import numpy as np

from pennon.linalg.arrays import Mask, Pattern, Vector
from pennon.linalg.backends import FeralFactors, LapackFactors
from pennon.linalg.ldl.sparse import SparseFactors
from pennon.linalg.matrix import ScaledMatrix
from pennon.runtime.interruption import poll

# A solution's error is ‖residual‖ / (‖rhs‖ + SOLUTION_WEIGHT·‖solution‖), in the scaled system.
SOLUTION_WEIGHT = 1e-4
ACCURATE = 1e-10  # Refinement stops here,
ROUGH = 1e-7  # or here, if the caller needs no more.
ACCEPTABLE = 1e-6  # If it stalls above this, the factors are bad.
REFINEMENTS = 10


class WrongInertia(ArithmeticError):
    """A more careful factorisation showed that the inertia is not (n, m, 0) after all."""


class KKTSystem:
    """K = [[H + diag(primal), Jᵀ], [J, -diag(dual)]], with H n×n and J m×n; n or m may be 0.

    It counts the calls of `factorise`, the steps of refinement, the repairs (factorising again with stricter
    pivoting) and the fallbacks (factorising again with feral).
    """

    def __init__(self, hessian: Pattern, jacobian: Pattern, equalities: Mask, *, dense: bool = False) -> None:
        self.factorisations = self.refinements = self.repairs = self.fallbacks = 0
        self._matrix = ScaledMatrix(hessian, jacobian)
        self._scales = np.asarray(self._matrix.scales)
        self._residual = np.empty(self._matrix.size)
        self._first = (
            LapackFactors(self._matrix)
            if dense
            else SparseFactors(self._matrix, equalities, (hessian, jacobian))
        )
        self._unrefined_error = math.inf  # Of the last solution that was checked.
        self._feral: FeralFactors | None = None
        self._factors: SparseFactors | LapackFactors | FeralFactors = self._first

    @property
    def analyses(self) -> int:
        """How often the sparse factorisation was planned."""
        return self._first.analyses if isinstance(self._first, SparseFactors) else 0

    def factorise(self, hessian: Vector, jacobian: Vector, primal: Vector, dual: Vector) -> bool:
        """Factorise K, and say whether its inertia is (n, m, 0). Values that are not finite give False."""
        poll()
        self.factorisations += 1
        self._factors = self._first
        if not self._matrix.load(hessian, jacobian, primal, dual):
            return False
        return self._matrix.size == 0 or self._factors.factorise()

    def solve(self, rhs: Vector, accuracy: float = ACCURATE) -> Vector:
        """K⁻¹ rhs, after a `factorise` that gave True. May raise WrongInertia."""
        if self._matrix.size == 0:
            return np.zeros(0)
        rhs = rhs * self._scales
        best, least = self._refined(rhs, accuracy)
        while least > ACCEPTABLE and np.isfinite(rhs).all() and self._repair():
            solution, error = self._refined(rhs, accuracy)
            if error < least:
                best, least = solution, error
        best *= self._scales
        return best

    def _refined(self, rhs: Vector, accuracy: float) -> tuple[Vector, float]:
        """A solution and its error, refined for as long as each step halves that."""
        solution = rhs.copy()
        self._factors.solve(solution)
        if accuracy >= ROUGH and self._unrefined_error <= ACCURATE:  # Too far within it to need a check.
            return solution, self._unrefined_error
        error = self._unrefined_error = self._error(rhs, solution)
        for _ in range(REFINEMENTS):
            if not accuracy < error < math.inf:
                break
            poll()
            self.refinements += 1
            self._factors.solve(self._residual)
            trial = solution + self._residual
            previous, trial_error = error, self._error(rhs, trial)
            if trial_error < error:
                solution, error = trial, trial_error
            if error > previous / 2:
                break
        return solution, error

    def _error(self, rhs: Vector, solution: Vector) -> float:
        residual, rhs_norm, solution_norm = self._matrix.residual(rhs, solution, self._residual)
        if not math.isfinite(residual):
            return math.inf
        return residual and residual / (rhs_norm + SOLUTION_WEIGHT * solution_norm)

    def _repair(self) -> bool:
        """Factorise again with more care, if there is a way left."""
        if not isinstance(self._factors, SparseFactors):
            return False
        if self._factors.tighten():
            self.repairs += 1
        else:
            self.fallbacks += 1
            self._factors = self._feral = self._feral or FeralFactors(self._matrix)
        if not self._factors.factorise():
            raise WrongInertia
        return True
