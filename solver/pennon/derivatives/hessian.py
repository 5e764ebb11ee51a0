"""The Hessian of the Lagrangian. What is constant in it is formed once."""

import numpy as np

from pennon.derivatives.chain_rule import hessian_entries
from pennon.derivatives.expanded import Derivatives, Expanded
from pennon.derivatives.intermediates import Intermediates
from pennon.derivatives.kernels import Curvature
from pennon.linalg.arrays import Indices, Pattern, TooManyEntries, Vector
from pennon.linalg.products import Triplets, compress
from pennon.linalg.substitution import substitute, substituted_pattern
from pennon.linalg.symmetric_products import SymmetricProduct

MOST_FORMS = 8  # Quadratic forms that are kept beside the objective's. Each takes the memory of a Hessian.


class Hessian:
    """Raises TooManyEntries, with a function to blame, if intermediates would give it more than `most`.

    It holds for any functions with the same coefficients of their terms, in them, and of the intermediates.
    """

    pattern: Pattern

    def __init__(self, expanded: Expanded, intermediates: Intermediates | None, most: int) -> None:
        terms = expanded.terms
        rows, columns, outputs, owners, values = hessian_entries(
            terms, expanded.shapes, expanded.first_second_outputs
        )
        by_z, places = compress(rows, columns, expanded.n, expanded.n)
        del columns
        self._chain = chain = intermediates and _Chain(by_z, intermediates, most)
        self.pattern, size = chain.pattern if chain else by_z, len(by_z.columns)

        # A term's constant entries can be added up in advance if one function alone uses it.
        users = np.empty(terms.result_count, np.int32)
        users[terms.uses.columns] = terms.uses.rows
        users[np.bincount(terms.uses.columns) > 1] = -1
        constant, functions = outputs == 0, [expanded.m]
        if intermediates:
            constant &= rows < intermediates.first_nonlinear
            functions += self._large_forms(intermediates, rows[constant], users[owners[constant]])
        del rows
        forms: list[tuple[int, Vector]] = []
        varies = np.ones(len(values), np.bool_)
        for function in functions:
            own = constant & (users == function)[owners]
            if own.any():
                weights, is_used = np.zeros(terms.result_count), terms.uses.rows == function
                weights[terms.uses.columns[is_used]] = terms.uses.values[is_used]
                parts = np.where(own, weights[owners] * values, 0.0)
                form = np.asarray(np.bincount(places, parts, size), np.float64)
                if chain and intermediates:
                    form = chain.by_x(form, intermediates.constant_gradients)
                forms.append((function, form))
                varies &= ~own
        by_clusters = None
        if expanded.second_output_count:
            own = owners < 0
            by_clusters = Triplets(places[own], outputs[own], values[own])
            varies &= ~own
        if forms or by_clusters:
            places, outputs, owners, values = places[varies], outputs[varies], owners[varies], values[varies]
        if chain and (places < len(chain.places)).all():  # What is left is between variables alone.
            places, self._chain = chain.places[places], None
        by_terms = Triplets(places, outputs, values)
        self._has_forms, self._by_z = bool(forms), Curvature(size, (), by_terms, owners)
        varying = () if self._chain else (by_terms, owners, by_clusters)
        self._by_x = Curvature(len(self.pattern.columns), forms, *varying)

    def _large_forms(self, intermediates: Intermediates, rows: Indices, users: Indices) -> list[int]:
        """The functions whose constant entries, in these rows, take about a Hessian's worth of data."""
        chained = (rows >= intermediates.n) & (users >= 0) & (users < intermediates.expanded.m)
        lengths = np.diff(intermediates.pattern.starts)[rows[chained] - intermediates.n]
        data = np.bincount(users[chained], lengths)
        largest = np.argsort(-data, kind="stable")[:MOST_FORMS]
        return [int(function) for function in largest if 2 * data[function] > len(self.pattern.columns)]

    def entries(
        self,
        expanded: Expanded,
        intermediates: Intermediates | None,
        at: Derivatives,
        multipliers: Vector,
        objective_weight: float,
    ) -> Vector:
        if not (intermediates and at.expanded):
            return self._by_x.entries(expanded.kernels, at.x, at.outputs, multipliers, objective_weight)
        weights = intermediates.weights(at.expanded, multipliers, objective_weight)
        arguments = expanded.kernels, at.expanded.x, at.outputs, weights, objective_weight
        if not self._chain:
            return self._by_x.entries(*arguments)
        entries = self._chain.by_x(self._by_z.entries(*arguments), intermediates.gradients(at.expanded))
        if self._has_forms:
            entries += self._by_x.entries(*arguments)
        return entries


class _Chain:
    """Takes a Hessian W by z to the one by x, which is PᵀWP with P = dz/dx.

    With G for the intermediates' rows of P, that is W's part in x alone, plus GᵀB + BᵀG. B = LP, where L has
    half of W's diagonal, and each other entry in the row of whichever end has the longer gradient.
    """

    def __init__(self, by_z: Pattern, intermediates: Intermediates, most: int) -> None:
        n, count, self._g = intermediates.n, intermediates.count, intermediates.pattern
        first = by_z.starts[n]
        rows, columns = by_z.rows()[first:], by_z.columns[first:]
        lengths = np.append(np.zeros(n, np.int32), np.diff(self._g.starts))
        swap = lengths[columns] > lengths[rows]
        self._l, places = compress(
            np.where(swap, columns, rows) - np.int32(n), np.where(swap, rows, columns), count, n + count
        )
        sources = np.arange(first, len(by_z.columns), dtype=np.int32)
        self._to_l = Triplets(places, sources, np.where(rows == columns, 0.5, 1.0))
        self._rows = np.flatnonzero(np.diff(self._l.starts)).astype(np.int32)
        try:
            self._b = substituted_pattern(self._l, self._g, n, np.ones(count, np.bool_), most)
            self._product = SymmetricProduct(self._g, self._b, by_z.part(0, n), most)
        except TooManyEntries as refusal:
            raise TooManyEntries(intermediates.user(refusal.row), refusal.entries) from None
        self.pattern, self.places = self._product.pattern, self._product.base_places

    def by_x(self, by_z: Vector, gradients: Vector) -> Vector:
        half, b = np.zeros(len(self._l.columns)), np.empty(len(self._b.columns))
        self._to_l.add_product(by_z, half)
        substitute(self._l, half, self._g, gradients, self._b, b, self._rows, True)
        entries = self._product.entries(gradients, b)
        entries[self.places] += by_z[: len(self.places)]
        return entries
