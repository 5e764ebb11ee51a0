"""Sees through the sums and constant factors of a graph, down to variables and nonlinear terms."""

cimport cython

from pennon.derivatives.arithmetic cimport apply_once
from pennon.linalg.rows cimport ColumnSet
from pennon.model.operations cimport Op
from pennon.runtime.interruption cimport poll_at

import numpy as np

from pennon.linalg.arrays import Pattern


@cython.final
cdef class Sums:
    def __init__(self, graph, int n):
        cdef int node, size = len(graph.ops)
        self.n = n
        self.ops, self.starts = graph.ops, graph.starts
        self.operands, self.weights = graph.operands, graph.weights
        self.kind = np.full(size, LINEAR, np.uint8)
        self.constant = np.zeros(size)  # A FIXED node's value, or what the constant operands add to a sum.
        self.share = np.zeros(size)
        self.waiting = np.zeros(size, np.int32)
        self.stack, self.leaves, self.coefficients = Ints(), Ints(), Reals()
        cdef const double[::1] values = graph.values
        for node in range(n, size):
            if self.ops[node] == Op.SUM or self.ops[node] == Op.CONSTANT:
                self.constant[node] = values[node]
            self.classify(node)

    def matrix(self, const int[::1] nodes):
        """These linear nodes as the pattern and the values of a matrix, and their constants.

        Unlike `expand` it follows every path, which is quicker where only short sums are shared.
        """
        cdef double[::1] constants = np.zeros(len(nodes)), work = np.zeros(self.n)
        cdef int[::1] starts = np.zeros(len(nodes) + 1, np.int32)
        cdef ColumnSet found = ColumnSet(self.n)
        cdef Ints columns = Ints()
        cdef Reals values = Reals()
        cdef int row, node, child, k
        cdef double share
        for row in range(len(nodes)):
            poll_at(row)
            found.clear()
            self.stack.push(nodes[row])
            self.coefficients.size = 0
            self.coefficients.push(1)
            while self.stack.size:
                self.coefficients.size -= 1
                node, share = self.stack.pop(), self.coefficients.at[self.coefficients.size]
                constants[row] += share * self.constant[node]
                for k in range(self.starts[node], self.starts[node + 1]):
                    child = self.operands[k]
                    if child < self.n:
                        found.add(child)
                        work[child] += share * self.factor(node, k)
                    elif self.kind[child] != FIXED:
                        self.stack.push(child)
                        self.coefficients.push(share * self.factor(node, k))
            found.sort()
            for k in range(found.size):
                child = found.members[k]
                if work[child] != 0:
                    columns.push(child)
                    values.push(work[child])
                    work[child] = 0
            starts[row + 1] = columns.size
        return Pattern(np.asarray(starts), columns.array(), self.n), values.array(), np.asarray(constants)

    cdef void classify(self, int node) noexcept:
        cdef int op = self.ops[node], first = self.starts[node], last = self.starts[node + 1] - 1
        cdef int k, a, b, highest = TERM if op == Op.IMPORTED else FIXED
        cdef bint scales = op == Op.SUM
        for k in range(first, last + 1):
            a = self.operands[k]
            highest = max(highest, self.kind[a])
            if op == Op.SUM and self.kind[a] == FIXED:
                self.constant[node] += self.weights[k] * self.constant[a]
        if op != Op.SUM and op != Op.CONSTANT:
            a, b = self.operands[first], self.operands[min(first + 1, last)]
            if highest == FIXED:
                self.constant[node] = apply_once(
                    op, self.constant[a], self.constant[b], self.constant[self.operands[last]]
                )
            elif self.kind[b] == FIXED:
                scales = (
                    op == Op.MULTIPLY
                    or (op == Op.DIVIDE and self.constant[b] != 0)
                    or (op == Op.POWER and self.constant[b] == 1)
                )
            else:
                scales = op == Op.MULTIPLY and self.kind[a] == FIXED
        if highest == FIXED or (scales and highest == LINEAR):
            self.kind[node] = highest
        else:
            self.kind[node] = NONLINEAR_SUM if scales else TERM

    cdef double factor(self, int node, int entry) noexcept:
        """What a sum or a constant multiple multiplies this operand by."""
        if self.ops[node] == Op.SUM:
            return self.weights[entry]
        cdef double other = self.constant[self.operands[2 * self.starts[node] + 1 - entry]]
        return 1 / other if self.ops[node] == Op.DIVIDE else other

    cdef double expand(self, int root) except? -1:
        """Write root as a constant, which is returned, plus Σ coefficients × leaves.

        The leaves are distinct variables and terms. A node with several users is opened once, after
        all of them, or the work could be exponential in the depth.
        """
        cdef int node, child, k
        cdef double share, total = 0
        self.leaves.size = self.coefficients.size = 0
        if self.kind[root] == FIXED:
            return self.constant[root]
        if root < self.n or self.kind[root] == TERM:
            self.leaves.push(root)
            self.coefficients.push(1)
            return 0
        if self.expand_flat(root):
            return self.constant[root]
        self.stack.push(root)
        while self.stack.size:
            node = self.stack.pop()
            if node < self.n or self.kind[node] == TERM:
                continue
            for k in range(self.starts[node], self.starts[node + 1]):
                child = self.operands[k]
                if self.kind[child] != FIXED:
                    self.waiting[child] += 1
                    if self.waiting[child] == 1:
                        self.stack.push(child)
        self.share[root] = 1
        self.stack.push(root)
        while self.stack.size:
            node = self.stack.pop()
            share, self.share[node] = self.share[node], 0
            if node < self.n or self.kind[node] == TERM:
                if share != 0 or node >= self.n:
                    self.leaves.push(node)
                    self.coefficients.push(share)
                continue
            total += share * self.constant[node]
            for k in range(self.starts[node + 1] - 1, self.starts[node] - 1, -1):
                child = self.operands[k]
                if self.kind[child] != FIXED:
                    self.share[child] += share * self.factor(node, k)
                    self.waiting[child] -= 1
                    if self.waiting[child] == 0:
                        self.stack.push(child)
        return total

    cdef bint expand_flat(self, int root) except -1:
        """Most sums have only leaves for operands, and none twice. False if this one is not so."""
        cdef int k, child, first = self.starts[root], end = self.starts[root + 1]
        cdef bint is_flat = True
        cdef double share
        for k in range(first, end):
            child = self.operands[k]
            if self.kind[child] == FIXED:
                continue
            if self.waiting[child] or not (child < self.n or self.kind[child] == TERM):
                self.leaves.size = self.coefficients.size = 0
                is_flat, end = False, k
                break
            self.waiting[child], share = 1, self.factor(root, k)
            if share != 0 or child >= self.n:
                self.leaves.push(child)
                self.coefficients.push(share)
        for k in range(first, end):
            self.waiting[self.operands[k]] = 0
        return is_flat
