"""Two smooth models that can stand in for one with kinks. The user's variables and rows come first."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pennon.derivatives.arithmetic import node_values
from pennon.linalg.arrays import Indices, Vector
from pennon.linalg.products import Triplets
from pennon.model.editor import Editor
from pennon.model.model import Model
from pennon.model.operations import Op
from pennon.reformulations.nonsmooth.monotonicity import Polarity


@dataclass(frozen=True, slots=True, eq=False)
class StandIn:
    original: Model
    model: Model
    lifted: Indices  # The nodes of the original that have become variables.
    definitions: Sequence[Triplets] = ()  # The equalities through which they are pushed.

    def completed(self, x: Vector) -> Vector:
        """x, followed by the values of the lifted nodes there."""
        if not len(self.lifted):
            return x
        values = node_values(self.original.graph, x)[self.lifted]
        return np.append(x, np.where(np.isfinite(values), values, 1.0))


def with_epigraphs(model: Model, polarity: Polarity) -> StandIn:
    """A max(a, b) that is only pushed down is a variable t with a ≤ t and b ≤ t, and so on. This is exact."""
    nodes, lower, upper, pieces = polarity.one_sided()
    if not len(nodes):
        return StandIn(model, model, nodes)
    editor = Editor(model.graph)
    variables = editor.add(Op.VARIABLE, np.full_like(nodes, model.n - 1))
    kinks = nodes[pieces.rows]
    rows = editor.add(Op.SUM, kinks, (pieces.columns, pieces.values), (variables[pieces.rows], -1.0))
    graph, numbers = editor.finished(nodes, variables)
    from_below = model.graph.ops[kinks] == Op.MIN
    smooth = replace(
        model,
        graph=graph,
        objective=int(numbers[model.objective]),
        rows=numbers[np.append(model.rows, rows)],
        row_lower=np.append(model.row_lower, np.where(from_below, 0.0, -np.inf)),
        row_upper=np.append(model.row_upper, np.where(from_below, np.inf, 0.0)),
        lower=np.append(model.lower, lower),
        upper=np.append(model.upper, upper),
        start=StandIn(model, model, nodes).completed(model.start),
    )
    return StandIn(model, smooth, nodes, polarity.definitions)


def rounded(model: Model, polarity: Polarity, width: float) -> StandIn:
    """√a becomes √(a + width²). So |a| is √(a²), and max(a, b) and min(a, b) are (a + b ± |a − b|) / 2."""
    editor, kinks = Editor(model.graph), polarity.kinks()
    ops = model.graph.ops[kinks[0]]

    def root(nodes: Indices, square: Indices) -> Indices:
        return editor.add(Op.SQRT, nodes, (editor.add(Op.SUM, nodes, (square, 1.0), value=width**2), 1.0))

    def magnitude(nodes: Indices, a: Indices) -> Indices:
        return root(nodes, editor.add(Op.MULTIPLY, nodes, (a, 1.0), (a, 1.0)))

    roots, squares, _ = kinks[:, (ops == Op.SQRT) | (ops == Op.POWER)]
    magnitudes, signed, _ = kinks[:, ops == Op.ABS]
    extremes, a, b = kinks[:, (ops == Op.MIN) | (ops == Op.MAX)]
    spread = magnitude(extremes, editor.add(Op.SUM, extremes, (a, 1.0), (b, -1.0)))
    half = np.where(model.graph.ops[extremes] == Op.MAX, 0.5, -0.5)
    new = (
        root(roots, squares),
        magnitude(magnitudes, signed),
        editor.add(Op.SUM, extremes, (a, 0.5), (b, 0.5), (spread, half)),
    )
    graph, numbers = editor.finished(np.concatenate((roots, magnitudes, extremes)), np.concatenate(new))
    smooth = replace(model, graph=graph, objective=int(numbers[model.objective]), rows=numbers[model.rows])
    return StandIn(model, smooth, np.empty(0, np.int32))
