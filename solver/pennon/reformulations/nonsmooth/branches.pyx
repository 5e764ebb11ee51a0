"""Recognises an if-then-else that is a min or a max, as in `if x < 1 then 1 - x else 2 (x - 1)`."""

from libc.math cimport fabs

from pennon.derivatives.sums cimport Sums
from pennon.model.operations cimport Op

import numpy as np

from pennon.model.editor import Editor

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


def with_extremes(model):
    """The same functions, with min or max of p and q for `if a < b then p else q` if p − q = r (a − b)."""
    graph = model.graph
    choices = np.flatnonzero(graph.ops == Op.IF_ELSE).astype(np.int32)
    if not len(choices):
        return model
    cdef Sums sums = Sums(graph, model.n)
    cdef const int* own
    cdef const int* compared
    cdef int k, node
    ratios = np.zeros(len(choices))
    for k, node in enumerate(choices):
        own = &sums.operands[sums.starts[node]]
        if sums.ops[own[0]] == Op.LESS or sums.ops[own[0]] == Op.LESS_EQUAL:
            compared = &sums.operands[sums.starts[own[0]]]
            ratios[k] = ratio(difference(sums, own[1], own[2]), difference(sums, compared[0], compared[1]))
    if not ratios.any():
        return model
    editor = Editor(model)
    for op, nodes in ((Op.MIN, choices[ratios > 0]), (Op.MAX, choices[ratios < 0])):
        p, q = graph.operands[graph.starts[nodes] + 1], graph.operands[graph.starts[nodes] + 2]
        editor.substitute(nodes, editor.add(op, nodes, (p, 1.0), (q, 1.0)))
    return editor.finished()
