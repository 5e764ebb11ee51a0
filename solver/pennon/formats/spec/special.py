"""The functions of statistics, which stay accurate where their formulas would overflow or cancel."""

import numpy as np

from pennon.formats.spec import algebra, elementwise, operators
from pennon.formats.spec.errors import SpecError
from pennon.formats.spec.nodes import Nodes
from pennon.formats.spec.terms import ZERO, Plan, Term, show
from pennon.formats.spec.values import Array, Value, dense, is_constant
from pennon.model.operations import Op

_SWAPPED = "huber(delta, r) takes the threshold first, as in SciPy. Here its second argument is a constant."


def normcdf(plan: Plan, x: Term) -> Term:
    probability = operators.apply(plan, x, op=Op.NORMCDF)
    probability.quantile = x
    return probability


def log(plan: Plan, x: Term) -> Term:
    """A constant probability may have been rounded to 0 already. `tails.py` sees to the others."""
    if x.constant and x.quantile:
        return operators.apply(plan, x.quantile, op=Op.LOG_NORMCDF)
    return operators.apply(plan, x, op=Op.LOG)


def softplus(plan: Plan, x: Term) -> Term:
    return operators.apply(plan, x, ZERO, op=Op.LOGADDEXP)


def huber(plan: Plan, delta: Term, r: Term) -> Term:
    _check_threshold(delta.value)
    if r.constant and not delta.constant:
        plan.warnings[_SWAPPED] = None
    return operators.by_element(plan, _huber, delta, r)


def _huber(nodes: Nodes, delta: Value, r: Value) -> Value:
    _check_threshold(delta)
    return elementwise.apply(nodes, delta, r, op=Op.HUBER)


def _check_threshold(delta: Value | None) -> None:
    if isinstance(delta, float) and delta < 0:
        raise SpecError("the form is huber(delta, r), and delta cannot be negative")


def xlogy(plan: Plan, x: Term, y: Term) -> Term:
    return operators.by_element(plan, _xlogy, x, y)


def _xlogy(nodes: Nodes, x: Value, y: Value) -> Value:
    """With a constant x it is a multiple of a logarithm, which is known to be monotone."""
    if is_constant(y) or not is_constant(x):
        return elementwise.apply(nodes, x, y, op=Op.XLOGY)
    return elementwise.multiply(nodes, x, elementwise.apply(nodes, y, op=Op.LOG))


def logdet(plan: Plan, x: Term) -> Term:
    if len(x.shape) != 2 or x.shape[0] != x.shape[1]:
        raise SpecError(f"logdet needs a square matrix, not shape {show(x.shape)}")
    return plan.add((), _logdet, (x,), x.size * (1 if x.constant else 1 + x.shape[0] // 2))


def _logdet(nodes: Nodes, value: Value) -> Value:
    """By Doolittle's elimination. A symmetric matrix is positive definite just if its pivots are positive."""
    matrix = dense(value)
    is_symmetric = np.array_equal(matrix, matrix.T)
    lower, upper = np.zeros_like(matrix), np.zeros_like(matrix)  # The second is transposed.
    for k in range(len(matrix)):
        upper[k:, k] = _less_products(nodes, matrix[k, k:], upper[k:, :k], lower[k, :k])
        column = upper[k + 1 :, k]
        if not is_symmetric:
            column = _less_products(nodes, matrix[k + 1 :, k], lower[k + 1 :, :k], upper[k, :k])
        (rows,) = np.nonzero(column)
        lower[k + 1 + rows, k] = elementwise.apply(nodes, column[rows], upper[k, k : k + 1], op=Op.DIVIDE)
    return algebra.total(nodes, elementwise.apply(nodes, np.diagonal(upper), op=Op.LOG_PIVOT), axis=None)


def _less_products(nodes: Nodes, first: Array, matrix: Array, vector: Array) -> Array:
    """first − matrix @ vector"""
    if not matrix.size:
        return first
    products = algebra.total(nodes, elementwise.multiply(nodes, matrix, vector), axis=1)
    return dense(elementwise.add(nodes, first, products, weights=(1.0, -1.0)))
