"""Functions that are expanded into terms, down to their variables: their values and first derivatives."""

import numpy as np

from pennon.derivatives.chain_rule import jacobian_entries
from pennon.derivatives.shape import Shape
from pennon.derivatives.terms import Terms
from pennon.linalg.arrays import Indices, Pattern, Vector
from pennon.linalg.products import Triplets, compress
from pennon.runtime.frozen import frozen


@frozen
class Derivatives:
    """The derivatives at one point. A Hessian weights the terms' outputs by the multipliers."""

    gradient: Vector
    jacobian: Vector
    outputs: Vector
    expanded: "Derivatives | None" = None  # What the chain rule made these of, if there are intermediates.


@frozen
class _Group:
    """The terms of one shape."""

    shape: Shape
    terms: Indices
    first_numbers: Indices
    first_outputs: Indices


class Expanded:
    """The m + 1 functions of `terms`, in n variables. The last is the objective."""

    jacobian_pattern: Pattern

    def __init__(self, terms: Terms, n: int, *, second_order: bool) -> None:
        self.terms, self.n, self.m = terms, n, len(terms.constants) - 1
        self.shapes = shapes = [Shape(code, second_order) for code in terms.shapes]

        counts = np.array([shape.outputs for shape in shapes], np.int32)[terms.shape_of]
        self.first_outputs = 1 + np.cumsum(counts, dtype=np.int32) - counts  # Output 0 is the number 1.
        self._output_count = 1 + int(counts.sum())
        by_shape = np.argsort(terms.shape_of, kind="stable").astype(np.int32)
        members = np.split(by_shape, np.cumsum(np.bincount(terms.shape_of)))
        self._groups = [
            _Group(shape, group, terms.first_numbers[group], self.first_outputs[group])
            for shape, group in zip(shapes, members, strict=False)
        ]
        self._map_jacobian()

    def _map_jacobian(self) -> None:
        """One vector holds the Jacobian's entries and then the gradient. Its linear part is constant."""
        linear = self.terms.linear
        rows, columns, outputs, values = jacobian_entries(self.terms, self.shapes, self.first_outputs)
        whole, places = compress(
            np.concatenate((linear.rows, rows, np.full(self.n, self.m, np.int32))),
            np.concatenate((linear.columns, columns, np.arange(self.n, dtype=np.int32))),
            self.m + 1,
            self.n,
        )
        self.jacobian_pattern = Pattern(whole.starts[:-1], whole.columns[: whole.starts[-2]], self.n)
        self.linear_part = np.zeros(len(whole.columns))
        self.linear_part[places[: len(linear.rows)]] = linear.values
        self._to_jacobian = Triplets(places[len(linear.rows) :][: len(rows)].copy(), outputs, values)

    def term_weights(self, function_weights: Vector) -> Vector:
        weights = np.zeros(len(self.terms.shape_of))
        self.terms.uses.add_transposed_product(function_weights, weights)
        return weights

    def _numbers(self, x: Vector) -> Vector:
        numbers = self.terms.numbers.copy()
        self.terms.forms.add_product(x, numbers)
        return numbers

    def _term_values(self, x: Vector) -> Vector:
        numbers, term_values = self._numbers(x), np.empty(len(self.terms.shape_of))
        for group in self._groups:
            group.shape.value.run(numbers, group.first_numbers, term_values, group.terms)
        return term_values

    def objective_size(self, x: Vector) -> float:
        """The sum of the magnitudes of the objective's constant and terms."""
        weights = self.term_weights(np.append(np.zeros(self.m), 1.0))
        parts = np.where(weights == 0, 0.0, weights * self._term_values(x))
        return abs(float(self.terms.constants[-1])) + float(np.abs(parts).sum())

    def values(self, x: Vector) -> Vector:
        functions = np.zeros(self.m + 1)
        self.terms.linear.add_product(x, functions)
        self.terms.uses.add_product(self._term_values(x), functions)
        functions += self.terms.constants
        return functions

    def derivatives(self, x: Vector) -> Derivatives:
        numbers, outputs = self._numbers(x), np.empty(self._output_count)
        outputs[0] = 1.0
        for group in self._groups:
            group.shape.derivatives.run(numbers, group.first_numbers, outputs, group.first_outputs)
        entries = self.linear_part.copy()
        self._to_jacobian.add_product(outputs, entries)
        split = len(entries) - self.n
        return Derivatives(entries[split:], entries[:split], outputs)
