"""Recognises a Euclidean norm: the root of a sum of squares with positive weights, plus a constant ≥ 0."""

cimport cython
from libc.math cimport INFINITY, sqrt

from pennon.derivatives.sums cimport FIXED, TERM, Sums
from pennon.model.operations cimport Op
from pennon.runtime.buffers cimport Ints, Reals

import numpy as np

from pennon.model.editor import Editor


cdef inline bint is_power(Sums sums, int node, double exponent) noexcept:
    if sums.ops[node] != Op.POWER:
        return sums.ops[node] == Op.SQRT and exponent == 0.5
    cdef int last = sums.operands[sums.starts[node] + 1]
    return sums.kind[last] == FIXED and sums.constant[last] == exponent


cdef bint are_same(Sums sums, int a, int b, int depth) noexcept:
    """Whether two nodes are written alike, as the factors of (x − 1) (x − 1) are in an .nl file."""
    cdef int k, first = sums.starts[a], other = sums.starts[b], count = sums.starts[a + 1] - first
    if a == b or sums.kind[a] == sums.kind[b] == FIXED:
        return sums.constant[a] == sums.constant[b]
    if not (depth and count and sums.ops[a] == sums.ops[b] and count == sums.starts[b + 1] - other):
        return False
    for k in range(count):
        if sums.ops[a] == Op.SUM and sums.weights[first + k] != sums.weights[other + k]:
            return False
        if not are_same(sums, sums.operands[first + k], sums.operands[other + k], depth - 1):
            return False
    return sums.constant[a] == sums.constant[b]


cdef int DEPTH = 8  # To which factors are compared. It bounds the work where nodes have several users.


cdef int base(Sums sums, int node) noexcept:
    """What a node is the square of, or -1."""
    if node < sums.n:
        return -1
    cdef const int* own = &sums.operands[sums.starts[node]]
    if is_power(sums, node, 2) or (sums.ops[node] == Op.MULTIPLY and are_same(sums, own[0], own[1], DEPTH)):
        return own[0]
    return -1


@cython.final
cdef class Norms:
    """Node nodes[k] is ‖(weights × entries, constants[k])‖, with the entries from starts[k] to starts[k + 1].

    A norm of more than `longest` entries is left out, and so is a root like any other.
    """

    cdef readonly object nodes, starts, entries, weights, constants
    cdef readonly int left_out

    def __init__(self, model, double longest=INFINITY):
        cdef Sums sums = Sums(model.graph, model.n)
        cdef Ints nodes = Ints(), starts = Ints(), entries = Ints()
        cdef Reals weights = Reals(), constants = Reals()
        cdef int node, k
        cdef double constant
        starts.push(0)
        for node in range(sums.n, len(sums.ops) if longest else 0):
            if not (sums.kind[node] == TERM and is_power(sums, node, 0.5)):
                continue
            constant = sums.expand(sums.operands[sums.starts[node]])
            if not 0 <= constant < INFINITY:
                continue
            for k in range(sums.leaves.size):
                if base(sums, sums.leaves.at[k]) < 0 or not 0 <= sums.coefficients.at[k] < INFINITY:
                    break
            else:
                if sums.leaves.size > longest:
                    self.left_out += 1
                    continue
                for k in range(sums.leaves.size):
                    entries.push(base(sums, sums.leaves.at[k]))
                    weights.push(sqrt(sums.coefficients.at[k]))
                nodes.push(node)
                starts.push(entries.size)
                constants.push(sqrt(constant))
        self.nodes, self.starts, self.entries = nodes.array(), starts.array(), entries.array()
        self.weights, self.constants = weights.array(), constants.array()


def with_sums_of_squares(model):
    """The same functions, with its sum of squares for the square of each norm, which has no slope at 0."""
    graph = model.graph
    users = np.flatnonzero((graph.ops == Op.POWER) | (graph.ops == Op.MULTIPLY)).astype(np.int32)
    first, last = (graph.operands[graph.starts[users] + k] for k in range(2))
    is_two = (graph.ops[last] == Op.CONSTANT) & (graph.values[last] == 2)
    is_square = np.where(graph.ops[users] == Op.POWER, is_two, first == last)
    is_square &= (graph.ops[first] == Op.SQRT) | (graph.ops[first] == Op.POWER)
    if is_square.any():
        is_square &= np.isin(first, Norms(model).nodes)
    if not is_square.any():
        return model
    editor = Editor(model)
    sums = graph.operands[graph.starts[first[is_square]]]
    editor.substitute(users[is_square], editor.add(Op.SUM, users[is_square], (sums, 1.0)))
    return editor.finished()
