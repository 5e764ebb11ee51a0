"""A plain evaluator of graphs, so that the readers are tested apart from the compiled derivatives."""

import math
import operator

from pennon.model.operations import Op

FUNCTIONS = {
    **{Op[name.upper()]: getattr(math, name) for name in dir(math) if name.upper() in Op.__members__},
    Op.ABS: abs,
    Op.LOGISTIC: lambda a: 1 / (1 + math.exp(-a)),
    Op.LOG_PIVOT: math.log,
    Op.NORMCDF: lambda a: math.erfc(-a / math.sqrt(2)) / 2,
    Op.LOG_NORMCDF: lambda a: math.log(math.erfc(-a / math.sqrt(2)) / 2),
    Op.SIGN: lambda a: (a > 0) - (a < 0),
    Op.XLOGY: lambda a, b: a and a * math.log(b),
    Op.LOGADDEXP: lambda a, b: math.log(math.exp(a) + math.exp(b)),
    Op.HUBER: lambda a, b: b * b / 2 if abs(b) <= a else a * (abs(b) - a / 2),
    Op.NOT: operator.not_,
    Op.MULTIPLY: operator.mul,
    Op.DIVIDE: operator.truediv,
    Op.POWER: math.pow,
    Op.SIGNPOWER: lambda a, b: math.copysign(abs(a) ** b, a),
    Op.MIN: min,
    Op.MAX: max,
    Op.REMAINDER: math.fmod,
    Op.QUOTIENT: lambda a, b: math.trunc(a / b),
    Op.PRECISION: lambda a, b: float(f"{a:.{int(b)}g}"),
    Op.ROUND: lambda a, b: round(a, int(b)),
    Op.TRUNCATE: lambda a, b: math.trunc(a * 10**b) / 10**b,
    Op.LESS: operator.lt,
    Op.LESS_EQUAL: operator.le,
    Op.EQUAL: operator.eq,
    Op.NOT_EQUAL: operator.ne,
    Op.AND: lambda a, b: bool(a and b),
    Op.OR: lambda a, b: bool(a or b),
    Op.IF_ELSE: lambda condition, a, b: a if condition else b,
}


def evaluate(model, x=None):
    """The objective and the list of constraint values, at x or at the start."""
    graph = model.graph
    starts, operands, weights = graph.starts.tolist(), graph.operands.tolist(), graph.weights.tolist()
    values = [float(value) for value in (model.start if x is None else x)]
    assert (graph.ops[: model.n] == Op.VARIABLE).all()
    for node in range(model.n, len(graph.ops)):
        span = slice(starts[node], starts[node + 1])
        arguments = [values[operand] for operand in operands[span]]
        op = int(graph.ops[node])
        if op in (Op.SUM, Op.CONSTANT):
            values.append(float(graph.values[node]) + sum(map(operator.mul, weights[span], arguments)))
            continue
        try:
            values.append(float(FUNCTIONS[op](*arguments)))
        except (ArithmeticError, ValueError):
            values.append(math.nan)
    return values[model.objective], [values[row] for row in model.rows]
