"""Products, reductions and rearrangements of values. Sparse matrices stay sparse where they can."""

from collections.abc import Sequence

import numpy as np

from pennon.formats.spec import elementwise
from pennon.formats.spec.nodes import Nodes
from pennon.formats.spec.values import Array, Shape, Sparse, Value, dense, is_constant, runs
from pennon.model.operations import Op


def matmul(nodes: Nodes, a: Value, b: Value, *, sizes: Shape, shape: Shape) -> Value:
    """The product of an m × k and a k × n matrix, either of which may be given as a vector."""
    m, k, n = sizes
    if isinstance(a, np.ndarray) and isinstance(b, np.ndarray) and is_constant(a) and is_constant(b):
        return np.asarray(a @ b)
    if isinstance(a, np.ndarray) and isinstance(b, np.ndarray) and is_constant(a) != is_constant(b):
        nodes.budget.spend(int(np.count_nonzero(a) * n if is_constant(a) else np.count_nonzero(b) * m))
        across, down = a.reshape(m, 1, k), b.reshape(k, n).T[None]
        weights, operands = (across, down) if is_constant(a) else (down, across)
        return nodes.sums(np.broadcast_to(operands, (m, n, k)), weights).reshape(shape)
    left, right = Sparse.of(a, (m, k)), Sparse.of(b, (k, n))

    # Pair each entry (i, l) on the left with the entries of row l on the right.
    rows, inner = left.places()
    right_rows, cols = right.places()
    firsts = np.searchsorted(right_rows, inner)
    counts = np.searchsorted(right_rows, inner, side="right") - firsts
    pairs = int(counts.sum())
    nodes.budget.spend(pairs)
    partners = np.arange(pairs) + np.repeat(firsts + counts - np.cumsum(counts), counts)
    keys = np.repeat(rows * n, counts) + cols[partners]
    factors, others = np.repeat(left.entries, counts), right.entries[partners]

    if is_constant(others):
        factors, others = others, factors
    if not is_constant(factors):
        factors, others = np.ones(pairs), dense(elementwise.multiply(nodes, factors, others))
    result = collect(nodes, (m, n), keys, others, factors)
    return result if isinstance(a, Sparse) and isinstance(b, Sparse) else dense(result).reshape(shape)


def collect(nodes: Nodes, shape: Shape, keys: Array, entries: Array, weights: Array) -> Sparse:
    """The matrix in which the weighted entries that share a key are added up."""
    order = np.argsort(keys, kind="stable")
    keys, entries, weights = keys[order], entries[order], weights[order]
    starts = runs(keys)
    if is_constant(entries):
        return Sparse(shape, keys[starts], np.add.reduceat(entries * weights, starts))
    sums = nodes.many(Op.SUM, np.diff(starts, append=len(keys)), entries, weights)
    return Sparse(shape, keys[starts], sums)


def add_sparse(nodes: Nodes, *matrices: Sparse, weights: Sequence[float]) -> Value:
    counts = [len(matrix.keys) for matrix in matrices]
    nodes.budget.spend(sum(counts))
    keys = np.concatenate([matrix.keys for matrix in matrices])
    entries = np.concatenate(_alike(nodes, [matrix.entries for matrix in matrices]))
    return collect(nodes, matrices[0].shape, keys, entries, np.repeat(weights, counts))


def multiply_sparse(nodes: Nodes, matrix: Sparse, factor: Value) -> Value:
    if isinstance(factor, Sparse) and factor.shape == matrix.shape:
        factors = factor.at(*matrix.places())
    else:
        factors = np.broadcast_to(dense(factor), matrix.shape)[matrix.places()]
    return Sparse(matrix.shape, matrix.keys, dense(elementwise.multiply(nodes, matrix.entries, factors)))


def transpose(_: Nodes, value: Value) -> Value:
    return value.transposed() if isinstance(value, Sparse) else dense(value).T


def reshape(_: Nodes, value: Value, *, shape: Shape) -> Value:
    return dense(value).reshape(shape)


def diagonal(_: Nodes, value: Value) -> Value:
    if isinstance(value, Sparse):
        places = np.arange(min(value.shape))
        return value.at(places, places)
    return np.diagonal(dense(value))


def diagonal_matrix(_: Nodes, value: Value) -> Value:
    entries = dense(value)
    places = np.flatnonzero(entries)
    return Sparse((len(entries), len(entries)), places * (len(entries) + 1), entries[places])


def total(nodes: Nodes, value: Value, *, axis: int | None) -> Value:
    if isinstance(value, Sparse) and axis is not None:
        keys, length = value.places()[1 - axis], value.shape[1 - axis]
        return dense(collect(nodes, (1, length), keys, value.entries, np.ones(len(keys)))).ravel()
    terms = _axis_last(value.entries if isinstance(value, Sparse) else dense(value), axis)
    return np.asarray(terms.sum(axis=-1)) if is_constant(terms) else nodes.sums(terms)


def reduce(nodes: Nodes, value: Value, *, op: Op, axis: int | None) -> Value:
    """A product, minimum or maximum, taken in pairs so that the graph stays shallow."""
    terms = _axis_last(dense(value), axis)
    if not terms.shape[-1]:
        return np.ones(terms.shape[:-1])
    while half := terms.shape[-1] // 2:
        pairs = elementwise.apply(nodes, terms[..., :half], terms[..., half : 2 * half], op=op)
        terms = np.concatenate([dense(pairs), terms[..., 2 * half :]], axis=-1)
    return terms[..., 0]


def stack(nodes: Nodes, *values: Value) -> Value:
    """A list literal."""
    scalars = [value for value in values if isinstance(value, float | int)]
    if len(scalars) < len(values):
        return np.stack(_alike(nodes, values))
    if all(map(is_constant, scalars)):
        return np.array(scalars, dtype=np.float64)
    return np.array([nodes.scalar(value) for value in scalars], dtype=np.int32)


def concatenate(nodes: Nodes, *values: Value, axis: int) -> Value:
    return np.concatenate([np.atleast_1d(part) for part in _alike(nodes, values)], axis=axis)


def block(
    nodes: Nodes, *values: Value, corners: Sequence[Shape], shapes: Sequence[Shape], shape: Shape
) -> Value:
    """A sparse matrix of the given blocks, each with its top left corner and its shape."""
    blocks = [Sparse.of(value, size) for value, size in zip(values, shapes, strict=True)]
    nodes.budget.spend(sum(len(part.keys) for part in blocks))
    places = [np.add(part.places(), np.reshape(at, (2, 1))) for part, at in zip(blocks, corners, strict=True)]
    rows, cols = np.concatenate(places, axis=1)
    entries = np.concatenate(_alike(nodes, [part.entries for part in blocks]))
    return Sparse.from_entries(shape, rows, cols, entries)


def _axis_last(values: Array, axis: int | None) -> Array:
    return values.ravel() if axis is None else np.moveaxis(values, axis, -1)


def _alike(nodes: Nodes, values: Sequence[Value]) -> list[Array]:
    """The values as arrays of one kind: all constants, or else all nodes."""
    return list(map(dense if all(map(is_constant, values)) else nodes.of, values))
