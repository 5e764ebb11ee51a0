"""Reads an objective as a weighted sum of squares."""

import numpy as np

from pennon.derivatives.arithmetic import node_values
from pennon.derivatives.variation import CONSTANT, variation
from pennon.errors import AnalysisRefused
from pennon.linalg.arrays import Indices, Vector, patternless
from pennon.model.graph import Graph
from pennon.model.model import Model
from pennon.model.operations import Op
from pennon.runtime.frozen import frozen

ALIKE = 1e-9  # Two factors are multiples of each other if their ratio is the same at several points to this.
MOST_USES = 20  # The terms of the sums, for each operand of the graph. Only sums of shared sums have more.

_ADVICE = "write it as sum(r^2) or sum(w * r^2), or use errors=likelihood"


@frozen
class Squares:
    """sense · f = constant + Σ weights · nodes²."""

    nodes: Indices
    weights: Vector
    constant: float
    zeros: int  # How many of the nodes are the constant 0.


def squares_of(model: Model, x: Vector) -> Squares:
    """Raises AnalysisRefused if it is no such sum. The factors of a product are compared near x."""
    graph, values = model.graph, node_values(model.graph, x.copy())
    is_constant = variation(graph) == CONSTANT
    nodes, weights, constant = _terms(graph, model.objective, model.sense, values, is_constant)
    ops, (first, last) = graph.ops[nodes], _ends(graph, nodes)
    is_power = (ops == Op.POWER) & is_constant[last] & (values[last] == 2)
    ratios = np.where(is_power | ((ops == Op.MULTIPLY) & (first == last)), 1.0, np.nan)
    if (is_product := (ops == Op.MULTIPLY) & (first != last)).any():
        ratios[is_product] = _ratios(model, x, first[is_product], last[is_product])
    weights = weights * ratios
    if not len(nodes) or not (weights > 0).all():
        term = "a square with the wrong sign" if (weights < 0).any() else "a term that is no square"
        fault = f"has {term}" if len(nodes) else "is constant"
        raise AnalysisRefused(
            f"errors=least_squares needs a sum of squares, but the objective {fault}; {_ADVICE}"
        )
    return Squares(first, weights, constant, int(np.sum(is_constant[first] & (values[first] == 0))))


def _ends(graph: Graph, nodes: Indices) -> tuple[Indices, Indices]:
    """The first and the last operand. They mean nothing for a node without any."""
    operands = np.append(graph.operands, np.int32(0))
    return operands[graph.starts[nodes]], operands[graph.starts[nodes + 1] - 1]


def _terms(
    graph: Graph, root: int, sense: float, values: Vector, is_constant: np.ndarray
) -> tuple[Indices, Vector, float]:
    """Opens sums and constant factors. A constant's square is kept, as an observation like any other."""
    nodes, weights, constant, room = (
        np.array([root], np.int32),
        np.array([sense]),
        0.0,
        len(graph.operands) + 1,
    )
    found: list[tuple[Indices, Vector]] = []
    while len(nodes):
        ops, (first, last) = graph.ops[nodes], _ends(graph, nodes)
        is_sum = (ops == Op.SUM) | (ops == Op.CONSTANT)
        is_product = (ops == Op.MULTIPLY) & (first != last)
        by_last = is_constant[last] & (is_product | (ops == Op.DIVIDE))
        by_first = is_constant[first] & is_product & ~by_last
        is_term = ~(is_sum | by_last | by_first)
        found.append((nodes[is_term], weights[is_term]))
        constant += float(weights[is_sum] @ graph.values[nodes[is_sum]])
        starts, counts = graph.starts[nodes[is_sum]], np.diff(graph.starts)[nodes[is_sum]]
        if (room := room - counts.sum() / MOST_USES) < 0:
            raise AnalysisRefused(f"errors=least_squares cannot follow the sums of the objective; {_ADVICE}")
        places = np.arange(counts.sum()) + np.repeat(starts + counts - np.cumsum(counts), counts)
        factors = np.where(ops == Op.DIVIDE, 1 / values[last], values[last])
        nodes = np.concatenate((graph.operands[places], first[by_last], last[by_first]))
        by_sums = np.repeat(weights[is_sum], counts) * graph.weights[places]
        weights = np.concatenate((by_sums, (weights * factors)[by_last], (weights * values[first])[by_first]))
        nodes, weights = nodes[weights != 0], weights[weights != 0]
    return np.concatenate([each for each, _ in found]), np.concatenate([each for _, each in found]), constant


def _ratios(model: Model, x: Vector, first: Indices, last: Indices) -> Vector:
    """last / first where that is a constant, and otherwise NaN."""
    ratios = []
    for shares in patternless(4 * len(x)).reshape(4, -1):
        step = 0.1 * shares * np.where(x != 0, np.abs(x), 1.0)
        near = np.where((model.lower < x + step) & (x + step < model.upper), x + step, x - step)
        values = node_values(model.graph, np.clip(near, model.lower, model.upper))
        ratios.append(values[last] / values[first])
    least, most = np.fmin.reduce(ratios), np.fmax.reduce(ratios)
    is_alike = (most - least <= ALIKE * np.abs(most)) & (np.isfinite(ratios).sum(axis=0) > 1)
    return np.where(is_alike, most, np.nan)
