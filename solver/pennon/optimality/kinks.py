"""A model's kinks: how far a point is from them, and which function has the one that it lies on."""

from functools import cached_property

import numpy as np

from pennon.derivatives.arithmetic import node_values
from pennon.linalg.arrays import Indices, Vector, largest
from pennon.model.model import Model
from pennon.model.operations import Op
from pennon.reformulations.nonsmooth.branches import with_extremes
from pennon.reformulations.nonsmooth.monotonicity import Monotonicity, first_users
from pennon.reformulations.nonsmooth.norms import Norms, with_sums_of_squares
from pennon.reformulations.nonsmooth.piecewise import with_kinks_apart
from pennon.reformulations.nonsmooth.switches import coinciding, with_one_side
from pennon.results.solution import Point

_WORDS = {Op.ABS: "abs", Op.MIN: "min", Op.MAX: "max", Op.SQRT: "sqrt", Op.POWER: "sqrt"}


class Kinks:
    """`model` has the given one's functions, written so that each kink is an abs, a min, a max or a root.

    A norm of more than `longest` entries is a root like any other.
    """

    def __init__(self, model: Model, longest: float = np.inf) -> None:
        self.model = with_sums_of_squares(with_kinks_apart(with_extremes(model)))
        self._analyse(longest)
        if (shared := self._coinciding()).size:
            self.model = with_one_side(self.model, shared)
            self._analyse(longest)
            # An epigraph would keep one kink from cancelling another.
            self.monotonicity = Monotonicity(self.model, self.norms, self._coinciding()[0])

    def _analyse(self, longest: float) -> None:
        self.norms = Norms(self.model, longest)
        self.monotonicity = Monotonicity(self.model, self.norms)

    def _coinciding(self) -> Indices:
        two_sided = self.monotonicity.kinks(two_sided=True)
        return coinciding(self.model, self.monotonicity.kinks(), two_sided) if two_sided.size else two_sided

    @cached_property
    def nodes(self) -> Indices:
        """Three rows: each kink, and its first and last operand."""
        return self.monotonicity.kinks()

    @property
    def has_two_sided(self) -> bool:
        """Kinks without an epigraph."""
        return self.monotonicity.kinks(two_sided=True).size > 0

    @property
    def are_all_roots(self) -> bool:
        return bool(np.isin(self.model.graph.ops[self.nodes[0]], (Op.SQRT, Op.POWER)).all())

    def is_within(self, x: Vector, distance: float) -> bool:
        return bool((self._distances(x) < distance).any())

    def nearest(self, point: Point) -> str:
        """Such as "abs in the objective". Kinks in rows without a multiplier come last."""
        model, sizes = self.model, np.abs(point.duals)
        rows = np.argsort(-sizes, kind="stable")
        roots = np.append(model.objective, model.rows_and_entries[rows]).astype(np.int32)
        owners = first_users(model.graph, roots)[self.nodes[0]]
        active = np.append(True, sizes[rows] > 1e-6 * largest(sizes))[owners]
        k = np.lexsort((self._distances(point.x), ~active))[0]
        place = f"constraint {model.row_label(int(rows[owners[k] - 1]))}" if owners[k] else "the objective"
        return f"{_WORDS[Op(model.graph.ops[self.nodes[0, k]])]} in {place}"

    def _distances(self, x: Vector) -> Vector:
        """Relative to the size of x and to that of the kink's value."""
        own, a, b = node_values(self.model.graph, x)[self.nodes]
        ops = self.model.graph.ops[self.nodes[0]]
        apart = np.abs(np.where((ops == Op.MIN) | (ops == Op.MAX), a - b, own))
        relative: Vector = apart / np.maximum(max(1.0, largest(x)), np.abs(own))
        return np.where(np.isnan(relative), np.inf, relative)
