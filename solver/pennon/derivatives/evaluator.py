"""A model's functions and their exact sparse derivatives."""

from copy import copy
from typing import Self

import numpy as np

from pennon.derivatives.clusters import Clusters
from pennon.derivatives.cuts import find_cuts
from pennon.derivatives.expanded import Derivatives, Expanded, Shapes
from pennon.derivatives.hessian import Hessian
from pennon.derivatives.intermediates import Intermediates
from pennon.derivatives.quadratics import factored
from pennon.derivatives.sums import Sums
from pennon.derivatives.terms import Terms
from pennon.derivatives.uses import changed_nodes, node_uses
from pennon.linalg.arrays import Indices, Vector
from pennon.model.cache import are_equal
from pennon.model.graph import Graph
from pennon.runtime.memory import usable_bytes

ENTRY_BYTES = 48  # Measured: the least that a solve takes for each entry of a dense Hessian or Jacobian.
MOST_ENTRIES = 2**30  # The Newton system numbers those of both with 32 bits.


class Evaluator:
    """Evaluates f, the node `objective`, and c, the nodes `rows`. What is undefined is NaN or inf.

    Raises TooManyEntries where dense derivatives cannot fit in memory. Its row m is the objective.
    With the `known` shapes of another, or none yet, it also keeps what `with_numbers` needs.
    """

    def __init__(
        self,
        graph: Graph,
        n: int,
        objective: int,
        rows: Indices,
        known: Shapes | None = None,
        *,
        second_order: bool = True,
    ) -> None:
        self.n, self.m = n, len(rows)
        given, given_roots = graph, np.append(rows, objective).astype(np.int32)
        graph, roots = factored(given, n, given_roots)
        self._is_factored = graph is not given
        self._compiled = None if known is None else (graph, roots, given_roots)
        sums = Sums(graph, n)
        uses = node_uses(sums, roots)
        clusters = Clusters(sums, uses)
        cuts, levels = find_cuts(sums, roots, uses, clusters)
        self._intermediates, most = None, MOST_ENTRIES
        if len(cuts):
            del sums, uses, clusters
            most = int(min(usable_bytes() / ENTRY_BYTES, most))
            self._intermediates = chain = Intermediates(
                graph, n, roots, cuts, levels, known or {}, second_order=second_order, most=most
            )
            self._expanded, self.jacobian_pattern = chain.expanded, chain.jacobian_pattern
            linear = chain.is_linear
        else:
            terms = Terms(sums, roots, clusters)
            del sums, uses, clusters
            self._expanded = Expanded(terms, n, known or {}, second_order=second_order)
            self.jacobian_pattern = self._expanded.jacobian_pattern
            linear = np.bincount(terms.uses.rows, minlength=self.m + 1) == 0
        self.is_linear, self.objective_is_linear = linear[: self.m], bool(linear[self.m])
        self.objective_is_constant = bool(
            linear[self.m] and (self._expanded.terms.linear.rows < self._expanded.m).all()
        )
        self._hessian = Hessian(self._expanded, self._intermediates, most)
        self.hessian_pattern = self._hessian.pattern

    @property
    def shapes(self) -> Shapes:
        return dict(zip(self._expanded.terms.shapes, self._expanded.shapes, strict=True))

    def with_numbers(self, graph: Graph) -> Self | None:
        """For a graph of the same form, with the same programs and patterns. None if those would not do."""
        assert self._compiled
        (earlier, roots, given_roots), other, own = self._compiled, copy(self), self._expanded.terms
        if self._is_factored:
            graph, new_roots = factored(graph, self.n, given_roots)
            if not are_equal((*graph.form, new_roots), (*earlier.form, roots)):
                return None
        if self._intermediates:
            if not (intermediates := self._intermediates.with_numbers(graph, roots)):
                return None
            other._intermediates, other._expanded = intermediates, intermediates.expanded
        elif terms := own.with_numbers(Sums(graph, self.n), roots, changed_nodes(graph, earlier)):
            other._expanded = self._expanded.with_terms(terms)
        else:
            return None
        other._compiled, terms = (graph, roots, given_roots), other._expanded.terms
        if terms.uses is not own.uses or terms.forms is not own.forms:
            other._hessian = Hessian(other._expanded, other._intermediates, MOST_ENTRIES)
        return other

    def extended(self, x: Vector) -> Vector:
        """x and then the intermediates, if there are any. Passing it for x saves computing them again."""
        return self._intermediates.extended(x) if self._intermediates and len(x) == self.n else x

    def objective_size(self, x: Vector) -> float:
        """The sum of the magnitudes of f's constant and nonlinear terms, which sets its rounding error."""
        z = self.extended(x)
        size = self._expanded.kernels.objective_size(z)
        return size + self._intermediates.objective_size(z) if self._intermediates else size

    def values(self, x: Vector) -> tuple[float, Vector]:
        """f(x) and c(x)."""
        functions = self._expanded.kernels.values(self.extended(x) if self._intermediates else x)
        return functions.item(-1), functions[-1 - self.m : -1]

    def derivatives(self, x: Vector) -> Derivatives:
        if not self._intermediates:
            return Derivatives(x, *self._expanded.kernels.derivatives(x))
        z = self.extended(x)
        return self._intermediates.derivatives(Derivatives(z, *self._expanded.kernels.derivatives(z)))

    def hessian(self, derivatives: Derivatives, multipliers: Vector, objective_weight: float = 1.0) -> Vector:
        """The entries of objective_weight ∇²f + Σ multipliersᵢ ∇²cᵢ."""
        return self._hessian.entries(
            self._expanded, self._intermediates, derivatives, multipliers, objective_weight
        )
