"""√a becomes √(a + width²). So |a| is √(a²), and max(a, b) and min(a, b) are (a + b ± |a − b|) / 2."""

from dataclasses import replace

import numpy as np

from pennon.linalg.arrays import Indices
from pennon.model.editor import Editor
from pennon.model.model import Model
from pennon.model.operations import Op
from pennon.model.problem import Problem
from pennon.reformulations.reformulation import Estimate, Guess, Provenance, Surrogate


class Smoothing:
    """A Rewrite, which is exact only as the width goes to 0. `kinks` are those of `Monotonicity.kinks`."""

    def __init__(self, original: Model, kinks: Indices, width: float) -> None:
        editor, ops = Editor(original), original.graph.ops[kinks[0]]

        def root(nodes: Indices, square: Indices) -> Indices:
            return editor.add(Op.SQRT, nodes, (editor.add(Op.SUM, nodes, (square, 1.0), value=width**2), 1.0))

        def magnitude(nodes: Indices, a: Indices) -> Indices:
            return root(nodes, editor.add(Op.MULTIPLY, nodes, (a, 1.0), (a, 1.0)))

        roots, squares, _ = kinks[:, (ops == Op.SQRT) | (ops == Op.POWER)]
        magnitudes, signed, _ = kinks[:, ops == Op.ABS]
        extremes, a, b = kinks[:, (ops == Op.MIN) | (ops == Op.MAX)]
        spread = magnitude(extremes, editor.add(Op.SUM, extremes, (a, 1.0), (b, -1.0)))
        half = np.where(original.graph.ops[extremes] == Op.MAX, 0.5, -0.5)
        editor.substitute(roots, root(roots, squares))
        editor.substitute(magnitudes, magnitude(magnitudes, signed))
        editor.substitute(extremes, editor.add(Op.SUM, extremes, (a, 0.5), (b, 0.5), (spread, half)))
        self.model = editor.finished()
        self.origin = Provenance.of_extension(original, self.model)

    def forward(self, guess: Guess, reformulated: Problem) -> Guess:
        return guess

    def backward(self, estimate: Estimate, original: Problem) -> Estimate:
        own = self.origin.evaluated(estimate, estimate.point.values.x, original)
        return replace(own, surrogate=Surrogate(estimate, self.origin))
