"""Holds a solution on the kinks that it lies on, and refuses one that lies on a jump.

Each kink is a smooth part plus the norm of some *entries*: max(a, b) is (a + b)/2 + |(a − b)/2|. Where the
entries are 0, the norm becomes a variable that is fixed at 0, and each entry a row that must be 0. That is
the same problem for as long as the rows' multipliers are, in norm, below what the variable would cost.
"""

import numpy as np
from numpy.typing import NDArray

from pennon.derivatives.arithmetic import node_values
from pennon.derivatives.variation import STEPS
from pennon.linalg.arrays import Mask, Vector, defined, patternless
from pennon.model.editor import Editor
from pennon.model.model import Model
from pennon.model.operations import Op
from pennon.reformulations.nonsmooth.branches import with_extremes
from pennon.reformulations.nonsmooth.monotonicity import first_users
from pennon.reformulations.nonsmooth.norms import Norms, with_sums_of_squares
from pennon.reformulations.nonsmooth.piecewise import with_kinks_apart
from pennon.sensitivity.linearisation import NoDerivative

NUDGE = 1e-7  # Of each variable's span. It shows the size of an entry's terms, and any jump nearby.
UNUSED = 1e-10  # A kink whose slope does so little work beside the largest has no part in the solution.

_WORDS = {Op.ABS: "abs", Op.MIN: "min", Op.MAX: "max"}


def with_plain_kinks(model: Model) -> Model:
    """The same functions, in which each kink is an abs, a min, a max or a root."""
    return with_sums_of_squares(with_kinks_apart(with_extremes(model)))


def _nudged(x: Vector, spans: Vector) -> list[Vector]:
    steps = NUDGE * spans * patternless(2 * len(x)).reshape(2, -1)
    return [*(x + steps), *(x - steps)]


def _owner(model: Model, node: int, rows: int) -> str:
    """The function that has this node. Those of a model's rows that come after the user's are bounds."""
    roots = np.append(np.int32(model.objective), model.rows_and_entries)
    row = int(first_users(model.graph, roots)[node]) - 1
    if row < 0:
        return "the objective"
    return "a bound" if rows <= row < model.m else f"constraint {model.row_label(row)}"


def _is_live(model: Model, counts: Mask) -> Mask:
    """The nodes of the objective, of the matrices, and of the rows that count."""
    roots = model.roots[np.pad(counts, (0, len(model.roots) - model.m), constant_values=True)]
    return first_users(model.graph, roots) < len(roots)


def check_jumps(model: Model, x: Vector, spans: Vector, counts: Mask, rows: int) -> None:
    """Raises NoDerivative if the objective, a matrix, or one of the rows that count, jumps at x."""
    graph = model.graph
    if graph.operations.isdisjoint((*STEPS, Op.IF_ELSE)):
        return
    first, last = (
        graph.operands.take(places, mode="clip") for places in (graph.starts[:-1], graph.starts[1:] - 1)
    )
    kinds = [graph.ops == Op.REMAINDER, graph.ops == Op.IF_ELSE, np.isin(graph.ops, list(STEPS))]

    def levels(point: Vector) -> Vector:
        values = node_values(graph, point)
        found: Vector = np.nan_to_num(
            np.select(kinds, [np.trunc(values[first] / values[last]), values[first] != 0, values])
        )
        return found

    jumps = np.any([levels(near) for near in _nudged(x, spans)] != levels(x), axis=0)
    if len(nodes := np.flatnonzero(jumps & _is_live(model, counts))):
        raise NoDerivative(
            f"{_owner(model, int(nodes[0]), rows)} has a condition, a sign or a rounding that switches at "
            "the solution"
        )


class KinkDistances:
    """Of plain kinks. Entry k is weights[k] · (firsts[k] − seconds[k] · is_pair[k])."""

    def __init__(self, model: Model, x: Vector, spans: Vector, rows: int) -> None:
        self.model, self._rows, graph, norms = model, rows, model.graph, Norms(model)
        is_used = _is_live(model, np.ones(model.m, np.bool_))
        scalars = np.flatnonzero(np.isin(graph.ops, list(_WORDS)) & is_used).astype(np.int32)
        lengths = np.diff(norms.starts)
        is_sharp = (norms.constants == 0) & is_used[norms.nodes] & (lengths > 0)
        in_sharp = np.repeat(is_sharp, lengths)
        self.nodes = np.append(scalars, norms.nodes[is_sharp])
        self.owners = np.repeat(
            np.arange(len(self.nodes)), np.append(np.ones(len(scalars), int), lengths[is_sharp])
        )
        self.firsts = np.append(graph.operands[graph.starts[scalars]], norms.entries[in_sharp])
        self.seconds = np.append(graph.operands[graph.starts[scalars + 1] - 1], norms.entries[in_sharp])
        self.is_pair = np.isin(graph.ops[self.nodes[self.owners]], (Op.MIN, Op.MAX))
        self.weights = np.append(np.where(self.is_pair[: len(scalars)], 0.5, 1.0), norms.weights[in_sharp])
        entries = self._entries(x)
        changes = [self.norms(defined(self._entries(near) - entries)) for near in _nudged(x, spans)]
        self.sizes = np.max(changes, axis=0) / NUDGE  # 0 for one that is constant.

    def _entries(self, x: Vector) -> Vector:
        values = node_values(self.model.graph, x[: self.model.n].copy())
        entries: Vector = self.weights * (
            values[self.firsts] - np.where(self.is_pair, values[self.seconds], 0)
        )
        return entries

    def norms(self, by_entry: Vector) -> Vector:
        return np.sqrt(np.bincount(self.owners, by_entry**2, len(self.nodes)))

    def distances(self, x: Vector) -> Vector:
        ratios: Vector = self.norms(self._entries(x)) / self.sizes
        return np.where(np.isnan(ratios), np.inf, ratios)

    def label(self, kink: int) -> str:
        node = int(self.nodes[kink])
        word = _WORDS.get(Op(self.model.graph.ops[node]))
        place = f"the kink of {word}" if word else "the tip of a norm"
        return f"{place} in {_owner(self.model, node, self._rows)}"


