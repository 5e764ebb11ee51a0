"""How each node depends on the variables. Derivatives take a step function for a constant, which it is not."""

from pennon.model.operations cimport Op

import numpy as np

CONSTANT, VARIES, STEPPED = range(3)


cdef inline bint is_step(int op) noexcept:
    return op in (
        Op.SIGN, Op.FLOOR, Op.CEIL, Op.ROUND, Op.TRUNCATE, Op.PRECISION, Op.QUOTIENT, Op.REMAINDER,
        Op.LESS, Op.LESS_EQUAL, Op.EQUAL, Op.NOT_EQUAL, Op.NOT, Op.AND, Op.OR,
    )


STEPS = frozenset([op for op in range(256) if is_step(op)])


def variation(graph):
    """For each node, one of the three. It is STEPPED if a variable reaches it through a step function."""
    cdef const unsigned char[::1] ops = graph.ops
    cdef const int[::1] starts = graph.starts, operands = graph.operands
    result = np.zeros(len(ops), np.uint8)
    cdef unsigned char[::1] kinds = result
    cdef unsigned char kind
    cdef int node, k
    for node in range(ops.shape[0]):
        kind = ops[node] == Op.VARIABLE
        for k in range(starts[node], starts[node + 1]):
            kind = max(kind, kinds[operands[k]])
        kinds[node] = 2 if kind and is_step(ops[node]) else kind
    return result


def call_depths(graph):
    """For each node, the most calls of imported functions on a path down from it."""
    cdef const unsigned char[::1] ops = graph.ops
    cdef const int[::1] starts = graph.starts, operands = graph.operands
    result = np.zeros(len(ops), np.int32)
    cdef int[::1] depths = result
    cdef int node, k
    for node in range(ops.shape[0]):
        for k in range(starts[node], starts[node + 1]):
            depths[node] = max(depths[node], depths[operands[k]])
        depths[node] += ops[node] == Op.IMPORTED
    return result
