"""The instructions of one of CasADi's SX functions, as our graph."""

from typing import Any

import casadi
import numpy as np

from pennon.linalg.arrays import Indices, Vector
from pennon.model.graph import Graph
from pennon.model.operations import Op
from pennon.runtime.frozen import frozen, replaced

_SAME = """
    SQRT EXP EXPM1 LOG LOG1P ERF SIN COS TAN ASIN ACOS ATAN SINH COSH TANH ASINH ACOSH ATANH
    ATAN2 SIGN FLOOR CEIL NOT AND OR
"""
_RENAMED = {
    "FABS": Op.ABS,
    "MUL": Op.MULTIPLY,
    "DIV": Op.DIVIDE,
    "POW": Op.POWER,
    "CONSTPOW": Op.POWER,
    "FMIN": Op.MIN,
    "FMAX": Op.MAX,
    "FMOD": Op.REMAINDER,
    "LT": Op.LESS,
    "LE": Op.LESS_EQUAL,
    "EQ": Op.EQUAL,
    "NE": Op.NOT_EQUAL,
}
_OPS = {
    getattr(casadi, f"OP_{name}"): op
    for name, op in ({name: Op[name] for name in _SAME.split()} | _RENAMED).items()
}
_WEIGHTS = {
    casadi.OP_ADD: (1, 1),
    casadi.OP_SUB: (1, -1),
    casadi.OP_NEG: (-1,),
    casadi.OP_TWICE: (2,),
    casadi.OP_ASSIGN: (1,),
}


class NotInGraph(Exception):
    """The function has an operation that our graph lacks."""


@frozen
class ParametricGraph:
    """Each parameter is a constant of the graph. Other values leave its form, so it is compiled only once."""

    graph: Graph
    parameters: slice
    objective: int
    rows: Indices

    def at(self, p: Vector) -> Graph:
        if not len(p):
            return self.graph
        values = self.graph.values.copy()
        values[self.parameters] = p
        return replaced(self.graph, values=values)


def translated(function: Any) -> ParametricGraph:
    """It takes the dense vectors x and p to f and g. Raises NotInGraph."""
    n, count = function.nnz_in(0), function.nnz_in(1)
    nodes, work = _Nodes(n, count), {}
    outputs = [np.zeros(function.nnz_out(k), np.int32) for k in (0, 1)]
    for k in range(function.n_instructions()):
        code, given, result = (
            function.instruction_id(k),
            function.instruction_input(k),
            function.instruction_output(k),
        )
        if code == casadi.OP_INPUT:
            work[result[0]] = given[0] * n + given[1]
        elif code == casadi.OP_OUTPUT:
            outputs[result[0]][result[1]] = work[given[0]]
        elif code == casadi.OP_CONST:
            work[result[0]] = nodes.constant(function.instruction_constant(k))
        elif code == casadi.OP_CALL:
            raise NotInGraph
        else:
            work[result[0]] = nodes.of(code, *[work[place] for place in given])
    return ParametricGraph(nodes.finished(), slice(n, n + count), int(outputs[0][0]), outputs[1])


class _Nodes:
    """The variables, the parameters, and then one node at a time."""

    def __init__(self, n: int, parameters: int) -> None:
        self._ops = [Op.VARIABLE] * n + [Op.CONSTANT] * parameters
        self._values, self._starts = [0.0] * (n + parameters), [0] * (n + parameters + 1)
        self._operands: list[int] = []
        self._weights: list[float] = []

    def constant(self, value: float) -> int:
        return self._add(Op.CONSTANT, value=value)

    def of(self, code: int, a: int, *b: int) -> int:
        if code in _WEIGHTS:
            return self._add(Op.SUM, a, *b, weights=_WEIGHTS[code])
        if code in _OPS:
            return self._add(_OPS[code], a, *b)
        if code == casadi.OP_SQ:
            return self._add(Op.POWER, a, self.constant(2))
        if code == casadi.OP_INV:
            return self._add(Op.DIVIDE, self.constant(1), a)
        if code == casadi.OP_IF_ELSE_ZERO:
            return self._add(Op.IF_ELSE, a, *b, self.constant(0))
        if code == casadi.OP_HYPOT:
            return self._add(
                Op.SQRT, self.of(casadi.OP_ADD, *(self.of(casadi.OP_SQ, each) for each in (a, *b)))
            )
        raise NotInGraph

    def finished(self) -> Graph:
        starts, operands = np.array(self._starts, np.int32), np.array(self._operands, np.int32)
        return Graph(
            np.array(self._ops, np.uint8),
            np.array(self._values, float),
            starts,
            operands,
            np.array(self._weights, float),
        )

    def _add(self, op: Op, *operands: int, weights: tuple[int, ...] = (), value: float = 0.0) -> int:
        self._ops.append(op)
        self._values.append(value)
        self._operands += operands
        self._weights += weights or [1.0] * len(operands)
        self._starts.append(len(self._operands))
        return len(self._ops) - 1
