"""A problem's matrix inequalities, as one A(x) ⪯ 0, apart from its scalar rows."""

from dataclasses import replace

import numpy as np

from pennon.linalg.arrays import Pattern, Vector
from pennon.linalg.products import product, transposed_product
from pennon.model.functions import FirstDerivatives, Functions, Values
from pennon.model.layout import Layout
from pennon.model.problem import Problem


class _ScalarRows:
    """Functions without the matrices' entries, which stay in each `source` and are never copied.

    Unlike a Restriction's, their Hessian has the entries' too, so its y goes on with their weights.
    """

    def __init__(self, functions: Functions, m: int) -> None:
        self._functions, self._m, whole = functions, m, functions.structure
        self.size = int(whole.jacobian.starts[m])
        jacobian = Pattern(
            whole.jacobian.starts[: m + 1], whole.jacobian.columns[: self.size], whole.jacobian.width
        )
        self.structure = replace(whole, jacobian=jacobian, linear_rows=whole.linear_rows[:m])

    def values(self, x: Vector) -> Values:
        return self.of_values(self._functions.values(x))

    def derivatives(self, values: Values) -> FirstDerivatives:
        return self.of_derivatives(values, self._functions.derivatives(values.source))

    def hessian(self, point: FirstDerivatives, y: Vector, objective_weight: float) -> Vector:
        return self._functions.hessian(point.source, y, objective_weight)

    def objective_size(self, values: Values) -> float:
        return self._functions.objective_size(values.source)

    def projected(self, x: Vector) -> Vector:
        return self._functions.projected(x)

    def of_values(self, source: Values) -> Values:
        return Values(source.x, source.f, source.c[: self._m], source.defined, source)

    def of_derivatives(self, values: Values, source: FirstDerivatives) -> FirstDerivatives:
        return FirstDerivatives(values, source.gradient, source.jacobian[: self.size], source.defined, source)


class MatrixConstraints:
    """Its methods take the values and the points of `scalar_problem`."""

    def __init__(self, problem: Problem) -> None:
        self.layout = problem.layout or Layout(())  # There may be only second-order cones.
        self._m, structure = problem.first_entry, problem.functions.structure
        self._rows = rows = _ScalarRows(problem.functions, self._m)
        self.scalar_problem = replace(
            problem,
            functions=rows,
            row_lower=problem.row_lower[: self._m],
            row_upper=problem.row_upper[: self._m],
            sizes=None,
            layout=None,
        )
        whole = structure.jacobian
        self.entry_pattern = Pattern(
            whole.starts[self._m :] - rows.size, whole.columns[rows.size :], whole.width
        )
        self.problem_is_linear = structure.is_linear
        self.are_linear = bool(structure.linear_rows[self._m :].all())

    def scalar_point(self, point: FirstDerivatives) -> FirstDerivatives:
        """A point of the whole problem as one of `scalar_problem`. Its `source` leads back."""
        return self._rows.of_derivatives(self._rows.of_values(point.values), point)

    def entries(self, values: Values) -> Vector:
        entries: Vector = values.source.c[self._m :]
        return entries

    def entry_jacobian(self, point: FirstDerivatives) -> Vector:
        jacobian: Vector = point.source.jacobian[self._rows.size :]
        return jacobian

    def matrix(self, values: Values, tail: Vector | None = None) -> Vector:
        """A, and then `tail`."""
        return self.layout.matrix(self.entries(values), tail)

    def change(self, point: FirstDerivatives, d: Vector, tail: Vector | None = None) -> Vector:
        """Σ dᵢAᵢ, where Aᵢ = ∂A/∂xᵢ."""
        return self.layout.matrix(product(self.entry_pattern, self.entry_jacobian(point), d), tail)

    def adjoint(self, point: FirstDerivatives, multiplier: Vector) -> Vector:
        """⟨multiplier, Aᵢ⟩ for each i."""
        return transposed_product(
            self.entry_pattern, self.entry_jacobian(point), self.layout.weights(multiplier)
        )

    def column_norms(self, point: FirstDerivatives) -> Vector:
        """Of the Jacobian of the entries, with those of any second-order cones."""
        columns, entries = self.entry_pattern.columns, self.entry_jacobian(point)
        if cones := self.scalar_problem.cones:
            pattern = self.scalar_problem.jacobian_pattern
            own = slice(pattern.starts[cones.rows.start], pattern.starts[cones.rows.stop])
            columns, entries = (
                np.append(columns, pattern.columns[own]),
                np.append(entries, point.jacobian[own]),
            )
        return np.sqrt(np.bincount(columns, entries**2, self.entry_pattern.width))

    def multiplier_size(self, point: FirstDerivatives) -> float:
        """About how large a multiplier of A has to be to balance ∇f."""
        norms = self.column_norms(point)
        return float(((1 + np.abs(point.gradient)) / (1 + norms))[norms > 0].max(initial=0.0)) or 1.0
