"""Functions with some variables fixed and some rows left out."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pennon.linalg.arrays import Indices, Pattern, Vector
from pennon.model.functions import FirstDerivatives, Functions, Values


class Restriction:
    """The Functions of these variables and rows. The other variables keep their values in `fixed`."""

    def __init__(self, functions: Functions, variables: Indices, rows: Indices, fixed: Vector) -> None:
        self._functions, self._fixed, whole = functions, fixed, functions.structure
        self._height = whole.jacobian.height
        self.variables = slice(None) if len(variables) == len(fixed) else variables.astype(np.intp)
        self.rows = slice(None) if len(rows) == self._height else rows.astype(np.intp)
        jacobian, self._jacobian_entries = _submatrix(whole.jacobian, rows, variables)
        hessian, self._hessian_entries = _submatrix(whole.hessian, variables, variables)
        stepped = None if whole.stepped_rows is None else whole.stepped_rows[rows]
        self.structure = replace(
            whole,
            jacobian=jacobian,
            hessian=hessian,
            linear_rows=whole.linear_rows[rows],
            stepped_rows=stepped,
        )

    def whole_point(self, x: Vector) -> Vector:
        if isinstance(self.variables, slice):
            return x
        whole = self._fixed.copy()
        whole[self.variables] = x
        return whole

    def whole_multipliers(self, y: Vector) -> Vector:
        """A row that is left out gets 0."""
        if isinstance(self.rows, slice):
            return y
        whole = np.zeros(self._height)
        whole[self.rows] = y
        return whole

    def values(self, x: Vector) -> Values:
        source = self._functions.values(self.whole_point(x))
        return Values(x, source.f, source.c[self.rows], source.defined, source)

    def derivatives(self, values: Values) -> FirstDerivatives:
        source = self._functions.derivatives(values.source)
        gradient, jacobian = source.gradient[self.variables], source.jacobian[self._jacobian_entries]
        if source.defined:
            return FirstDerivatives(values, gradient, jacobian, True, source)
        # The undefined ones may all be by fixed variables.
        return FirstDerivatives.checked(values, gradient, jacobian, source)

    def hessian(self, point: FirstDerivatives, y: Vector, objective_weight: float) -> Vector:
        whole = self._functions.hessian(point.source, self.whole_multipliers(y), objective_weight)
        return whole[self._hessian_entries]

    def objective_size(self, values: Values) -> float:
        return self._functions.objective_size(values.source)

    def projected(self, x: Vector) -> Vector:
        return self._functions.projected(self.whole_point(x))[self.variables]


def _submatrix(pattern: Pattern, rows: Indices, columns: Indices) -> tuple[Pattern, slice | NDArray[np.intp]]:
    """The pattern of a submatrix, and how to take its values from the whole matrix's."""
    if len(rows) == pattern.height and len(columns) == pattern.width:
        return pattern, slice(None)
    row_kept, place = np.zeros(pattern.height, np.bool_), np.full(pattern.width, -1, np.int32)
    row_kept[rows], place[columns] = True, np.arange(len(columns))
    entries = np.flatnonzero(np.repeat(row_kept, np.diff(pattern.starts)) & (place[pattern.columns] >= 0))
    starts = np.append(np.searchsorted(entries, pattern.starts[rows]), len(entries)).astype(np.int32)
    return Pattern(starts, place[pattern.columns[entries]], len(columns)), entries
