"""A function of a long sum has a dense Hessian. With a variable t and the row sum − t = 0, it is sparse."""

from dataclasses import replace

import numpy as np

from pennon.derivatives.arithmetic import node_values
from pennon.derivatives.evaluator import Evaluator
from pennon.derivatives.widths import wide_operands
from pennon.linalg.arrays import Vector
from pennon.linalg.products import transposed_product
from pennon.model.graph import Graph
from pennon.model.model import Model
from pennon.model.operations import Op

WIDE = 50  # Variables in a long sum.
WORTHWHILE = 3e5  # Hessian entries. With fewer, a model is solved as it was written.


def with_auxiliaries(model: Model) -> Model:
    """The model with the new variables and rows after its own, or the model itself if it needs none."""
    graph, n = model.graph, model.n
    if n <= WIDE or model.matrices:
        return model
    places, entries = wide_operands(graph, n, np.append(model.rows, model.objective).astype(np.int32), WIDE)
    if entries < WORTHWHILE:
        return model
    sums, which = np.unique(graph.operands[places], return_inverse=True)
    count = len(sums)
    renumbered = np.arange(len(graph.ops), dtype=np.int32)
    renumbered[n:] += count
    operands = renumbered[graph.operands]
    operands[places] = n + which
    new_operands = np.column_stack((renumbered[sums], n + np.arange(count))).ravel()
    zeros, free = np.zeros(count), np.full(count, np.inf)
    return replace(
        model,
        graph=Graph(
            np.append(np.insert(graph.ops, n, [Op.VARIABLE] * count), [Op.SUM] * count).astype(np.uint8),
            np.concatenate((graph.values[:n], zeros, graph.values[n:], zeros)),
            np.concatenate((zeros, graph.starts, len(operands) + 2 * np.arange(1, count + 1))).astype(
                np.int32
            ),
            np.concatenate((operands, new_operands)).astype(np.int32),
            np.concatenate((graph.weights, np.tile([1.0, -1.0], count))),
        ),
        objective=int(renumbered[model.objective]),
        rows=np.concatenate((renumbered[model.rows], len(graph.ops) + count + np.arange(count))).astype(
            np.int32
        ),
        row_lower=np.concatenate((model.row_lower, zeros)),
        row_upper=np.concatenate((model.row_upper, zeros)),
        lower=np.concatenate((model.lower, -free)),
        upper=np.concatenate((model.upper, free)),
        start=np.concatenate((model.start, zeros)),
        auxiliaries=count,
    )


def complete_point(original: Model, extended: Model, x: Vector) -> Vector:
    """x, followed by the values of the long sums there."""
    if extended is original:
        return x
    graph = extended.graph
    sums = graph.operands[graph.starts[extended.rows[original.m :]]] - (extended.n - original.n)
    return np.concatenate((x, np.nan_to_num(node_values(original.graph, x)[sums], nan=1.0)))


def complete_duals(evaluator: Evaluator, x: Vector, duals: Vector) -> Vector:
    """The duals, followed by those that make the Lagrangian stationary in the new variables."""
    count = evaluator.m - len(duals)
    if not count:
        return duals
    at, padded = evaluator.derivatives(x), np.concatenate((duals, np.zeros(count)))
    remainder = at.gradient - transposed_product(evaluator.jacobian_pattern, at.jacobian, padded)
    return np.concatenate((duals, -np.nan_to_num(remainder[-count:])))