class OnKinks:
    """A Surface, for the kinks that are `met`. Their rows have no bounds until `hold` has chosen them."""

    def __init__(self, kinks: KinkDistances, met: Mask) -> None:
        self._kinks, self._met, original = kinks, met, kinks.model
        self._in_met, nodes = met[kinks.owners], kinks.nodes[met]
        self._variables = slice(original.n, original.n + len(nodes))
        self._rows = slice(original.m, original.m + int(np.count_nonzero(self._in_met)))
        self._is_held = np.zeros(len(met), np.bool_)
        self.model = original
        if not len(nodes):
            return
        editor, zeros = Editor(original), np.zeros(len(nodes))
        norms = editor.add_variables(zeros, zeros, zeros)
        first, second = kinks.firsts[self._in_met], kinks.seconds[self._in_met]
        weights, is_pair = kinks.weights[self._in_met], kinks.is_pair[self._in_met]
        owners = kinks.nodes[kinks.owners[self._in_met]]
        rows, heads = (
            np.zeros(len(owners), np.int32),
            np.unique(kinks.owners[self._in_met], return_index=True)[1],
        )
        rows[~is_pair] = editor.add(Op.SUM, owners[~is_pair], (first[~is_pair], weights[~is_pair]))
        rows[is_pair] = editor.add(Op.SUM, owners[is_pair], (first[is_pair], 0.5), (second[is_pair], -0.5))
        editor.add_rows(rows, np.full(len(rows), -np.inf), np.full(len(rows), np.inf))
        pairs = heads[is_pair[heads]]
        signs = np.where(original.graph.ops[owners[pairs]] == Op.MIN, -1.0, 1.0)
        terms = (first[pairs], 0.5), (second[pairs], 0.5), (norms[is_pair[heads]], signs)
        norms[is_pair[heads]] = editor.add(Op.SUM, owners[pairs], *terms)
        editor.substitute(nodes, norms)
        self.model = editor.finished()

    def hold(self, z: Vector, energy: float) -> NDArray[np.intp]:
        """The rows that are to be 0: those of the kinks that the Lagrangian depends on."""
        self._is_held = np.abs(self._slopes(z)) * self._kinks.sizes > UNUSED * energy
        return self._rows.start + np.flatnonzero(self._is_held[self._kinks.owners[self._in_met]])

    def _slopes(self, z: Vector) -> Vector:
        slopes = np.zeros(len(self._met))
        slopes[self._met] = -z[self._variables]
        return slopes

    def margins(self, x: Vector, y: Vector, z: Vector) -> Vector:
        by_entry, slopes = np.zeros(len(self._in_met)), self._slopes(z)
        by_entry[self._in_met] = y[self._rows]
        inside = (slopes - self._kinks.norms(by_entry)) / np.abs(slopes)
        return np.select([self._is_held, self._met], [inside, np.inf], self._kinks.distances(x))

    def check_idle(self, counts: Mask) -> None:
        """Raises NoDerivative if a kink without a slope is in a function that counts, as in max(x, 0)²."""
        is_live = _is_live(self._kinks.model, counts)[self._kinks.nodes]
        if len(loose := np.flatnonzero(self._met & ~self._is_held & is_live)):
            raise NoDerivative(self.fault(int(loose[0])))

    def fault(self, margin: int) -> str:
        kink = self._kinks.label(margin)
        return f"the solution is at {kink}, which does not hold it firmly or depends on others"

    def event(self, margin: int) -> str:
        return f"the solution {'leaves' if self._met[margin] else 'reaches'} {self._kinks.label(margin)}"

    def row_label(self, row: int) -> str:
        return self._kinks.label(int(self._kinks.owners[self._in_met][row]))
