"""Warns of operations whose derivative is 0 or ignores their jumps, so that the KKT test cannot see them."""

import numpy as np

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
}


def jump_warnings(graph: Graph) -> tuple[str, ...]:
    ops = graph.ops.tobytes()
    if not any(op in ops for op in _WORDS):
        return ()
    # A node comes after its operands, so one pass finds those that depend on a variable.
    varies = (graph.ops == int(Op.VARIABLE)).tolist()
    starts, operands = graph.starts.tolist(), graph.operands.tolist()
    for node in range(len(varies)):
        varies[node] = varies[node] or any(varies[k] for k in operands[starts[node] : starts[node + 1]])
    found = " and ".join(word for op, word in _WORDS.items() if np.any(graph.ops[varies] == int(op)))
    warning = (
        f"The model jumps, at {found}. Derivatives do not show a jump, so better points may lie beyond one."
    )
    return (warning,) if found else ()
