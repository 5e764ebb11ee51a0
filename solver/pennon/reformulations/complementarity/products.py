"""Gives each corner's force a variable, and bounds or penalises its product with the gap."""

from dataclasses import replace

import numpy as np

from pennon.derivatives.arithmetic import node_values
from pennon.linalg.arrays import Indices, Vector
from pennon.linalg.products import transposed_product
from pennon.model.editor import Editor
from pennon.model.model import Model
from pennon.model.operations import Op
from pennon.model.problem import Problem
from pennon.reformulations.complementarity.corners import Corners
from pennon.reformulations.reformulation import Estimate, Guess, Provenance, Surrogate

MARGIN = 1e-2  # Of its size: how far above 0 a force begins, in a cold start.


class Products:
    """A Rewrite of the model with all corners open. It is exact only in the limit of large `weights`.

    The weighted products are each at most 1, which is Scholtes's relaxation, or else they are `penalised`:
    added to the objective. Other weights change only the graph's numbers, so it is compiled once.
    """

    def __init__(
        self, original: Model, corners: Corners, weights: Vector, force_sizes: Vector, *, penalised: bool
    ) -> None:
        self._original, self._corners, self._force_sizes = original, corners, force_sizes
        self._weights, self._penalised = weights, penalised
        count, last = corners.count, len(original.graph.ops) - 1
        ends = np.full(count, last, np.int32)
        # The rows that get a variable: the pairs' own, and the partners that are more than a variable.
        partners = np.append(np.arange(original.n, dtype=np.int32), original.rows)[corners.places]
        self._partner_rows = rows = np.unique(corners.places[partners >= original.n] - original.n)
        editor = Editor(with_sides_as_equations(original, corners, np.append(rows, corners.rows)))
        forces = editor.add_variables(np.zeros(count), np.full(count, np.inf), np.zeros(count))
        lower, upper = original.row_lower[rows], original.row_upper[rows]
        stand_ins = editor.add_variables(lower, upper, np.clip(0.0, lower, upper))
        is_long = partners >= original.n
        partners[is_long] = stand_ins[np.searchsorted(rows, corners.places[is_long] - original.n)]
        self._partners = np.where(is_long, partners - forces[0] + original.n, partners)  # As variables.

        own = original.rows.copy()
        own[rows] = editor.add(Op.SUM, ends[: len(rows)], (own[rows], 1.0), (stand_ins, -1.0))
        for side in (corners.directions > 0, corners.directions < 0):
            at, terms = corners.rows[side], (forces[side], -corners.signs[side])
            own[at] = editor.add(Op.SUM, ends[side], (own[at], 1.0), terms)
        editor.set_rows(own)
        gaps = editor.add(
            Op.SUM, ends, (partners, corners.directions), value=-corners.directions * corners.bounds
        )
        products = editor.add(Op.MULTIPLY, ends, (gaps, 1.0), (forces, 1.0))
        if penalised:
            terms_of_f = np.append(np.int32(original.objective), products)
            editor.set_objective(editor.add_sum(terms_of_f, np.append(1.0, original.sense * weights)))
        else:
            editor.add_rows(products, np.full(count, -np.inf), 1 / weights)
        self.model = editor.finished()
        self.origin = Provenance.of_extension(original, self.model)

    def forward(self, guess: Guess, reformulated: Problem) -> Guess:
        """A product's multiplier is what balances the slopes along its two factors."""
        original, corners = self._original, self._corners
        c = np.nan_to_num(node_values(original.graph, guess.x)[original.rows])
        forces = np.maximum(corners.forces(c), MARGIN * self._force_sizes if guess.y is None else 0.0)
        stand_ins = c[self._partner_rows]
        x = np.clip(np.concatenate((guess.x, forces, stand_ins)), reformulated.lower, reformulated.upper)
        if guess.y is None:
            return replace(guess, x=x)
        y = self.origin.by_row(guess.y)
        if not self._penalised:
            point, gaps = reformulated.evaluate(x), np.maximum(corners.gaps(guess.x, c), 0.0)
            slopes = transposed_product(reformulated.jacobian_pattern, point.jacobian, y)
            slopes += reformulated.sense * point.gradient
            work = corners.directions * slopes[self._partners] * gaps
            work += slopes[original.n : original.n + corners.count] * forces
            products = np.maximum(gaps * forces, 1 / self._weights)
            y[self.origin.new_rows] = np.maximum(np.nan_to_num(-work / (2 * products)), 0.0)
        return replace(guess, x=x, y=y)

    def backward(self, estimate: Estimate, original: Problem) -> Estimate:
        own = self.origin.evaluated(estimate, estimate.point.values.x[: original.n], original)
        return replace(own, surrogate=estimate.surrogate or Surrogate(estimate, self.origin))


def with_sides_as_equations(model: Model, corners: Corners, equations: Indices) -> Model:
    """These rows must be 0, and the pairs' other sides are free.

    A side that is just a variable gives it its bounds, which may keep a function defined.
    """
    sides = np.append(corners.places[corners.places >= model.n] - model.n, corners.rows)
    plain = sides[model.rows[sides] < model.n]
    lower, upper = model.lower.copy(), model.upper.copy()
    np.maximum.at(lower, model.rows[plain], model.row_lower[plain])
    np.minimum.at(upper, model.rows[plain], model.row_upper[plain])
    row_lower, row_upper = model.row_lower.copy(), model.row_upper.copy()
    row_lower[sides], row_upper[sides] = -np.inf, np.inf
    row_lower[equations] = row_upper[equations] = 0.0
    return replace(model, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)
