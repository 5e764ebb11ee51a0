"""Where less of max(a, b) never does harm, it is exactly a variable t with a ≤ t and b ≤ t, and so on.

Likewise a norm ‖u‖ is a variable t with (t, u) in a second-order cone.
"""

from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np

from pennon.derivatives.arithmetic import node_values
from pennon.linalg.arrays import Indices, Vector
from pennon.model.cones import Cones
from pennon.model.editor import Editor, extended_like
from pennon.model.model import MatrixInequality, Model
from pennon.model.operations import Op
from pennon.model.problem import Problem
from pennon.reformulations.nonsmooth.monotonicity import Monotonicity
from pennon.reformulations.nonsmooth.multipliers import fitted_multipliers
from pennon.reformulations.nonsmooth.norms import Norms
from pennon.reformulations.reformulation import Estimate, Guess, Provenance, Surrogate


class Epigraphs:
    """A Rewrite. With `arrows` the cones are matrices, for the classic method."""

    def __init__(
        self, original: Model, monotonicity: Monotonicity, norms: Norms, *, arrows: bool = False
    ) -> None:
        self._graph, self._definitions = original.graph, monotonicity.definitions
        self._keeps_kinks = monotonicity.kinks(two_sided=True).size > 0
        nodes, lower, upper, pieces = monotonicity.one_sided()
        cones, least = monotonicity.cones()
        self._nodes = np.append(nodes, norms.nodes[cones])
        lower, upper = np.append(lower, least), np.append(upper, np.full(len(cones), np.inf))
        editor, kinks = Editor(original), nodes[pieces.rows]
        t = editor.add_variables(lower, upper, self._kink_values(original.start))
        rows = editor.add(Op.SUM, kinks, (pieces.columns, pieces.values), (t[pieces.rows], -1.0))
        from_below = original.graph.ops[kinks] == Op.MIN
        editor.add_rows(rows, np.where(from_below, 0.0, -np.inf), np.where(from_below, np.inf, 0.0))
        if len(cones):
            entries, sizes = _entries(editor, norms, cones, t[len(nodes) :])
            if arrows:
                editor.add_matrix(_arrows(entries, sizes))
            else:
                editor.add_cones(entries, sizes)
        editor.substitute(self._nodes, t)
        self.model = editor.finished()
        self.origin = Provenance.of_extension(original, self.model)

    def of(self, original: Model) -> Self:
        """The same rewrite, of a model with the same functions and monotonicity."""
        other = copy(self)
        other.model = extended_like(original, self.model)
        other.model.start[original.n :] = self._kink_values(original.start)
        return other

    def forward(self, guess: Guess, reformulated: Problem) -> Guess:
        x = np.append(guess.x, self._kink_values(guess.x))
        if guess.y is None:
            return replace(guess, x=x)
        unknown = self.origin.new_rows & (np.arange(reformulated.m) < reformulated.first_entry)
        y = fitted_multipliers(reformulated, x, self.origin.by_row(guess.y), unknown)
        matrix = np.zeros(reformulated.layout.blocks.size if reformulated.layout else 0)
        if guess.matrix_multiplier is not None:
            matrix[: len(guess.matrix_multiplier)] = guess.matrix_multiplier
        return Guess(x, y, matrix if reformulated.is_conic else None)

    def backward(self, estimate: Estimate, original: Problem) -> Estimate:
        """The z of z = |x| follows the epigraph variable, which may be slack, so it is put back on |x|."""
        x = self.origin.by_original_variable(estimate.point.values.x, original.n)
        for batch in reversed(self._definitions):
            rows, z = batch.rows, batch.columns
            change = np.nan_to_num((original.row_lower - original.functions.values(x).c)[rows] / batch.values)
            x[z] = np.clip(x[z] + change, original.lower[z], original.upper[z])
        surrogate = Surrogate(estimate, self.origin, is_exact=True, has_kinks=self._keeps_kinks)
        matrix = estimate.matrix_multiplier  # The arrows' blocks come last.
        matrix = matrix[: original.layout.blocks.size] if original.layout and matrix is not None else None
        return replace(
            self.origin.evaluated(estimate, x, original), matrix_multiplier=matrix, surrogate=surrogate
        )

    def _kink_values(self, x: Vector) -> Vector:
        values = node_values(self._graph, x)[self._nodes]
        return np.where(np.isfinite(values), values, 1.0)


def _entries(editor: Editor, norms: Norms, chosen: Indices, heads: Indices) -> tuple[Indices, Indices]:
    """The nodes of the chosen norms' cones, one cone after another, and the size of each."""
    places = np.full(len(norms.nodes), -1)
    places[chosen] = np.arange(len(chosen))
    owners = np.repeat(places, np.diff(norms.starts))
    kept, nodes, constants = owners >= 0, norms.nodes[chosen], norms.constants[chosen]
    tails = editor.add(Op.SUM, nodes[owners[kept]], (norms.entries[kept], norms.weights[kept]))
    last = editor.add(Op.CONSTANT, nodes[constants > 0], value=constants[constants > 0])
    owners = np.concatenate((np.arange(len(chosen)), owners[kept], np.flatnonzero(constants)))
    entries = np.concatenate((heads, tails, last))[np.argsort(owners, kind="stable")]
    return entries, np.bincount(owners).astype(np.int32)


def _arrows(entries: Indices, sizes: Indices) -> MatrixInequality:
    """‖u‖ ≤ t is [[t, uᵀ], [u, t I]] ⪰ 0. They are the blocks of one matrix."""
    places, heads = np.arange(len(entries), dtype=np.int32), np.repeat(Cones(0, sizes).heads, sizes)
    listed = np.column_stack((places != heads, np.ones(len(places), np.bool_)))
    rows, cols, nodes = (
        np.column_stack(pair)[listed]
        for pair in ((places, places), (heads, places), (entries, entries[heads]))
    )
    return MatrixInequality("cones", len(entries), rows, cols, nodes, positive=True)
