"""The values of the named expressions that a user has asked for."""

from pennon.linalg.arrays import Vector
from pennon.model.model import Model
from pennon.model.names import Named


def expression_values(model: Model, x: Vector) -> Named | None:
    if (asked := model.expressions) is None:
        return None
    from pennon.derivatives.arithmetic import node_values  # A client reads results without it.

    return asked.names.split(node_values(asked.graph, x.copy())[asked.nodes] + asked.constants)
