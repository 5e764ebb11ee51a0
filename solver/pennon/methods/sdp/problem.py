"""A Problem with the further constraint A(x) ⪯ 0."""

from dataclasses import dataclass, replace

import numpy as np

from pennon.derivatives.evaluator import Evaluator
from pennon.linalg.arrays import Vector
from pennon.linalg.products import product, transposed_product
from pennon.methods.outer import Iterate
from pennon.model.layout import Layout
from pennon.model.model import MatrixInequality, Model
from pennon.model.names import Names
from pennon.model.problem import Problem, Slopes, Values, submatrix
from pennon.reformulations.presolve import Reduction
from pennon.runtime.stopwatch import Stopwatch


@dataclass(frozen=True)
class _EntryNames(Names):
    """Labels the rows, and then the entries that the matrices list."""

    matrices: tuple[MatrixInequality, ...] = ()

    def label(self, index: int) -> str:
        entry = index - self.offsets[-1 - len(self.matrices)]
        for matrix in self.matrices if entry >= 0 else ():
            if entry < len(matrix.nodes):
                return f"{matrix.name}[{matrix.rows[entry]},{matrix.cols[entry]}]"
            entry -= len(matrix.nodes)
        return super().label(index)


def with_entries_as_rows(model: Model) -> Model:
    """The matrices' entries as further rows, without bounds: they are evaluated, but presolve drops them."""
    nodes = np.concatenate([matrix.nodes for matrix in model.matrices])
    rows = model.row_names
    names = _EntryNames(rows.names, rows.shapes, rows.symmetric, model.matrices)
    unbounded = np.full(len(nodes), np.inf)
    return replace(
        model,
        rows=np.concatenate((model.rows, nodes)),
        row_lower=np.concatenate((model.row_lower, -unbounded)),
        row_upper=np.concatenate((model.row_upper, unbounded)),
        row_names=names,
    )


@dataclass(frozen=True, slots=True, eq=False)
class MatrixIterate(Iterate):
    """Its y goes on past the rows, with the weights of the entries in ⟨multiplier, A⟩."""

    multiplier: Vector


class MatrixProblem(Problem):
    """Its model has been through `with_entries_as_rows`. A is not scaled."""

    def __init__(
        self, model: Model, evaluator: Evaluator, reduction: Reduction, stopwatch: Stopwatch
    ) -> None:
        self.layout = Layout(model.matrices)
        self.first_entry = model.m - len(self.layout.owners)
        super().__init__(model, evaluator, reduction, stopwatch)
        rows = np.arange(self.first_entry, model.m, dtype=np.int32)
        self.entry_pattern, self._entry_places = submatrix(
            evaluator.jacobian_pattern, rows, reduction.variables
        )
        self.is_linear = evaluator.objective_is_linear and bool(evaluator.is_linear.all())
        self.has_linear_entries = bool(evaluator.is_linear[self.first_entry :].all())
        self._linear_jacobian = evaluator.linear_jacobian[self._entry_places]

    def entries(self, at: Values) -> Vector:
        return at.model_c[self.first_entry :]

    def entry_jacobian(self, at: Slopes) -> Vector:
        return self._linear_jacobian if self.has_linear_entries else at.model.jacobian[self._entry_places]

    def slopes(self, at: Values) -> Slopes | None:
        slopes = super().slopes(at)
        if slopes is None or self.has_linear_entries or np.isfinite(self.entry_jacobian(slopes).sum()):
            return slopes
        return None

    def change(self, at: Slopes, d: Vector, tail: Vector | None = None) -> Vector:
        """Σ dᵢAᵢ, where Aᵢ = ∂A/∂xᵢ."""
        return self.layout.matrix(product(self.entry_pattern, self.entry_jacobian(at), d), tail)

    def pull(self, at: Slopes, multiplier: Vector) -> Vector:
        """⟨multiplier, Aᵢ⟩ for each i."""
        return transposed_product(
            self.entry_pattern, self.entry_jacobian(at), self.layout.weights(multiplier)
        )

    def steepness(self, at: Slopes) -> Vector:
        """The length of each variable's column in the entries' Jacobian."""
        return np.sqrt(np.bincount(self.entry_pattern.columns, self.entry_jacobian(at) ** 2, self.n))

    def multiplier_size(self, at: Slopes) -> float:
        """About how large a multiplier of A has to be to balance ∇f."""
        steepness = self.steepness(at)
        return float(((1 + np.abs(at.gradient)) / (1 + steepness))[steepness > 0].max(initial=0.0)) or 1.0

    def _spread(self, y: Vector) -> Vector:
        whole = np.zeros(self.model.m)
        whole[self.reduction.rows] = y[: self.m] * self.row_scales
        if len(y) > self.m:
            whole[self.first_entry :] = y[self.m :]
        return whole
