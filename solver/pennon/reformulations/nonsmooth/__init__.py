"""Smooth models that stand in for one with kinks, such as abs, max and a norm at 0."""

import numpy as np

from pennon.model.graph import Graph
from pennon.model.operations import Op


def may_have_kinks(graph: Graph) -> bool:
    """A quick look, so that other models need not load the rest of this package."""
    ops = graph.ops.tobytes()
    if any(op in ops for op in (Op.ABS, Op.MIN, Op.MAX, Op.SQRT, Op.IF_ELSE)):
        return True
    powers = np.flatnonzero(graph.ops == int(Op.POWER))
    return bool((graph.values[graph.operands[graph.starts[powers] + 1]] == 0.5).any())
