"""A model's functions and their exact sparse derivatives."""

import numpy as np

from pennon.derivatives.cuts import find_cuts
from pennon.derivatives.expanded import Derivatives, Expanded
from pennon.derivatives.hessian import Hessian
from pennon.derivatives.intermediates import Intermediates
from pennon.derivatives.quadratics import factored
from pennon.derivatives.sums import Sums
from pennon.derivatives.terms import Terms
from pennon.linalg.arrays import Indices, Vector
from pennon.model.graph import Graph
from pennon.runtime.memory import usable_bytes

ENTRY_BYTES = 48  # Measured: the least that a solve takes for each entry of a dense Hessian or Jacobian.
MOST_ENTRIES = 2**30  # The Newton system numbers those of both with 32 bits.


class Evaluator:
    """Evaluates f, the node `objective`, and c, the nodes `rows`. What is undefined is NaN or inf.

    Raises TooManyEntries where dense derivatives cannot fit in memory. Its row m is the objective.
    """

    def __init__(
        self, graph: Graph, n: int, objective: int, rows: Indices, *, second_order: bool = True
    ) -> None:
        self.n, self.m = n, len(rows)
        graph, roots = factored(graph, n, np.append(rows, objective).astype(np.int32))
        sums = Sums(graph, n)
        cuts, levels = find_cuts(sums, roots)
        self._intermediates, most = None, MOST_ENTRIES
        if len(cuts):
            del sums
            most = int(min(usable_bytes() / ENTRY_BYTES, most))
            self._intermediates = chain = Intermediates(
                graph, n, roots, cuts, levels, second_order=second_order, most=most
            )
            self._expanded, self.jacobian_pattern = chain.expanded, chain.jacobian_pattern
            linear = chain.is_linear
        else:
            terms = Terms(sums, roots)
            del sums
            self._expanded = Expanded(terms, n, second_order=second_order)
            self.jacobian_pattern = self._expanded.jacobian_pattern
            linear = np.bincount(terms.uses.rows, minlength=self.m + 1) == 0
        self.is_linear, self.objective_is_linear = linear[: self.m], bool(linear[self.m])
        self.objective_is_constant = bool(
            linear[self.m] and (self._expanded.terms.linear.rows < self._expanded.m).all()
        )
        self._hessian = Hessian(self._expanded, self._intermediates, most)
        self.hessian_pattern = self._hessian.pattern

    def extended(self, x: Vector) -> Vector:
        """x and then the intermediates, if there are any. Passing it for x saves computing them again."""
        return self._intermediates.extended(x) if self._intermediates and len(x) == self.n else x

    def objective_size(self, x: Vector) -> float:
        """The sum of the magnitudes of f's constant and nonlinear terms, which sets its rounding error."""
        z = self.extended(x)
        size = self._expanded.objective_size(z)
        return size + self._intermediates.objective_size(z) if self._intermediates else size

    def values(self, x: Vector) -> tuple[float, Vector]:
        """f(x) and c(x)."""
        functions = self._expanded.values(self.extended(x))
        return float(functions[-1]), functions[-1 - self.m : -1]

    def derivatives(self, x: Vector) -> Derivatives:
        by_z = self._expanded.derivatives(self.extended(x))
        return self._intermediates.derivatives(by_z) if self._intermediates else by_z

    def hessian(self, derivatives: Derivatives, multipliers: Vector, objective_weight: float = 1.0) -> Vector:
        """The entries of objective_weight ∇²f + Σ multipliersᵢ ∇²cᵢ."""
        return self._hessian.entries(derivatives, multipliers, objective_weight)
