"""Functions that are expanded into terms, down to their variables: their programs, and the Jacobian's map."""

from collections.abc import Mapping
from copy import copy
from typing import Self

import numpy as np

from pennon.derivatives.chain_rule import jacobian_entries
from pennon.derivatives.kernels import Kernels
from pennon.derivatives.shape import Shape
from pennon.derivatives.terms import Terms
from pennon.linalg.arrays import Indices, Pattern, Vector
from pennon.linalg.products import Triplets, compress
from pennon.runtime.frozen import frozen

Shapes = Mapping[bytes, Shape]


@frozen
class Derivatives:
    """The derivatives at x. A Hessian weights the terms' outputs by the multipliers."""

    x: Vector
    gradient: Vector
    jacobian: Vector
    outputs: Vector
    expanded: "Derivatives | None" = None  # What the chain rule made these of, if there are intermediates.


@frozen
class Group:
    """The terms of one shape."""

    shape: Shape
    first_numbers: Indices
    first_results: Indices
    first_outputs: Indices
    first_second_outputs: Indices


class Expanded:
    """The m + 1 functions of `terms`, in n variables. The last is the objective. `kernels` evaluate them.

    The `known` shapes, by their code, are not differentiated again.
    """

    jacobian_pattern: Pattern

    def __init__(self, terms: Terms, n: int, known: Shapes, *, second_order: bool) -> None:
        self.terms, self.n, self.m = terms, n, len(terms.constants) - 1
        self.shapes = shapes = [known.get(code) or Shape(code, second_order) for code in terms.shapes]

        self.first_outputs, self.output_count = self._places([shape.outputs for shape in shapes])
        # Where each term has its second derivatives. A cluster has them in a vector of their own.
        self.first_second_outputs, self.second_output_count = self.first_outputs, 0
        if any(counts := [shape.second_outputs for shape in shapes]):
            firsts, self.second_output_count = self._places(counts)
            self.first_second_outputs = np.where(np.diff(terms.first_results) > 1, firsts, self.first_outputs)
        by_shape = np.argsort(terms.shape_of, kind="stable").astype(np.int32)
        members = np.split(by_shape, np.cumsum(np.bincount(terms.shape_of)))
        self.groups = [
            Group(
                shape,
                terms.first_numbers[group],
                terms.first_results[group],
                self.first_outputs[group],
                self.first_second_outputs[group if shape.second_outputs else group[:0]],
            )
            for shape, group in zip(shapes, members, strict=False)
        ]
        self._map_jacobian()
        self.kernels = Kernels(self)

    def with_terms(self, terms: Terms) -> Self:
        """For terms that `Terms.with_numbers` has made of these."""
        other, own = copy(self), self.terms
        other.terms = terms
        if not (terms.linear is own.linear and terms.uses is own.uses and terms.forms is own.forms):
            other._map_jacobian()
            other.jacobian_pattern = self.jacobian_pattern
        other.kernels = Kernels(other)
        return other

    def _places(self, by_shape: list[int]) -> tuple[Indices, int]:
        """Where each term's outputs begin, and how many there are in all. Output 0 is the number 1."""
        counts = np.array(by_shape, np.int32)[self.terms.shape_of]
        return 1 + np.cumsum(counts, dtype=np.int32) - counts, 1 + int(counts.sum())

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
        self.to_jacobian = Triplets(places[len(linear.rows) :][: len(rows)].copy(), outputs, values)
