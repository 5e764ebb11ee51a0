"""Warns of operations whose derivative is 0 or ignores their jumps, so that the KKT test cannot see them."""

import numpy as np

from pennon.derivatives.variation import CONSTANT, variation
from pennon.model.graph import Graph
from pennon.model.operations import Op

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


def jump_warnings(graph: Graph) -> tuple[str, ...]:
    ops = graph.ops.tobytes()
    if not any(op in ops for op in (*_WORDS, Op.IF_ELSE)):
        return ()
    kinds = variation(graph)
    words = [word for op, word in _WORDS.items() if np.any(graph.ops[kinds != CONSTANT] == int(op))]
    # Other conditionals may well be continuous.
    firsts = graph.starts[:-1][(graph.ops == int(Op.IF_ELSE)) & (kinds != CONSTANT)]
    branches = graph.operands[firsts[:, None] + [1, 2]]
    if (kinds[branches] == CONSTANT).all(axis=1).any():
        words.append("a choice between two constants")
    warning = (
        f"The model jumps, at {' and '.join(words)}. Derivatives do not show a jump, so better or feasible "
        "points may lie beyond one."
    )
    return (warning,) if words else ()
