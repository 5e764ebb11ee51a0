"""`cumsum`, `kron` and `stack`."""

from functools import partial

import numpy as np

from pennon.formats.spec import elementwise
from pennon.formats.spec.errors import SpecError
from pennon.formats.spec.nodes import Nodes
from pennon.formats.spec.terms import ZERO, Plan, Term
from pennon.formats.spec.values import Array, Shape, Sparse, Value, dense, is_constant


def cumsum(plan: Plan, x: Term, axis: Term | None = None) -> Term:
    along = None if axis is None else axis.axis(len(x.shape))
    return plan.add((x.size,) if along is None else x.shape, partial(_cumsum, axis=along), (x,), 2 * x.size)


def _cumsum(nodes: Nodes, value: Value, *, axis: int | None) -> Value:
    terms = dense(value)
    if is_constant(terms):
        return np.cumsum(terms, axis)
    if axis is None:
        return _running(nodes, terms.ravel())
    return np.moveaxis(_running(nodes, np.moveaxis(terms, axis, 0)), 0, axis)


def _running(nodes: Nodes, terms: Array) -> Array:
    """Running sums down the first axis, from those of pairs, so that the graph stays small and shallow."""
    sums = terms.copy()
    if len(terms) > 1:
        sums[1::2] = _running(nodes, nodes.sums(np.stack([terms[:-1:2], terms[1::2]], -1)))
        sums[2::2] = nodes.sums(np.stack([sums[1:-1:2], terms[2::2]], -1))
    return sums


def kron(plan: Plan, a: Term, b: Term) -> Term:
    dimensions = max(len(a.shape), len(b.shape))
    left, right = ((1,) * (dimensions - len(term.shape)) + term.shape for term in (a, b))
    shape = tuple(i * j for i, j in zip(left, right, strict=True))
    if dimensions == 2 and (a.sparse or b.sparse):
        function = partial(_sparse_kron, left=left, right=right, shape=shape)
        return plan.add(shape, function, (a, b), entries=a.stored * b.stored)
    return plan.add(shape, partial(_kron, left=left, right=right, shape=shape), (a, b))


def _kron(nodes: Nodes, a: Value, b: Value, *, left: Shape, right: Shape, shape: Shape) -> Value:
    outer = dense(a).reshape([each for length in left for each in (length, 1)])
    inner = dense(b).reshape([each for length in right for each in (1, length)])
    return dense(elementwise.multiply(nodes, outer, inner)).reshape(shape)


def _sparse_kron(nodes: Nodes, a: Value, b: Value, *, left: Shape, right: Shape, shape: Shape) -> Value:
    outer, inner = Sparse.of(a, left), Sparse.of(b, right)
    nodes.budget.spend(len(outer.keys) * len(inner.keys))
    rows, cols = (
        np.add.outer(i * length, j).ravel()
        for i, j, length in zip(outer.places(), inner.places(), right, strict=True)
    )
    products = dense(elementwise.multiply(nodes, outer.entries[:, None], inner.entries))
    return Sparse.from_entries(shape, rows, cols, products.ravel())


def stack(plan: Plan, parts: Term, axis: Term = ZERO) -> Term:
    """A list is stacked along its first axis already."""
    if not parts.shape:
        raise SpecError("expected a list of parts, as in stack([a, b])")
    along, (count, *others) = axis.axis(len(parts.shape)), parts.shape
    shape = (*others[:along], count, *others[along:])
    return plan.add(shape, lambda _, value: np.moveaxis(dense(value), 0, along), (parts,))
