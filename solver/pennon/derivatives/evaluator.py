"""A model's functions and their exact sparse derivatives."""

import numpy as np

from pennon.derivatives.chain_rule import hessian_entries, jacobian_entries
from pennon.derivatives.shape import Shape
from pennon.derivatives.terms import Terms
from pennon.linalg.arrays import Indices, Pattern, Vector
from pennon.linalg.products import Triplets, compress
from pennon.model.graph import Graph
from pennon.runtime.frozen import frozen


@frozen
class Derivatives:
    """The derivatives at one point. `Evaluator.hessian` weights the terms' outputs by the multipliers."""

    gradient: Vector
    jacobian: Vector
    outputs: Vector


@frozen
class _Group:
    """The terms of one shape."""

    shape: Shape
    terms: Indices
    first_numbers: Indices
    first_outputs: Indices


class Evaluator:
    """Evaluates f, the node `objective`, and c, the nodes `rows`. What is undefined is NaN or inf."""

    jacobian_pattern: Pattern
    hessian_pattern: Pattern

    def __init__(
        self, graph: Graph, n: int, objective: int, rows: Indices, *, second_order: bool = True
    ) -> None:
        self.n, self.m = n, len(rows)
        self._terms = terms = Terms(graph, n, np.append(rows, objective).astype(np.int32))
        shapes = [Shape(code, second_order) for code in terms.shapes]

        counts = np.array([shape.outputs for shape in shapes], np.int32)[terms.shape_of]
        first_outputs = 1 + np.cumsum(counts, dtype=np.int32) - counts  # Output 0 is the number 1.
        self._output_count = 1 + int(counts.sum())
        by_shape = np.argsort(terms.shape_of, kind="stable").astype(np.int32)
        members = np.split(by_shape, np.cumsum(np.bincount(terms.shape_of)))
        self._groups = [
            _Group(shape, group, terms.first_numbers[group], first_outputs[group])
            for shape, group in zip(shapes, members, strict=False)
        ]
        linear = np.bincount(terms.uses.rows, minlength=self.m + 1) == 0
        self.is_linear, self.objective_is_linear = linear[: self.m], bool(linear[self.m])
        self.objective_is_constant = bool(linear[self.m] and (terms.linear.rows < self.m).all())
        self._map_jacobian(shapes, first_outputs)
        self._map_hessian(shapes, first_outputs)

    def _map_jacobian(self, shapes: list[Shape], first_outputs: Indices) -> None:
        """One vector holds the Jacobian's entries and then the gradient. Its linear part is constant."""
        linear = self._terms.linear
        rows, columns, outputs, values = jacobian_entries(self._terms, shapes, first_outputs)
        whole, places = compress(
            np.concatenate((linear.rows, rows, np.full(self.n, self.m, np.int32))),
            np.concatenate((linear.columns, columns, np.arange(self.n, dtype=np.int32))),
            self.m + 1,
            self.n,
        )
        self.jacobian_pattern = Pattern(whole.starts[:-1], whole.columns[: whole.starts[-2]], self.n)
        self._linear_part = np.zeros(len(whole.columns))
        self._linear_part[places[: len(linear.rows)]] = linear.values
        self._to_jacobian = Triplets(places[len(linear.rows) :][: len(rows)].copy(), outputs, values)

    def _map_hessian(self, shapes: list[Shape], first_outputs: Indices) -> None:
        """The constant curvature of terms that only the objective uses is added up once."""
        rows, columns, outputs, owners, values = hessian_entries(self._terms, shapes, first_outputs)
        self.hessian_pattern, places = compress(rows, columns, self.n, self.n)
        del rows, columns
        uses = self._terms.uses
        in_rows = np.zeros(len(self._terms.shape_of), np.bool_)
        in_rows[uses.columns[uses.rows < self.m]] = True
        varies = (outputs != 0) | in_rows[owners]
        self._constant_part = np.zeros(len(self.hessian_pattern.columns))
        if not varies.all():
            weights = np.where(varies, 0.0, self._term_weights(np.zeros(self.m), 1.0)[owners] * values)
            self._constant_part += np.bincount(places, weights, len(self._constant_part))
            places, outputs, owners, values = places[varies], outputs[varies], owners[varies], values[varies]
        self._to_hessian, self._owners = Triplets(places, outputs, values), owners

    @property
    def linear_jacobian(self) -> Vector:
        """The Jacobian's entries without the nonlinear terms."""
        return self._linear_part[: len(self.jacobian_pattern.columns)]

    def _term_weights(self, multipliers: Vector, objective_weight: float) -> Vector:
        weights = np.zeros(len(self._terms.shape_of))
        self._terms.uses.add_transposed_product(np.append(multipliers, objective_weight), weights)
        return weights

    def _numbers(self, x: Vector) -> Vector:
        numbers = self._terms.numbers.copy()
        self._terms.forms.add_product(x, numbers)
        return numbers

    def _term_values(self, x: Vector) -> Vector:
        numbers, term_values = self._numbers(x), np.empty(len(self._terms.shape_of))
        for group in self._groups:
            group.shape.value.run(numbers, group.first_numbers, term_values, group.terms)
        return term_values

    def objective_size(self, x: Vector) -> float:
        """The sum of the magnitudes of f's constant and nonlinear terms, which sets its rounding error."""
        weights = self._term_weights(np.zeros(self.m), 1.0)
        return abs(float(self._terms.constants[-1])) + float(np.abs(weights * self._term_values(x)).sum())

    def values(self, x: Vector) -> tuple[float, Vector]:
        """f(x) and c(x)."""
        functions = np.zeros(self.m + 1)
        self._terms.linear.add_product(x, functions)
        self._terms.uses.add_product(self._term_values(x), functions)
        functions += self._terms.constants
        return float(functions[-1]), functions[:-1]

    def derivatives(self, x: Vector) -> Derivatives:
        numbers, outputs = self._numbers(x), np.empty(self._output_count)
        outputs[0] = 1.0
        for group in self._groups:
            group.shape.derivatives.run(numbers, group.first_numbers, outputs, group.first_outputs)
        entries = self._linear_part.copy()
        self._to_jacobian.add_product(outputs, entries)
        split = len(entries) - self.n
        return Derivatives(entries[split:], entries[:split], outputs)

    def hessian(self, derivatives: Derivatives, multipliers: Vector, objective_weight: float = 1.0) -> Vector:
        """The entries of objective_weight ∇²f + Σ multipliersᵢ ∇²cᵢ."""
        entries = objective_weight * self._constant_part
        if len(self._owners):
            weights = self._term_weights(multipliers, objective_weight)
            self._to_hessian.add_weighted_product(derivatives.outputs, self._owners, weights, entries)
        return entries
