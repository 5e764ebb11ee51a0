"""Finds the operation that makes a model undefined at a point, as in log(-0.3)."""

import numpy as np

from pennon.derivatives.arithmetic import node_values
from pennon.linalg.arrays import Vector
from pennon.model.graph import Graph
from pennon.model.model import Model
from pennon.model.operations import Op
from pennon.model.problem import Problem
from pennon.results.solution import Finding

_INFIX = {Op.MULTIPLY: "*", Op.DIVIDE: "/", Op.POWER: "^"}


def evaluation_error(model: Model, problem: Problem, x: Vector) -> Finding | None:
    """The first function whose value is undefined at x, or else the first whose derivative is."""
    values = node_values(model.graph, x)
    roots = model.roots
    if len(undefined := np.flatnonzero(~np.isfinite(values[roots]))):
        name, title = _function(model, int(undefined[0]))
        node = _first_undefined(model.graph, values, int(roots[undefined[0]]))
        outcome = "is undefined" if np.isnan(values[node]) else "overflows"
        text = f"{title} cannot be evaluated: {_written(model.graph, values, node)} {outcome}."
        return Finding("evaluation", name, text)
    point, pattern = problem.evaluate(x), problem.jacobian_pattern
    for index in np.flatnonzero(~np.isfinite(np.append(point.values.f, point.values.c)))[:1].tolist():
        name, title = _function(model, index - 1 if index else problem.m)  # One of the user's own code.
        return Finding("evaluation", name, f"{title} cannot be evaluated: it is NaN or infinite.")
    rows = np.append(pattern.rows(), np.full(model.n, problem.m))
    columns = np.append(pattern.columns, np.arange(model.n))
    for k in np.flatnonzero(~np.isfinite(np.append(point.jacobian, point.gradient)))[:1]:
        (name, title), j = _function(model, int(rows[k])), int(columns[k])
        text = f"{title} has no derivative by {model.variable_names.label(j)} where that is {x[j]:.6g}."
        return Finding("evaluation", name, text)
    return None


def _function(model: Model, index: int) -> tuple[str, str]:
    if index == len(model.rows_and_entries):
        return model.objective_name, "The objective"
    name = model.row_label(index)
    return name, f"Constraint {name}"


def _first_undefined(graph: Graph, values: Vector, node: int) -> int:
    """Go down from an undefined node to one whose operands are all defined."""
    while True:
        operands = graph.operands[graph.starts[node] : graph.starts[node + 1]]
        if graph.ops[node] == Op.IF_ELSE and np.isfinite(values[operands[0]]):
            operands = operands[[1 if values[operands[0]] else 2]]
        undefined = operands[~np.isfinite(values[operands])]
        if not len(undefined):
            return node
        node = int(undefined[0])


def _written(graph: Graph, values: Vector, node: int) -> str:
    op = Op(graph.ops[node])
    numbers = [f"{values[k]:.6g}" for k in graph.operands[graph.starts[node] : graph.starts[node + 1]]]
    if op in _INFIX:
        return _INFIX[op].join(f"({number})" if number[0] == "-" else number for number in numbers)
    if op == Op.IMPORTED:
        from pennon.runtime.libraries import CALLS

        return CALLS[int(graph.values[node])].written(
            list(values[graph.operands[graph.starts[node] : graph.starts[node + 1]]])
        )
    if op == Op.LOG_PIVOT:
        return "logdet of a matrix that is not positive definite"
    if op in (Op.SUM, Op.CONSTANT, Op.VARIABLE):
        return f"a {op.name.lower()}"
    return f"{op.name.lower()}({', '.join(numbers)})"
