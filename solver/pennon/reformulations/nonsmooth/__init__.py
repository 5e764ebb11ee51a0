"""Smooth models that stand in for one with kinks, such as abs, max and a norm at 0."""

from pennon.model.graph import Graph
from pennon.model.operations import Op

_KINKS = frozenset((Op.ABS, Op.MIN, Op.MAX, Op.SQRT, Op.IF_ELSE))


def may_have_kinks(graph: Graph) -> bool:
    """A quick look, so that other models need not load the rest of this package."""
    return not graph.operations.isdisjoint(_KINKS) or graph.has_half_powers
