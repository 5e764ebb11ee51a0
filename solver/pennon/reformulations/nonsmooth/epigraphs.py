"""Where less of max(a, b) never does harm, it is exactly a variable t with a ≤ t and b ≤ t, and so on."""

from dataclasses import replace

import numpy as np

from pennon.derivatives.arithmetic import node_values
from pennon.linalg.arrays import Vector
from pennon.model.editor import Editor
from pennon.model.model import Model
from pennon.model.operations import Op
from pennon.model.problem import Problem
from pennon.reformulations.nonsmooth.monotonicity import Monotonicity
from pennon.reformulations.nonsmooth.multipliers import fitted_multipliers
from pennon.reformulations.reformulation import Estimate, Guess, Provenance, Surrogate


class Epigraphs:
    """A Rewrite."""

    def __init__(self, original: Model, monotonicity: Monotonicity) -> None:
        self._graph, self._definitions = original.graph, monotonicity.definitions
        self._nodes, lower, upper, pieces = monotonicity.one_sided()
        editor, kinks = Editor(original), self._nodes[pieces.rows]
        t = editor.add_variables(lower, upper, self._kink_values(original.start))
        rows = editor.add(Op.SUM, kinks, (pieces.columns, pieces.values), (t[pieces.rows], -1.0))
        from_below = original.graph.ops[kinks] == Op.MIN
        editor.add_rows(rows, np.where(from_below, 0.0, -np.inf), np.where(from_below, np.inf, 0.0))
        editor.substitute(self._nodes, t)
        self.model = editor.finished()
        self.origin = Provenance.of_extension(original, self.model)

    def forward(self, guess: Guess, reformulated: Problem) -> Guess:
        x = np.append(guess.x, self._kink_values(guess.x))
        if guess.y is None:
            return replace(guess, x=x)
        y = fitted_multipliers(reformulated, x, self.origin.by_row(guess.y), self.origin.new_rows)
        return replace(guess, x=x, y=y)

    def backward(self, estimate: Estimate, original: Problem) -> Estimate:
        """The z of z = |x| follows the epigraph variable, which may be slack, so it is put back on |x|."""
        x = self.origin.by_original_variable(estimate.point.values.x, original.n)
        for batch in reversed(self._definitions):
            rows, z = batch.rows, batch.columns
            change = np.nan_to_num((original.row_lower - original.functions.values(x).c)[rows] / batch.values)
            x[z] = np.clip(x[z] + change, original.lower[z], original.upper[z])
        return replace(
            self.origin.evaluated(estimate, x, original), surrogate=Surrogate(estimate, self.origin)
        )

    def _kink_values(self, x: Vector) -> Vector:
        values = node_values(self._graph, x)[self._nodes]
        return np.where(np.isfinite(values), values, 1.0)
