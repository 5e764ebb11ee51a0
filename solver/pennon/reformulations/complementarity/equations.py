"""Writes each pair as one equation, with Fischer and Burmeister's function as Kanzow has smoothed it."""

from dataclasses import replace

import numpy as np

from pennon.linalg.arrays import Vector
from pennon.model.editor import Editor
from pennon.model.model import Model
from pennon.model.operations import Op
from pennon.model.problem import Problem
from pennon.reformulations.complementarity.corners import Corners
from pennon.reformulations.complementarity.products import with_sides_as_equations
from pennon.reformulations.reformulation import Estimate, Guess, Provenance, Surrogate


class SmoothedPairs:
    """A Rewrite of the model with all corners open. It is exact only in the limit of a large `weight`.

    ψ(a, b) = a + b − √(a² + b² + 2/weight) is 0 where a and b are positive and their product is 1/weight.
    With two corners the equation is ψ(x − l, −ψ(u − x, −c)) = 0. Each side counts as a share of its size.
    """

    def __init__(
        self, original: Model, corners: Corners, weight: float, gap_sizes: Vector, force_sizes: Vector
    ) -> None:
        editor, own = Editor(with_sides_as_equations(original, corners, corners.rows)), original.rows.copy()
        partners = np.append(np.arange(original.n, dtype=np.int32), original.rows)[corners.places]
        for side in (corners.directions < 0, corners.directions > 0):
            rows, ends = corners.rows[side], np.full(side.sum(), len(original.graph.ops) - 1, np.int32)
            to_gap, to_force = (corners.directions / gap_sizes)[side], (corners.signs / force_sizes)[side]
            a = editor.add(Op.SUM, ends, (partners[side], to_gap), value=-to_gap * corners.bounds[side])
            b = editor.add(Op.SUM, ends, (own[rows], to_force))
            squares = ((editor.add(Op.MULTIPLY, ends, (each, 1.0), (each, 1.0)), 1.0) for each in (a, b))
            root = editor.add(Op.SQRT, ends, (editor.add(Op.SUM, ends, *squares, value=2 / weight), 1.0))
            own[rows] = editor.add(Op.SUM, ends, (a, 1 / to_force), (b, 1 / to_force), (root, -1 / to_force))
        editor.set_rows(own)
        self.model = editor.finished()
        self.origin = Provenance.of_extension(original, self.model)

    def forward(self, guess: Guess, reformulated: Problem) -> Guess:
        return replace(guess, x=np.clip(guess.x, reformulated.lower, reformulated.upper))

    def backward(self, estimate: Estimate, original: Problem) -> Estimate:
        """An equation's multiplier is its row's wherever that row is 0, and is left as it is elsewhere."""
        own = self.origin.evaluated(estimate, estimate.point.values.x, original)
        return replace(own, surrogate=estimate.surrogate or Surrogate(estimate, self.origin))
