"""Takes the kinks out of a continuous conditional in one variable, such as a cost with quadratic tiers.

Where the slope of F jumps by J at x = b, F is (F − J (x − b)⁺) + J max(x − b, 0). The first part is written
as a conditional, and is smooth at b. That holds whatever J is, so differences can measure it.
"""

from libc.math cimport fabs

from pennon.derivatives.arithmetic cimport apply_once
from pennon.derivatives.sums cimport FIXED, Sums
from pennon.model.operations cimport Op

import numpy as np

from pennon.model.editor import Editor

# These are tuned.
cdef int MOST_NODES = 500  # Below a conditional, counting a node once for each use.
cdef double STEP = 1e-4  # Of the breakpoint's size, or of its distance to the next.
cdef double CONTINUOUS = 1e-9, SMOOTH = 1e-7  # Jumps in F and in its slope, relative to their sizes.


cdef double value(Sums sums, int node, double x) noexcept:
    """Of a node that depends on one variable."""
    cdef int k, first = sums.starts[node], last = sums.starts[node + 1] - 1
    cdef double total = sums.constant[node]
    if node < sums.n or sums.kind[node] == FIXED:
        return x if node < sums.n else total
    if sums.ops[node] != Op.SUM:
        return apply_once(
            sums.ops[node],
            value(sums, sums.operands[first], x),
            value(sums, sums.operands[first + 1], x) if last > first else 0,
            value(sums, sums.operands[last], x) if last > first + 1 else 0,
        )
    for k in range(first, last + 1):
        if sums.kind[sums.operands[k]] != FIXED:
            total += sums.weights[k] * value(sums, sums.operands[k], x)
    return total


cdef tuple conditions(Sums sums, int root):
    """The one variable below a node, and the conditions of its conditionals. None if it has other kinks."""
    cdef int node, k, visited = 0
    stack, variables, found = [root], set(), set()
    while stack:
        node, visited = stack.pop(), visited + 1
        if sums.kind[node] == FIXED:
            continue
        if visited > MOST_NODES or sums.ops[node] in (Op.ABS, Op.MIN, Op.MAX):
            return None
        if node < sums.n:
            variables.add(node)
        elif sums.ops[node] == Op.IF_ELSE:
            found.add(sums.operands[sums.starts[node]])
        for k in range(sums.starts[node], sums.starts[node + 1]):
            stack.append(sums.operands[k])
    return (variables.pop(), found) if len(variables) == 1 else None


cdef tuple breakpoint_of(Sums sums, int condition):
    """(b, the condition, whether that holds to the right of b), if it compares two lines that cross at b."""
    cdef double slope = 0, constant = 0
    cdef int k, sign
    if sums.ops[condition] != Op.LESS and sums.ops[condition] != Op.LESS_EQUAL:
        return None
    for k, sign in enumerate((1, -1)):
        constant += sign * sums.expand(sums.operands[sums.starts[condition] + k])
        if sums.leaves.size > 1 or (sums.leaves.size and sums.leaves.at[0] >= sums.n):
            return None
        slope += sign * sums.coefficients.at[0] if sums.leaves.size else 0
    return (-constant / slope, condition, slope < 0) if slope else None


cdef tuple limits(Sums sums, int node, double b, double step):
    """The value and the slope at b of the cubic through four points on one side."""
    f = [value(sums, node, b + k * step) for k in (1, 2, 3, 4)]
    return 4 * f[0] - 6 * f[1] + 4 * f[2] - f[3], (57 * f[1] - 26 * f[0] - 42 * f[2] + 11 * f[3]) / (6 * step)


cdef list kinks(Sums sums, int root):
    """(the variable, b, J, a condition that turns there, whether it holds to the right) for each kink."""
    cdef double b, step, left, right, left_slope, right_slope, slopes
    below = conditions(sums, root)
    points = [breakpoint_of(sums, condition) for condition in below[1]] if below else [None]
    if None in points:
        return []
    points, found = {point[0]: point for point in sorted(points)}, []
    for b, condition, is_right in points.values():
        step = STEP * min([fabs(other - b) for other in (0, *points) if other != b], default=1)
        left, left_slope = limits(sums, root, b, -step)
        right, right_slope = limits(sums, root, b, step)
        slopes = fabs(left_slope) + fabs(right_slope) + fabs(left) * STEP / step
        if not fabs(right - left) <= CONTINUOUS * slopes * step / STEP:
            return []
        if fabs(right_slope - left_slope) > SMOOTH * slopes:
            found.append((below[0], b, right_slope - left_slope, condition, is_right))
    return found


def with_kinks_apart(model):
    """The same functions, with a max for each kink of such a conditional."""
    graph = model.graph
    choices = np.flatnonzero(graph.ops == Op.IF_ELSE)
    if not len(choices):
        return model
    cdef Sums sums = Sums(graph, model.n)
    # The outermost: those that are reached from a root through no other conditional.
    cdef unsigned char[::1] reached = np.isin(np.arange(len(graph.ops)), model.roots).view(np.uint8)
    cdef int node, k
    for node in range(len(reached) - 1, sums.n - 1, -1):
        if reached[node] and sums.ops[node] != Op.IF_ELSE:
            for k in range(sums.starts[node], sums.starts[node + 1]):
                reached[sums.operands[k]] = True
    found = [
        (node, rank, *kink) for node in choices if reached[node] for rank, kink in enumerate(kinks(sums, node))
    ]
    if not found:
        return model
    nodes, ranks, x, b, jumps, condition, is_right = (np.array(column) for column in zip(*found))
    editor = Editor(model)
    beyond, zero = editor.add(Op.SUM, nodes, (x, 1.0), value=-b), editor.add(Op.CONSTANT, nodes)
    branches = (np.where(is_right, beyond, zero), 1.0), (np.where(is_right, zero, beyond), 1.0)
    hidden = editor.add(Op.IF_ELSE, nodes, (condition, 1.0), *branches)
    shown = editor.add(Op.MAX, nodes, (beyond, 1.0), (zero, 1.0))
    roots, owners = np.unique(nodes, return_inverse=True)
    totals = editor.add(Op.IF_ELSE, roots, *[(graph.operands[graph.starts[roots] + k], 1.0) for k in range(3)])
    for rank in range(ranks.max() + 1):
        own = np.flatnonzero(ranks == rank)
        terms = (totals[owners[own]], 1.0), (hidden[own], -jumps[own]), (shown[own], jumps[own])
        totals[owners[own]] = editor.add(Op.SUM, nodes[own], *terms)
    editor.substitute(roots, totals)
    return editor.finished()
