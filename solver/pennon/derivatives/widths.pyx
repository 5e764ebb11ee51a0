"""Finds the long sums that would make the Hessian larger than their own rows would make the Jacobian."""

cimport cython
from libc.stdint cimport uint64_t

from pennon.derivatives.sums cimport FIXED, LINEAR, TERM, Sums
from pennon.derivatives.uses cimport AGAIN, ALWAYS, IN_OPERATION, IN_TERM, find_uses
from pennon.model.operations cimport Op
from pennon.runtime.buffers cimport Ints
from pennon.runtime.interruption cimport poll, poll_at

import numpy as np

cdef enum:
    LONGEST_COUNT = 10000  # Nodes. A sum with more below it counts as long, whatever its variables.
    GAIN = 2  # Tuned. Rows must save this factor in entries, since they also cost pivots and fill.
    SAMPLES = 64  # Columns of the Hessian that are counted, one in each bit of a word.
    # Sums are judged together if their widths are within a power of this, and they are nested equally deep,
    WIDTH_RATIO = 4
    DEEPEST = 3  # or deeper than this.

cdef double GOLDEN_RATIO = 1.618033988749895  # Its multiples keep step with no period of a model.


def wide_operands(graph, int n, const int[::1] roots, int wide):
    """The places in `graph.operands` where a term takes a sum of more than `wide` variables that is worth one.

    Also returns about how many entries the Hessian would have for those sums.
    """
    if not may_be_wide(graph, n, wide):
        return np.empty(0, np.intp), 0.0
    cdef Search search = Search(Sums(graph, n), roots)
    nodes, widths, depths = search.long_sums(wide)
    classes = np.minimum(depths, DEEPEST) * SAMPLES + (np.log(widths) / np.log(WIDTH_RATIO)).astype(np.int32)
    entries = 0.0
    for each in np.flatnonzero(np.bincount(classes)):
        poll()
        members = classes == each
        if search.are_few(nodes[members], widths[members].sum()):
            np.asarray(search.is_variable)[nodes[members]] = True
            entries += 0.5 * float(np.square(widths[members], dtype=np.float64).sum())
    return (search.places() if entries else np.empty(0, np.intp)), entries


cdef bint may_be_wide(graph, int n, int wide) except -1:
    """A quick look, which settles it for most models: whether more paths than that go down from an operand."""
    cdef const unsigned char[::1] ops = graph.ops
    cdef const int[::1] starts = graph.starts, operands = graph.operands
    cdef int[::1] paths = np.empty(len(ops), np.int32)
    cdef int node, k
    cdef long long total
    paths[:n] = 1
    for node in range(n, len(ops)):
        total = 0
        for k in range(starts[node], starts[node + 1]):
            total += paths[operands[k]]
        if total > wide and ops[node] != Op.SUM:
            return True
        paths[node] = min(total, wide + 1)
    return False


