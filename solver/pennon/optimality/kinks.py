"""Finds the kinks that a point lies on, and the functions that they belong to."""

import numpy as np

from pennon.derivatives.arithmetic import node_values
from pennon.linalg.arrays import Indices, Vector, largest
from pennon.model.graph import Graph
from pennon.model.model import Model
from pennon.model.operations import Op
from pennon.reformulations.nonsmooth.monotonicity import first_users
from pennon.results.solution import Point

_WORDS = {Op.ABS: "abs", Op.MIN: "min", Op.MAX: "max", Op.SQRT: "sqrt", Op.POWER: "sqrt"}


def distances(graph: Graph, kinks: Indices, x: Vector) -> Vector:
    """How far x is from each of `Polarity.kinks`, relative to its own size and that of the pieces."""
    own, a, b = node_values(graph, x)[kinks]
    ops = graph.ops[kinks[0]]
    apart = np.abs(np.where((ops == Op.MIN) | (ops == Op.MAX), a - b, own))
    relative: Vector = apart / np.maximum(max(1.0, largest(x)), np.abs(own))
    return np.where(np.isnan(relative), np.inf, relative)


def nearest_kink(model: Model, kinks: Indices, point: Point) -> str:
    """Such as "abs in the objective". Kinks in rows that bear no force come last."""
    graph, pulls = model.graph, np.abs(point.duals)
    rows = np.argsort(-pulls, kind="stable")
    roots = np.append(model.objective, model.rows[rows]).astype(np.int32)
    owners = first_users(graph, roots)[kinks[0]]
    bears = np.append(True, pulls[rows] > 1e-6 * largest(pulls))[owners]
    k = np.lexsort((distances(graph, kinks, point.x), ~bears))[0]
    place = f"constraint {model.row_names.label(int(rows[owners[k] - 1]))}" if owners[k] else "the objective"
    return f"{_WORDS[Op(graph.ops[kinks[0, k]])]} in {place}"
