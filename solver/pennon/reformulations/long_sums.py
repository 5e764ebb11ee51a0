"""A function of a long sum has a dense Hessian. With a variable t and the row sum − t = 0, it is sparse."""

from copy import copy
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np

from pennon.derivatives.arithmetic import node_values
from pennon.derivatives.widths import wide_operands
from pennon.linalg.arrays import NDArray
from pennon.linalg.products import transposed_product
from pennon.model.editor import Editor, extended_like
from pennon.model.model import DefinedVariables, Model
from pennon.model.operations import Op
from pennon.model.problem import Problem
from pennon.reformulations.reformulation import Estimate, Guess, Provenance

WIDE = 50  # Variables in a long sum.
WORTHWHILE = 3e5  # Hessian entries. With fewer, a model is solved as it was written.


def long_sums(model: Model) -> "LongSums | None":
    if model.n <= WIDE or model.first_order:
        return None
    places = model.cached("long sums", partial(_places, model))
    return (
        model.cached("with long sums", lambda _: LongSums(model, places)).of(model) if len(places) else None
    )


def _places(model: Model, earlier: NDArray[np.intp] | None) -> NDArray[np.intp]:
    if earlier is not None:  # The graph's numbers have no part in them.
        return earlier
    places, entries = wide_operands(model.graph, model.n, model.roots, WIDE)
    return places if entries >= WORTHWHILE else places[:0]


class LongSums:
    """A Rewrite. `places` are those of the graph's `operands` that take a long sum."""

    def __init__(self, original: Model, places: NDArray[np.intp]) -> None:
        self._original, graph = original, original.graph
        self._sums, which = np.unique(graph.operands[places], return_inverse=True)
        count = len(self._sums)
        zeros, free, last = np.zeros(count), np.full(count, np.inf), np.full(count, len(graph.ops) - 1)
        editor = Editor(original)
        t = editor.add_variables(-free, free, zeros)
        editor.substitute_operands(places, t[which])
        editor.add_rows(editor.add(Op.SUM, last, (self._sums, 1.0), (t, -1.0)), zeros, zeros)
        defined = DefinedVariables(
            slice(original.n, original.n + count), slice(original.m, original.m + count)
        )
        self.model = replace(editor.finished(), defined=defined)
        self.origin = Provenance.of_extension(original, self.model)

    def of(self, original: Model) -> Self:
        """The same rewrite, of a model with the same functions."""
        if original is self._original:
            return self
        other = copy(self)
        other._original, other.model = original, extended_like(original, self.model)
        return other

    def forward(self, guess: Guess, reformulated: Problem) -> Guess:
        """Each t is its sum's value, and its row's multiplier makes the Lagrangian stationary in t."""
        x = np.append(guess.x, np.nan_to_num(node_values(self._original.graph, guess.x)[self._sums], nan=1.0))
        if guess.y is None:
            return replace(guess, x=x)
        point, y = reformulated.evaluate(x), self.origin.by_row(guess.y)
        gradient = transposed_product(reformulated.jacobian_pattern, point.jacobian, y)
        gradient += reformulated.sense * point.gradient
        y[self.origin.new_rows] = np.nan_to_num(gradient[self.origin.new_variables])
        return replace(guess, x=x, y=y)

    def backward(self, estimate: Estimate, original: Problem) -> Estimate:
        x = self.origin.by_original_variable(estimate.point.values.x, original.n)
        return self.origin.evaluated(estimate, x, original)