@cython.final
@cython.internal
cdef class Search:
    cdef Sums sums
    cdef unsigned char[::1] uses
    cdef unsigned char[::1] is_variable  # Or a sum that is to become one.
    cdef Ints stack

    def __init__(self, Sums sums, const int[::1] roots):
        self.sums, self.uses, self.stack = sums, find_uses(sums, roots), Ints()
        self.is_variable = np.zeros(len(sums.ops), np.uint8)
        self.is_variable[: sums.n] = True

    cdef bint is_candidate(self, int node) noexcept:
        """A nonlinear sum in a branch that is not chosen may have no value."""
        cdef int use = self.uses[node], kind = self.sums.kind[node]
        if kind == TERM or not (kind == LINEAR or use & ALWAYS):
            return False
        return use & IN_OPERATION or (use & IN_TERM and use & AGAIN)

    cdef tuple long_sums(self, int wide):
        """Their nodes and widths, and how deep they are nested. Further up, each counts as one variable."""
        cdef const int[::1] starts = self.sums.starts, operands = self.sums.operands
        cdef int size = len(self.uses), node, k, depth
        cdef unsigned char[::1] ends = np.array(self.is_variable)
        cdef int[::1] width = np.array(ends, np.int32), nesting = np.zeros(size, np.int32)  # An upper bound.
        cdef int[::1] seen = np.zeros(size, np.int32)
        cdef Ints nodes = Ints(), widths = Ints()
        cdef long long total
        for node in range(self.sums.n, size):
            poll_at(node)
            if not self.uses[node] or self.sums.kind[node] == FIXED:
                continue
            total = depth = 0
            for k in range(starts[node], starts[node + 1]):
                total, depth = total + width[operands[k]], max(depth, nesting[operands[k]])
            width[node], nesting[node] = min(total, self.sums.n), depth
            if width[node] > wide and self.is_candidate(node):
                width[node] = min(width[node], self.count_variables(node, ends, seen))
                if width[node] > wide:
                    nodes.push(node)
                    widths.push(width[node])
                    ends[node], width[node], nesting[node] = True, 1, depth + 1
        found = nodes.array()
        return found, widths.array(), np.asarray(nesting)[found]

    cdef int count_variables(self, int root, const unsigned char[::1] ends, int[::1] seen) except -1:
        """The distinct `ends` below a node."""
        cdef const int* operands = &self.sums.operands[0]
        cdef int node, k, count = 0, visited = 0
        self.stack.size = 0
        self.stack.push(root)
        while self.stack.size:
            node = self.stack.pop()
            for k in range(self.sums.starts[node], self.sums.starts[node + 1]):
                if seen[operands[k]] != root:
                    seen[operands[k]] = root
                    visited += 1
                    if ends[operands[k]]:
                        count += 1
                    else:
                        self.stack.push(operands[k])
            if visited > LONGEST_COUNT:
                return max(count, self.sums.n)
        return count

    cdef bint are_few(self, nodes, double entries) except -1:
        """Whether these sums, with at least so many entries, have far fewer than their Hessian.

        Both are counted in a sample of the variables: the sums that each is in, and the variables in those.
        """
        marks = np.zeros(len(self.uses), np.uint64)
        marks[nodes] = 1
        self.pass_down(marks)
        variables = np.flatnonzero(np.logical_and(marks, self.is_variable))
        if GAIN * entries >= 0.5 * len(variables) ** 2:
            return False
        bits = np.arange(SAMPLES, dtype=np.uint64)
        sample = variables[(bits * GOLDEN_RATIO % 1 * len(variables)).astype(np.intp)]
        marks[:] = 0
        np.bitwise_or.at(marks, sample, np.uint64(1) << bits)
        self.pass_up(marks)
        in_sums = marks[nodes]
        marks[:] = 0
        marks[nodes] = in_sums
        self.pass_down(marks)
        return 2 * GAIN * np.bitwise_count(in_sums).sum() < np.bitwise_count(marks[variables]).sum()

    cdef void pass_up(self, uint64_t[::1] marks) noexcept:
        cdef int node, k
        for node in range(self.sums.n, len(marks)):
            if not self.is_variable[node]:
                for k in range(self.sums.starts[node], self.sums.starts[node + 1]):
                    marks[node] |= marks[self.sums.operands[k]]

    cdef void pass_down(self, uint64_t[::1] marks) noexcept:
        cdef int node, k
        cdef uint64_t mark
        for node in range(len(marks) - 1, self.sums.n - 1, -1):
            mark = marks[node]
            if mark and not self.is_variable[node]:
                for k in range(self.sums.starts[node], self.sums.starts[node + 1]):
                    marks[self.sums.operands[k]] |= mark

    cdef object places(self):
        cdef Ints found = Ints()
        cdef int node, k, child
        for node in range(self.sums.n, len(self.uses)):
            if self.uses[node] & IN_TERM or (self.uses[node] and self.sums.kind[node] == TERM):
                for k in range(self.sums.starts[node], self.sums.starts[node + 1]):
                    child = self.sums.operands[k]
                    if child >= self.sums.n and self.is_variable[child]:
                        found.push(k)
        return found.array().astype(np.intp)
