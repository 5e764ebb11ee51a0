"""Factorisations by other libraries, imported only when they are used."""

import numpy as np

from pennon.errors import OptionError
from pennon.linalg.arrays import Indices, Vector
from pennon.linalg.matrix import ScaledMatrix

DENSE_ROWS = 16_000  # Two gigabytes, and the better part of a minute for each factorisation.
LEAST_ROW_PIVOT = 1e-14  # From rounding: a dependent row's pivot has its sign by chance below this.


def lower_triangle(matrix: ScaledMatrix) -> tuple[Indices, Indices, Vector]:
    """The rows, columns and values of the entries on and below the diagonal."""
    diagonal = np.arange(matrix.size, dtype=np.int32)
    return (
        np.concatenate([diagonal, np.repeat(diagonal, np.diff(matrix.starts))]),
        np.concatenate([diagonal, matrix.columns]),
        np.concatenate([matrix.diagonal, matrix.values]),
    )


class FeralFactors:
    """Sparse Bunch-Kaufman pivoting, with its own scaling and order: the last resort."""

    def __init__(self, matrix: ScaledMatrix) -> None:
        import feral

        self._matrix = matrix
        self._solver = feral.Solver(parallel=False)  # Its thread pool would hang a forked worker.

    def factorise(self) -> bool:
        import feral

        matrix = self._matrix
        rows, columns, values = lower_triangle(matrix)
        try:
            _, inertia = self._solver.factor(
                feral.CscMatrix.from_triplet(
                    matrix.size, rows.astype(np.int64), columns.astype(np.int64), values
                )
            )
        except feral.FeralError:
            return False
        return inertia is not None and (inertia.n_pos, inertia.n_zero) == (matrix.variables, 0)

    def solve(self, x: Vector) -> None:
        x[:] = self._solver.solve(x)


class LapackFactors:
    """Dense Bunch-Kaufman pivoting."""

    def __init__(self, matrix: ScaledMatrix) -> None:
        if matrix.size > DENSE_ROWS:
            raise OptionError(
                f"hessianmode=1 needs a dense matrix of {matrix.size} rows ({8e-9 * matrix.size**2:.1f} GB), "
                f"and at most {DENSE_ROWS} fit. Use hessianmode=0."
            )
        self._matrix = matrix
        self._factors = np.zeros((matrix.size, matrix.size), order="F")

    def factorise(self) -> bool:
        from scipy.linalg import lapack

        matrix = self._matrix
        rows, columns, values = lower_triangle(matrix)
        self._factors.fill(0)
        self._factors[rows, columns] = values
        constraints = np.arange(matrix.variables, matrix.size)
        self._factors[constraints, constraints] = np.minimum(values[constraints], -LEAST_ROW_PIVOT)
        self._factors, self._swaps, singular = lapack.dsytrf(
            self._factors, lower=True, lwork=64 * matrix.size, overwrite_a=True
        )
        # Each 2×2 pivot of this method has one eigenvalue of either sign.
        single = self._swaps > 0
        positive = np.count_nonzero(self._factors.diagonal()[single] > 0) + np.count_nonzero(~single) // 2
        return bool(not singular and positive == matrix.variables)

    def solve(self, x: Vector) -> None:
        from scipy.linalg import lapack

        x[:] = lapack.dsytrs(self._factors, self._swaps, x, lower=True)[0]
