"""Recognises an if-then-else that is a min or a max, as in `if x < 1 then 1 - x else 2 (x - 1)`."""

from libc.math cimport fabs

from pennon.derivatives.sums cimport Sums
from pennon.model.operations cimport Op

from dataclasses import replace

import numpy as np

cdef double ROUNDING = 1e-14


cdef dict difference(Sums sums, int a, int b):
    """The coefficients of a − b by leaf. The constant's key is None."""
    cdef dict form = {None: 0.0}
    cdef int k, node, sign
    for node, sign in ((a, 1), (b, -1)):
        form[None] += sign * sums.expand(node)
        for k in range(sums.leaves.size):
            form[sums.leaves.at[k]] = form.get(sums.leaves.at[k], 0.0) + sign * sums.coefficients.at[k]
    return form


cdef double ratio(dict form, dict unit) except? 0:
    """The r with form = r unit, or 0 if there is none."""
    cdef double r = 0, value, expected
    for leaf, value in unit.items():
        if leaf is not None and value != 0:
            r = form.get(leaf, 0.0) / value
            break
    for leaf in form.keys() | unit.keys():
        value, expected = form.get(leaf, 0.0), r * unit.get(leaf, 0.0)
        if not fabs(value - expected) <= ROUNDING * fabs(value):
            return 0
    return r


def with_extremes(graph, int n):
    """The same functions, with min or max of p and q for `if a < b then p else q` if p − q = r (a − b)."""
    choices = np.flatnonzero(graph.ops == Op.IF_ELSE)
    if not len(choices):
        return graph
    cdef Sums sums = Sums(graph, n)
    cdef const int* own
    cdef const int* compared
    cdef int node
    cdef double r
    ops = graph.ops.copy()
    for node in choices:
        own = &sums.operands[sums.starts[node]]
        if sums.ops[own[0]] == Op.LESS or sums.ops[own[0]] == Op.LESS_EQUAL:
            compared = &sums.operands[sums.starts[own[0]]]
            r = ratio(difference(sums, own[1], own[2]), difference(sums, compared[0], compared[1]))
            if r:
                ops[node] = Op.MIN if r > 0 else Op.MAX
    changed = ops != graph.ops
    conditions = graph.starts[np.flatnonzero(changed)]
    return replace(
        graph,
        ops=ops,
        starts=graph.starts - np.append(0, np.cumsum(changed)).astype(np.int32),
        operands=np.delete(graph.operands, conditions),
        weights=np.delete(graph.weights, conditions),
    )
