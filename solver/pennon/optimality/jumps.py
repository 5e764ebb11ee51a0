"""Warns of operations whose derivative is 0 or ignores their jumps, so that the KKT test cannot see them."""

import numpy as np

from pennon.derivatives.variation import CONSTANT, STEPPED, variation
from pennon.linalg.arrays import Indices, NDArray
from pennon.model.graph import Graph
from pennon.model.model import Model
from pennon.model.operations import Op

EXAMINED = 1000  # Functions with conditionals. A warning is not worth more time.
_WORDS = {
    Op.SIGN: "sign",
    Op.FLOOR: "floor",
    Op.CEIL: "ceil",
    Op.ROUND: "round",
    Op.TRUNCATE: "trunc",
    Op.PRECISION: "precision",
    Op.REMAINDER: "mod",
    Op.QUOTIENT: "div",
}
_JUMPS = frozenset((*_WORDS, Op.IF_ELSE))


def jump_warnings(model: Model) -> tuple[str, ...]:
    if (graph := model.graph).operations.isdisjoint(_JUMPS):
        return ()
    kinds = variation(graph)
    words = [word for op, word in _WORDS.items() if np.any(graph.ops[kinds != CONSTANT] == int(op))]
    if _has_lone_choice(graph, kinds, model.roots):
        words.append("a choice between two constants")
    warning = (
        f"The model jumps, at {' and '.join(words)}. Derivatives do not show a jump, so better or feasible "
        "points may lie beyond one."
    )
    return (warning,) if words else ()


def _has_lone_choice(graph: Graph, kinds: NDArray[np.uint8], roots: Indices) -> bool:
    """A choice between constants is a function's only stepped term. Several, as in a spline, may cancel."""
    for root in roots[kinds[roots] == STEPPED][:EXAMINED].tolist():
        node, operands = root, graph.operands[graph.starts[root] : graph.starts[root + 1]]
        while graph.ops[node] == Op.SUM and len(stepped := operands[kinds[operands] == STEPPED]) == 1:
            node = stepped[0]
            operands = graph.operands[graph.starts[node] : graph.starts[node + 1]]
        if graph.ops[node] == Op.IF_ELSE and (kinds[operands[1:]] == CONSTANT).all():
            return True
    return False
