"""A model's kinks: how far a point is from them, and which function has the one that it lies on."""

from copy import copy
from functools import cache, cached_property

import numpy as np

from pennon.derivatives.arithmetic import node_values
from pennon.linalg.arrays import Indices, Vector, largest
from pennon.model.editor import extended_like
from pennon.model.model import Model
from pennon.model.operations import Op
from pennon.reformulations.nonsmooth.branches import with_extremes
from pennon.reformulations.nonsmooth.epigraphs import Epigraphs
from pennon.reformulations.nonsmooth.monotonicity import Monotonicity, bound_signs, first_users
from pennon.reformulations.nonsmooth.norms import Norms, with_sums_of_squares
from pennon.reformulations.nonsmooth.piecewise import with_kinks_apart
from pennon.reformulations.nonsmooth.switches import coinciding, with_one_side
from pennon.results.solution import Point

_WORDS = {Op.ABS: "abs", Op.MIN: "min", Op.MAX: "max", Op.SQRT: "sqrt", Op.POWER: "sqrt"}


class Kinks:
    """`model` has the given one's functions, written so that each kink is an abs, a min, a max or a root.

    A norm of more than `longest` entries is a root like any other.
    """

    monotonicity: Monotonicity

    def __init__(self, model: Model, longest: float = np.inf) -> None:
        self.model = with_sums_of_squares(with_kinks_apart(with_extremes(model)))
        self._epigraphs: dict[bool, Epigraphs] = {}
        self._analyse(longest)
        shared = self._coinciding()
        self._needs_only_signs = not (shared.size or self.monotonicity.has_compared_bounds)
        if shared.size:
            self.model = with_one_side(self.model, shared)
            self._analyse(longest)
            # An epigraph would keep one kink from cancelling another.
            self.monotonicity = Monotonicity(self.model, self.norms, self._coinciding()[0])

    @classmethod
    def of(cls, model: Model, longest: float = np.inf) -> "Kinks":
        """As the constructor, but with the analysis of an earlier solve, where that still holds."""
        if model.cache is None:
            return cls(model, longest)
        analyse = cache(lambda: cls(model, longest))
        kinks: Kinks = model.cached(("kinks", longest), lambda _: analyse(), bound_signs(model))
        if not kinks._needs_only_signs:
            return analyse()
        kinks = copy(kinks)
        kinks.model = extended_like(model, kinks.model)
        return analyse() if kinks._coinciding().size else kinks  # That is tried at points near the start.

    def epigraphs(self, model: Model, *, arrows: bool = False) -> Epigraphs:
        """A Rewriter, of `self.model`."""
        if arrows in self._epigraphs:
            return self._epigraphs[arrows].of(model)
        self._epigraphs[arrows] = made = Epigraphs(model, self.monotonicity, self.norms, arrows=arrows)
        return made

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
