"""Functions with some variables fixed and some rows left out."""

from dataclasses import replace

import numpy as np

from pennon.linalg.arrays import Mask, NDArray, Pattern, Vector
from pennon.model.functions import FirstDerivatives, Functions, Structure, Values

Selection = slice | NDArray[np.intp]  # A slice takes everything, without a copy.


class Restriction:
    """The Functions of these variables and rows. The other variables keep their values in `fixed`."""

    def __init__(self, functions: Functions, variables: Mask, rows: Mask, fixed: Vector) -> None:
        self._functions, self._fixed, self._height, whole = functions, fixed, len(rows), functions.structure
        self.structure, self.variables, self.rows, self._jacobian_entries, self._hessian_entries = (
            whole.memo.get(
                "restriction",
                (variables.tobytes(), rows.tobytes()),
                lambda: _restricted(whole, variables, rows),
            )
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


def _restricted(
    whole: Structure, variables: Mask, rows: Mask
) -> tuple[Structure, Selection, Selection, Selection, Selection]:
    """With how to take x, c, and the entries of the Jacobian and of the Hessian from the whole ones."""
    jacobian, jacobian_entries = _submatrix(whole.jacobian, rows, variables)
    hessian, hessian_entries = _submatrix(whole.hessian, variables, variables)
    stepped = None if whole.stepped_rows is None else whole.stepped_rows[rows]
    structure = replace(
        whole, jacobian=jacobian, hessian=hessian, linear_rows=whole.linear_rows[rows], stepped_rows=stepped
    )
    return structure, _selection(variables), _selection(rows), jacobian_entries, hessian_entries


def _selection(mask: Mask) -> Selection:
    return slice(None) if mask.all() else np.flatnonzero(mask)


def _submatrix(pattern: Pattern, rows: Mask, columns: Mask) -> tuple[Pattern, Selection]:
    if rows.all() and columns.all():
        return pattern, slice(None)
    entries = np.flatnonzero(np.repeat(rows, np.diff(pattern.starts)) & columns[pattern.columns])
    starts = np.append(np.searchsorted(entries, pattern.starts[:-1][rows]), len(entries)).astype(np.int32)
    places = np.cumsum(columns, dtype=np.int32) - 1
    kept = slice(None) if len(entries) == len(pattern.columns) else entries
    return Pattern(starts, places[pattern.columns[kept]], int(columns.sum())), kept
