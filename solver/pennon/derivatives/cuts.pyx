"""Chooses the subexpressions that are too costly to expand into the terms that use them."""

from pennon.derivatives.clusters cimport Clusters
from pennon.derivatives.sums cimport FIXED, LINEAR, TERM, Sums
from pennon.derivatives.uses cimport AGAIN, IN_FUNCTION, IN_OPERATION

import numpy as np

cdef enum:
    # These are tuned. A model is cut if expanding it would take more than so many entries and instructions,
    SMALL_EXPANSION = 100_000
    GROWTH = 8  # and so many more for each operand in its graph. The large benchmark models stay below it.
    MATRIX_GAIN = 3  # The entries of a long linear form count so many times more, as a matrix does them best.
    # Operands below a node, down to the variables and the cuts.
    LONG = 10  # A sum, or a node with several users, is cut if it has more than this,
    VERY_LONG = 60  # and any other node if it has more than this.


def find_cuts(Sums sums, const int[::1] roots, const unsigned char[::1] uses, Clusters clusters):
    """The nodes to cut, and their levels, which ascend. A model that is cheap to expand has none.

    A linear node has level 0, and any other is above the cuts that it depends on.
    """
    cdef double allowed = <double>SMALL_EXPANSION + <double>GROWTH * len(sums.operands)
    if expansion(sums, roots, uses, clusters) <= allowed:
        return np.empty(0, np.int32), np.empty(0, np.int32)
    cdef int[::1] size = np.zeros(len(uses), np.int32)
    all_levels, is_cut = np.zeros(len(uses), np.int32), np.zeros(len(uses), np.bool_)
    cdef int[::1] level = all_levels
    cdef unsigned char[::1] cut = is_cut
    cdef int node, child, k, highest
    cdef long long total
    for node in range(sums.n, len(uses)):
        if not uses[node] or sums.kind[node] == FIXED:
            continue
        total = highest = 0
        for k in range(sums.starts[node], sums.starts[node + 1]):
            child = sums.operands[k]
            total += size[child] + (sums.kind[child] != FIXED)
            highest = max(highest, level[child])
        if uses[node] & AGAIN:
            cut[node] = total > LONG
        elif uses[node] & IN_OPERATION:
            cut[node] = total > (VERY_LONG if sums.kind[node] == TERM else LONG)
        size[node] = 0 if cut[node] else min(total, VERY_LONG + 1)
        level[node] = highest + (cut[node] and sums.kind[node] != LINEAR)
    nodes = np.flatnonzero(is_cut).astype(np.int32)
    nodes = nodes[np.argsort(all_levels[nodes], kind="stable")]
    return nodes, all_levels[nodes]


cdef double expansion(
    Sums sums, const int[::1] roots, const unsigned char[::1] uses, Clusters clusters
) except -1:
    """About how large the terms and their Hessians would be. What is shared counts each time it is used."""
    cdef float[::1] size = np.zeros(len(uses), np.float32), width = np.zeros(len(uses), np.float32)
    cdef double operands, variables, total = 0, most = len(sums.operands)
    cdef int node, child, k, first
    width[: sums.n] = 1
    for node in range(sums.n, len(uses)):
        if not uses[node] or sums.kind[node] == FIXED:
            continue
        operands, variables = sums.starts[node + 1] - sums.starts[node], 0
        for k in range(sums.starts[node], sums.starts[node + 1]):
            child = sums.operands[k]
            operands, variables = operands + size[child], variables + width[child]
        size[node], width[node] = min(operands, most), min(variables, most)
        first = clusters.first_of(node)
        if first:
            width[node] = min(width[node], clusters.width[first])
            if node == first:
                total += 0.5 * clusters.width[first] * clusters.width[first] + clusters.size[first]
        elif sums.kind[node] == TERM and uses[node] & IN_FUNCTION:
            total += 0.5 * width[node] * width[node] + size[node]
        elif sums.kind[node] == LINEAR and uses[node] & IN_OPERATION and width[node] > LONG:
            total += MATRIX_GAIN * 0.5 * width[node] * width[node]
    for k in range(len(roots)):
        total += width[roots[k]]
    return total
