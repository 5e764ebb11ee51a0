"""Arithmetic on values, element by element, with broadcasting. What is constant is folded by NumPy."""

from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any

import numpy as np

from pennon.formats.spec.errors import SpecError
from pennon.formats.spec.nodes import Nodes
from pennon.formats.spec.values import Array, Value, dense, is_constant
from pennon.model.operations import Op


def _at_decimals(a: Array, decimals: Array, whole: Callable[[Array], Array] = np.rint) -> Array:
    scale = 10.0 ** np.abs(np.trunc(decimals))
    return np.where(decimals >= 0, whole(a * scale) / scale, whole(a / scale) * scale)


def _precision(a: Array, digits: Array) -> Array:
    decimals = np.trunc(digits) - 1 - np.floor(np.log10(np.abs(a)))
    return np.where((a == 0) | (digits < 1), a, _at_decimals(a, decimals))


def _scipys(name: str) -> Callable[..., Array]:
    """SciPy is slow to import, and seldom needed."""
    return lambda *operands: getattr(import_module("scipy.special"), name)(*operands)


FOLDS: dict[Op, Callable[..., Any]] = {
    Op.ABS: np.abs,
    Op.SQRT: np.sqrt,
    Op.EXP: np.exp,
    Op.LOG: np.log,
    Op.LOG10: np.log10,
    Op.LOGISTIC: lambda a: 1 / (1 + np.exp(-a)),
    Op.CBRT: np.cbrt,
    Op.EXPM1: np.expm1,
    Op.LOG1P: np.log1p,
    Op.LOG_PIVOT: lambda a: np.log(np.where(a > 0, a, np.nan)),
    Op.LOGADDEXP: np.logaddexp,
    Op.ERF: _scipys("erf"),
    Op.NORMCDF: _scipys("ndtr"),
    Op.LOG_NORMCDF: _scipys("log_ndtr"),
    Op.LGAMMA: _scipys("gammaln"),
    Op.XLOGY: _scipys("xlogy"),
    Op.HUBER: _scipys("huber"),
    Op.SIGN: np.sign,
    Op.SIN: np.sin,
    Op.COS: np.cos,
    Op.TAN: np.tan,
    Op.ASIN: np.arcsin,
    Op.ACOS: np.arccos,
    Op.ATAN: np.arctan,
    Op.SINH: np.sinh,
    Op.COSH: np.cosh,
    Op.TANH: np.tanh,
    Op.ASINH: np.arcsinh,
    Op.ACOSH: np.arccosh,
    Op.ATANH: np.arctanh,
    Op.FLOOR: np.floor,
    Op.CEIL: np.ceil,
    Op.MULTIPLY: np.multiply,
    Op.DIVIDE: np.divide,
    Op.POWER: np.power,
    Op.SIGNPOWER: lambda a, b: np.sign(a) * np.abs(a) ** b,
    Op.ATAN2: np.arctan2,
    Op.MIN: np.minimum,
    Op.MAX: np.maximum,
    Op.REMAINDER: np.fmod,
    Op.QUOTIENT: lambda a, b: np.trunc(a / b),
    Op.PRECISION: _precision,
    Op.ROUND: _at_decimals,
    Op.TRUNCATE: lambda a, b: _at_decimals(a, b, np.trunc),
    Op.LESS: np.less,
    Op.LESS_EQUAL: np.less_equal,
    Op.EQUAL: np.equal,
    Op.NOT_EQUAL: np.not_equal,
    Op.IF_ELSE: np.where,
}


def apply(nodes: Nodes, *values: Value, op: Op) -> Value:
    """An operation of the graph."""
    if all(map(is_constant, values)):
        return np.asarray(FOLDS[op](*map(dense, values)), dtype=np.float64)
    scalars = [value for value in values if isinstance(value, float | int)]
    if len(scalars) == len(values):
        return nodes.one(op, [nodes.scalar(value) for value in scalars])
    operands = np.stack(np.broadcast_arrays(*map(nodes.of, values)), axis=-1)
    return nodes.many(op, np.full(operands.shape[:-1], len(values)), operands)


def add(nodes: Nodes, *values: Value, weights: Sequence[float]) -> Value:
    """A weighted sum. The scalars are added up first, so that they are broadcast only once."""
    constant, scalars, scalar_weights = 0.0, [], []
    arrays: list[tuple[Value, float]] = []
    for value, weight in zip(values, weights, strict=True):
        if isinstance(value, float):
            constant += weight * value
        elif not isinstance(value, int):
            arrays.append((value, weight))
        elif value:
            scalars.append(value)
            scalar_weights.append(weight)
    if not arrays:
        return nodes.one(Op.SUM, scalars, scalar_weights, constant) if scalars else constant
    constants = sum((weight * dense(value) for value, weight in arrays if is_constant(value)), start=constant)
    arrays = [(value, weight) for value, weight in arrays if not is_constant(value)]
    if scalars:
        arrays.append((nodes.one(Op.SUM, scalars, scalar_weights), 1.0))
    if not arrays:
        return constants
    *operands, constants = np.broadcast_arrays(*(dense(value) for value, _ in arrays), constants)
    return nodes.sums(np.stack(operands, axis=-1), [weight for _, weight in arrays], constants)


def multiply(nodes: Nodes, a: Value, b: Value) -> Value:
    if is_constant(b):
        a, b = b, a
    if isinstance(a, float | int) and isinstance(b, float | int):
        if isinstance(b, float):
            return a * b
        if not (a and b):
            return 0
        return nodes.one(Op.SUM, (b,), (a,)) if isinstance(a, float) else nodes.one(Op.MULTIPLY, (a, b))
    a, b = np.broadcast_arrays(dense(a), dense(b))
    if is_constant(b):
        return np.asarray(a * b)
    if is_constant(a):
        return nodes.sums(b[..., None], a[..., None])
    products = np.zeros(a.shape, dtype=np.int32)
    nonzero = (a != 0) & (b != 0)
    products[nonzero] = dense(apply(nodes, a[nonzero], b[nonzero], op=Op.MULTIPLY))
    return products


def divide(nodes: Nodes, a: Value, b: Value) -> Value:
    if is_constant(a) or not is_constant(b):
        return apply(nodes, a, b, op=Op.DIVIDE)
    if not dense(b).all():
        raise SpecError("division by zero")
    return multiply(nodes, a, 1 / b if isinstance(b, float) else 1 / dense(b))


def choose(nodes: Nodes, condition: Value, then: Value, otherwise: Value) -> Value:
    """A constant condition picks its branches now, and so leaves nothing nonsmooth in the graph."""
    if not is_constant(condition) or (is_constant(then) and is_constant(otherwise)):
        return apply(nodes, condition, then, otherwise, op=Op.IF_ELSE)
    holds = dense(condition) != 0
    return nodes.of(np.where(holds, dense(then), 0)) + nodes.of(np.where(holds, 0, dense(otherwise)))
