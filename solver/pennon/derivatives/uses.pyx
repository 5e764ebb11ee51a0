"""How the functions of a graph use its nodes."""

from pennon.derivatives.sums cimport TERM
from pennon.model.operations cimport Op

import numpy as np


cdef unsigned char[::1] find_uses(Sums sums, const int[::1] roots):
    """The `Use` of each node but the variables."""
    cdef unsigned char[::1] uses = np.zeros(len(sums.ops), np.uint8)
    cdef unsigned char* use = &uses[0]
    cdef const int* operands = &sums.operands[0]
    cdef int node, k, passed, n = sums.n
    for k in range(len(roots)):
        use[roots[k]] |= ONCE | IN_FUNCTION | ALWAYS | (AGAIN if use[roots[k]] else 0)
    for node in range(len(uses) - 1, n - 1, -1):
        if not use[node]:
            continue
        if sums.kind[node] == TERM:
            passed = use[node] & (ONCE | ALWAYS) | IN_OPERATION | IN_TERM
        else:
            passed = use[node] & ~(AGAIN | IN_OPERATION)
        for k in range(sums.starts[node], sums.starts[node + 1]):
            if operands[k] >= n:
                use[operands[k]] |= passed | (AGAIN if use[operands[k]] else 0)
            if sums.ops[node] == Op.IF_ELSE:
                passed &= ~ALWAYS
    return uses


def node_uses(Sums sums, const int[::1] roots):
    return np.asarray(find_uses(sums, roots))


def dependents(graph, int source):
    """Which nodes have this one below them, or are it."""
    cdef const int[::1] starts = graph.starts, operands = graph.operands
    result = np.zeros(len(graph.ops), np.bool_)
    cdef unsigned char[::1] depends = result
    cdef int node, k
    depends[source] = True
    for node in range(source + 1, len(depends)):
        for k in range(starts[node], starts[node + 1]):
            depends[node] |= depends[operands[k]]
    return result


def changed_nodes(graph, earlier):
    """Which nodes have another number than in the earlier graph, of the same form, at or below them."""
    cdef const int[::1] starts = graph.starts, operands = graph.operands
    cdef const double[::1] weights = graph.weights, earlier_weights = earlier.weights
    result = graph.values != earlier.values
    cdef unsigned char[::1] changed = result
    cdef int node, k
    for node in range(len(changed)):
        for k in range(starts[node], starts[node + 1]):
            changed[node] |= changed[operands[k]] | (weights[k] != earlier_weights[k])
    return result
