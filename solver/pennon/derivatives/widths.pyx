"""Finds the long sums that would make the Hessian dense."""

from pennon.model.operations cimport Op
from pennon.runtime.buffers cimport Ints

import numpy as np

cdef enum:
    LONGEST_COUNT = 10000  # Nodes. A sum with more below it counts as long, whatever its variables.


cdef int count_variables(
    int root,
    int n,
    const int[::1] starts,
    const int[::1] operands,
    unsigned char[::1] cut,
    int[::1] seen,
    Ints stack,
) except -1:
    """The distinct variables below a node. A sum that is cut off counts as one."""
    cdef int node, k, count = 0, visited = 0
    stack.size = 0
    stack.push(root)
    while stack.size:
        node = stack.pop()
        visited += 1
        if visited > LONGEST_COUNT:
            return LONGEST_COUNT
        count += node < n or cut[node]
        for k in range(starts[node], starts[node] if cut[node] else starts[node + 1]):
            if seen[operands[k]] != root:
                seen[operands[k]] = root
                stack.push(operands[k])
    return count


def wide_operands(graph, int n, const int[::1] roots, int wide):
    """The places in `graph.operands` where a nonlinear operation takes a sum of more than `wide` variables.

    Also returns about how many entries the terms' Hessians would have for them. Further up, such a sum counts
    as one variable.
    """
    cdef const unsigned char[::1] ops = graph.ops
    cdef const int[::1] starts = graph.starts, operands = graph.operands
    cdef unsigned char[::1] used = np.zeros(len(ops), np.uint8), is_sum = np.zeros(len(ops), np.uint8)
    cdef unsigned char[::1] cut = np.zeros(len(ops), np.uint8)
    cdef int[::1] width = np.ones(len(ops), np.int32)  # An upper bound.
    cdef int[::1] seen = np.zeros(len(ops), np.int32)
    cdef Ints stack = Ints()
    cdef int node, k, child
    cdef long long total
    cdef double entries = 0
    places = []
    for k in range(len(roots)):
        used[roots[k]] = True
    for node in range(len(ops) - 1, n - 1, -1):
        if used[node]:
            if ops[node] == Op.IF_ELSE:  # A sum in a branch that is not chosen may have no value.
                return np.empty(0, np.intp), 0.0
            for k in range(starts[node], starts[node + 1]):
                used[operands[k]] = True
    for node in range(n, len(ops)):
        if not used[node]:
            continue
        k = starts[node]
        is_sum[node] = (
            ops[node] == Op.SUM
            or (ops[node] == Op.MULTIPLY and width[operands[k]] == 0)
            or ((ops[node] == Op.MULTIPLY or ops[node] == Op.DIVIDE) and width[operands[k + 1]] == 0)
        )
        total = 0
        for k in range(starts[node], starts[node + 1]):
            child = operands[k]
            if width[child] > wide and is_sum[child] and not is_sum[node] and not cut[child]:
                width[child] = min(
                    width[child], count_variables(child, n, starts, operands, cut, seen, stack)
                )
                cut[child] = width[child] > wide
            if cut[child] and not is_sum[node]:
                places.append(k)
                entries += 0.5 * width[child] * width[child]
                total += 1
            else:
                total += width[child]
        width[node] = min(total, n)
    return np.array(places, np.intp), entries
