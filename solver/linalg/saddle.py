"""The Newton system of the method: factorise it, test its inertia, and solve with it."""

import numpy as np

from pennon.solver.arrays import Mask, Pattern, Vector


class WrongInertia(ArithmeticError):
    """A more careful factorisation showed that the inertia is not (n, m, 0) after all."""


class SaddleSystem:
    """K = [[H + diag(primal), Jᵀ], [J, -diag(dual)]], with H n×n and J m×n; n or m may be 0."""

    def __init__(
        self, hessian: Pattern, jacobian: Pattern, equalities: Mask, *, dense: bool = False, threads: int = 1
    ) -> None:
        import feral

        self.factorisations = 0
        self.fallbacks = 0
        self._n, self._size = hessian.height, hessian.height + jacobian.height
        diagonal = np.arange(self._size)
        rows = np.concatenate([hessian.rows(), jacobian.rows() + self._n, diagonal])
        columns = np.concatenate([hessian.columns, jacobian.columns, diagonal])
        keys, self._slots = np.unique(columns * self._size + rows, return_inverse=True)
        if self._size:
            starts = np.searchsorted(keys, np.arange(self._size + 1) * self._size)
            self._matrix = feral.CscMatrix(self._size, starts, keys % self._size, np.zeros(len(keys)))
        self._solver = feral.Solver(parallel=False)

    def factorise(self, hessian: Vector, jacobian: Vector, primal: Vector, dual: Vector) -> bool:
        """Factorise K, and say whether its inertia is (n, m, 0). Values that are not finite give False."""
        import feral

        self.factorisations += 1
        if not self._size:
            return True
        values = np.bincount(self._slots, np.concatenate([hessian, jacobian, primal, -dual]))
        if not np.isfinite(values).all():
            return False
        self._matrix.set_values(values)
        try:
            _, inertia = self._solver.factor(self._matrix)
        except feral.FeralError:
            return False
        return inertia is not None and bool(inertia.n_pos == self._n and inertia.n_zero == 0)

    def solve(self, rhs: Vector) -> Vector:
        """K⁻¹ rhs, after a `factorise` that gave True."""
        if not self._size:
            return np.zeros(0)
        return np.asarray(self._solver.solve_refined(self._matrix, rhs))
