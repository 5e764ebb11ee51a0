"""Recognises an if-then-else that is a min or a max, as in `if x < 1 then 1 - x else 2 (x - 1)`."""

from libc.math cimport fabs

from pennon.derivatives.sums cimport Sums
from pennon.model.operations cimport Op

import numpy as np

from pennon.model.editor import Editor

cdef double ROUNDING = 1e-14
cdef int MOST_PIECES = 100  # The work grows with their square.


cdef dict difference(Sums sums, int a, int b):
    """The coefficients of a − b by leaf. The constant's key is None."""
    cdef dict form = {None: 0.0}
    cdef int k, node, sign
    for node, sign in ((a, 1), (b, -1)):
        form[None] += sign * sums.expand(node)
        for k in range(sums.leaves.size):
            form[sums.leaves.at[k]] = form.get(sums.leaves.at[k], 0.0) + sign * sums.coefficients.at[k]
    return form


cdef tuple line(dict form, dict unit):
    """The (r, c) with form = r unit + c, or None."""
    cdef double r = 0, value, expected, offset
    for leaf, value in unit.items():
        if leaf is not None and value != 0:
            r = form.get(leaf, 0.0) / value
            break
    for leaf in form.keys() | unit.keys():
        value, expected = form.get(leaf, 0.0), r * unit.get(leaf, 0.0)
        if leaf is not None and not fabs(value - expected) <= ROUNDING * fabs(value):
            return None
    offset = form[None] - r * unit[None]
    return r, 0.0 if fabs(offset) <= ROUNDING * fabs(form[None]) else offset


cdef bint is_extreme(Sums sums, dict condition, list first, list second, int sign) except -1:
    """Whether the min (sign 1) or max (-1) of all pieces is in `first` just where the condition is negative.

    One piece of each must cross where the condition does, and the others must stay behind that pair.
    """
    for p in first:
        for q in second:
            crossing = line(difference(sums, p, q), condition)
            if crossing is None or crossing[1] or not sign * crossing[0] > 0:
                continue
            lines = [(line(difference(sums, p, other), condition), -1) for other in second]
            lines += [(line(difference(sums, other, q), condition), 1) for other in first]
            return all([at and sign * at[0] >= 0 and side * sign * at[1] >= 0 for at, side in lines])
    return False


def with_extremes(model):
    """The same functions, with min or max of p and q for `if a < b then p else q` if p − q = r (a − b).

    p and q may be such themselves, as in a cost of three tiers.
    """
    graph = model.graph
    choices = np.flatnonzero(graph.ops == Op.IF_ELSE).astype(np.int32)
    if not len(choices):
        return model
    cdef Sums sums = Sums(graph, model.n)
    cdef const int* own
    cdef const int* compared
    cdef int k, node, sign
    signs, pieces, tiers = np.zeros(len(choices)), {}, set()
    for k, node in enumerate(choices):
        own = &sums.operands[sums.starts[node]]
        if sums.ops[own[0]] == Op.LESS or sums.ops[own[0]] == Op.LESS_EQUAL:
            compared = &sums.operands[sums.starts[own[0]]]
            condition = difference(sums, compared[0], compared[1])
            if [leaf < sums.n for leaf in condition if leaf is not None] == [True]:
                tiers.add(node)
            for sign in (1, -1):
                first, second = pieces.get((own[1], sign), [own[1]]), pieces.get((own[2], sign), [own[2]])
                if len(first) + len(second) <= MOST_PIECES and is_extreme(sums, condition, first, second, sign):
                    signs[k], pieces[node, sign] = sign, first + second
    # The tiers of a cost in one variable stay together, for `with_kinks_apart`.
    places = {node: k for k, node in enumerate(choices)}
    for k in reversed(range(len(choices))):
        node = choices[k]
        own = &sums.operands[sums.starts[node]]
        if not signs[k] and node in tiers:
            signs[[places[branch] for branch in (own[1], own[2]) if branch in places]] = 0
    if not signs.any():
        return model
    editor = Editor(model)
    for op, nodes in ((Op.MIN, choices[signs > 0]), (Op.MAX, choices[signs < 0])):
        p, q = graph.operands[graph.starts[nodes] + 1], graph.operands[graph.starts[nodes] + 2]
        editor.substitute(nodes, editor.add(op, nodes, (p, 1.0), (q, 1.0)))
    return editor.finished()
