"""Splits functions into a constant, a linear part and weighted nonlinear terms, and finds each term's shape.

A term is a small expression of a few numbers: its inputs, which are linear forms of the variables, and its
parameters, which are constants. The shape is that expression without the numbers, as instructions of four
integers (operation, a, b, c), whose operands are earlier instructions. A large model has few shapes.

A term's result is its last instruction. A cluster has several, which OUTPUT instructions list at its end.
"""

cimport cython
from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.math cimport fabs, floor

from pennon.derivatives.arithmetic cimport ADD, INPUT, OUTPUT, PARAMETER, SUBTRACT, WHOLE_POWER
from pennon.derivatives.clusters cimport Clusters
from pennon.derivatives.sums cimport FIXED, LINEAR, NONLINEAR_SUM, Sums
from pennon.model.operations cimport Op
from pennon.runtime.buffers cimport Ints, Reals
from pennon.runtime.interruption cimport poll_at

import numpy as np

from pennon.linalg.products import Triplets

cdef enum:
    UNOPENED = -1
    LARGEST_WHOLE_POWER = 16  # Up to here, repeated multiplication is as accurate as pow, and much faster.


@cython.final
@cython.internal
cdef class TripletList:
    cdef Ints rows, columns
    cdef Reals values

    def __init__(self):
        self.rows, self.columns, self.values = Ints(), Ints(), Reals()

    cdef inline int push(self, int row, int column, double value) except -1:
        self.rows.push(row)
        self.columns.push(column)
        return self.values.push(value)

    cdef object finished(self):
        return Triplets(self.rows.array(), self.columns.array(), self.values.array())


@cython.final
@cython.internal
cdef class ShapeWriter:
    """Writes one term after another: its shape to `code`, and its numbers on to `numbers` and `forms`."""

    cdef Sums sums
    cdef Ints code, stack, held
    cdef Reals numbers, held_weights
    cdef TripletList forms
    cdef int[::1] written_for, instruction  # By node: the last term that had it, and its instruction there.
    cdef int root, first_number
    cdef bint is_cluster

    def __init__(self, Sums sums):
        self.sums = sums
        self.code, self.stack, self.held = Ints(), Ints(), Ints()
        self.numbers, self.held_weights, self.forms = Reals(), Reals(), TripletList()
        self.written_for = np.zeros(len(sums.ops), np.int32)
        self.instruction = np.empty(len(sums.ops), np.int32)

    cdef bytes write(self, const int* results, int count):
        cdef int k
        self.root, self.first_number, self.is_cluster = results[0], self.numbers.size, count > 1
        self.code.size = self.held.size = self.held_weights.size = 0
        for k in range(count):
            self.write_below(results[k])
        for k in range(count if self.is_cluster else 0):
            self.emit(OUTPUT, self.instruction[results[k]], 0, 0)
            self.numbers.push(0)  # The place of its weight.
        return PyBytes_FromStringAndSize(<char*>self.code.at, self.code.size * sizeof(int))

    cdef int write_below(self, int result) except -1:
        cdef int node, start, end, root = self.root
        self.visit(result)
        while self.stack.size:
            start = self.stack.pop()
            end = self.stack.pop()
            node = self.stack.pop()
            if self.written_for[node] == root:
                continue
            if start == UNOPENED:
                self.open(node)
                continue
            if self.sums.kind[node] == NONLINEAR_SUM:
                self.instruction[node] = self.write_sum(start, end)
            else:
                self.instruction[node] = self.write_operation(node)
            self.written_for[node] = root
        return 0

    cdef inline int visit(self, int node, int start=UNOPENED, int end=0) except -1:
        if self.sums.kind[node] > LINEAR:
            self.stack.push(node)
            self.stack.push(end)
            self.stack.push(start)
        return 0

    cdef int open(self, int node) except -1:
        """Come back to this node after its nonlinear operands. A sum's constant and leaves wait too."""
        cdef int k, start = self.held.size
        if self.sums.kind[node] == NONLINEAR_SUM:
            self.held_weights.push(self.sums.expand(node))
            self.held.push(-1)
            for k in range(self.sums.leaves.size):
                self.held.push(self.sums.leaves.at[k])
                self.held_weights.push(self.sums.coefficients.at[k])
        self.visit(node, start, self.held.size)
        if self.sums.kind[node] == NONLINEAR_SUM:
            for k in range(self.held.size - 1, start, -1):
                self.visit(self.held.at[k])
        else:
            for k in range(self.sums.starts[node + 1] - 1, self.sums.starts[node] - 1, -1):
                self.visit(self.sums.operands[k])
        return 0

    cdef inline int emit(self, int op, int a, int b, int c) except -1:
        self.code.push(op)
        self.code.push(a)
        self.code.push(b)
        self.code.push(c)
        return self.code.size // 4 - 1

    cdef int number(self, int op, double constant) except -1:
        self.numbers.push(constant)
        return self.emit(op, self.numbers.size - 1 - self.first_number, 0, 0)

    cdef int linear_form(
        self, double constant, const int* leaves, const double* weights, int count
    ) except -2:
        """The constant and the variables among the leaves as one number, or -1 if that is zero."""
        if self.is_cluster:
            return self.written_out(constant, leaves, weights, count)
        cdef int k, before = self.forms.rows.size
        for k in range(count):
            if leaves[k] < self.sums.n:
                self.forms.push(self.numbers.size, leaves[k], weights[k])
        if self.forms.rows.size > before:
            return self.number(INPUT, constant)
        return self.number(PARAMETER, constant) if constant != 0 else -1

    cdef int written_out(
        self, double constant, const int* leaves, const double* weights, int count
    ) except -2:
        """The same as a formula. A cluster has many linear forms of few variables, which are its inputs."""
        cdef int k, variable, total = self.number(PARAMETER, constant) if constant != 0 else -1
        for k in range(count):
            variable = leaves[k]
            if variable >= self.sums.n:
                continue
            if self.written_for[variable] != self.root:
                self.forms.push(self.numbers.size, variable, 1)
                self.instruction[variable], self.written_for[variable] = self.number(INPUT, 0), self.root
            total = self.plus(total, weights[k], self.instruction[variable])
        return total

    cdef inline int plus(self, int total, double weight, int part) except -1:
        """total + weight × part, where a total of -1 is none."""
        if weight == -1 and total >= 0:
            return self.emit(SUBTRACT, total, part, 0)
        if weight != 1:
            part = self.emit(Op.MULTIPLY, part, self.number(PARAMETER, weight), 0)
        return self.emit(ADD, total, part, 0) if total >= 0 else part

    cdef int operand(self, int node) except -1:
        cdef double constant
        cdef int form
        if self.sums.kind[node] == FIXED:
            return self.number(PARAMETER, self.sums.constant[node])
        if self.written_for[node] != self.root:
            constant = self.sums.expand(node)
            form = self.linear_form(
                constant, self.sums.leaves.at, self.sums.coefficients.at, self.sums.leaves.size
            )
            self.instruction[node] = form if form >= 0 else self.number(PARAMETER, 0)
            self.written_for[node] = self.root
        return self.instruction[node]

    cdef int write_sum(self, int start, int end) except -1:
        cdef const int* leaves = self.held.at
        cdef const double* weights = self.held_weights.at
        cdef int k
        cdef int total = self.linear_form(
            weights[start], leaves + start + 1, weights + start + 1, end - start - 1
        )
        for k in range(start + 1, end):
            if leaves[k] >= self.sums.n:
                total = self.plus(total, weights[k], self.instruction[leaves[k]])
        return total

    cdef int write_operation(self, int node) except -1:
        cdef int op = self.sums.ops[node], count = self.sums.starts[node + 1] - self.sums.starts[node]
        cdef const int* operands = &self.sums.operands[self.sums.starts[node]]
        cdef int a = self.operand(operands[0]), b
        cdef double exponent
        if count == 1:
            return self.emit(op, a, a, 0)
        if op == Op.POWER and self.sums.kind[operands[1]] == FIXED:
            exponent = self.sums.constant[operands[1]]
            if exponent == floor(exponent) and fabs(exponent) <= LARGEST_WHOLE_POWER:
                return self.emit(WHOLE_POWER, a, <int>exponent, 0)
            if exponent == 0.5:
                return self.emit(Op.SQRT, a, a, 0)
        b = self.operand(operands[1])
        return self.emit(op, a, b, 0) if count == 2 else self.emit(op, b, self.operand(operands[2]), a)


@cython.final
@cython.internal
cdef class Refill:
    """Goes through a matrix whose entries are in the order of their rows, and gives some other values."""

    cdef object matrix, changed
    cdef const int[::1] rows, columns
    cdef const double[::1] old
    cdef double[::1] new
    cdef Py_ssize_t at

    def __init__(self, matrix):
        self.matrix, self.rows, self.columns, self.old = matrix, matrix.rows, matrix.columns, matrix.values

    cdef inline void skip_to(self, int row) noexcept:
        while self.is_before(row):
            self.at += 1

    cdef inline bint is_before(self, int row) noexcept:
        return self.at < len(self.rows) and self.rows[self.at] < row

    cdef inline int column(self, int row) noexcept:
        """That of the next entry, or -1 unless it is in this row."""
        return self.columns[self.at] if self.at < len(self.rows) and self.rows[self.at] == row else -1

    cdef inline int put(self, double value) except -1:
        if value != self.old[self.at]:
            if self.changed is None:
                self.new = self.changed = self.matrix.values.copy()
            self.new[self.at] = value
        self.at += 1
        return 0

    cdef object finished(self):
        """The very same matrix, if no value has changed."""
        if self.changed is None:
            return self.matrix
        return Triplets(self.matrix.rows, self.matrix.columns, self.changed)


@cython.final
cdef class Terms:
    """functions = constants + linear · x + uses · results, and the terms' numbers = numbers + forms · x.

    Term k has the results from `first_results[k]` to the next term's, and they are the graph's `nodes`.
    """

    cdef readonly object constants, linear, uses, numbers, forms, first_numbers, first_results
    cdef readonly object shape_of, shapes
    cdef readonly int result_count
    cdef object nodes

    def __init__(self, Sums sums, const int[::1] roots, Clusters clusters=None):
        cdef ShapeWriter writer = ShapeWriter(sums)
        cdef TripletList linear = TripletList(), uses = TripletList()
        cdef Ints nodes = Ints(), first_numbers = Ints(), first_results = Ints(), shape_of = Ints()
        # One more than a node's number among the results; 0 if it is none.
        cdef int[::1] result_after = np.zeros(len(sums.ops), np.int32)
        cdef double[::1] constants = np.empty(len(roots))
        cdef int i, k, leaf, first, node, shape = 0
        cdef dict shapes = {}
        cdef bytes code, previous = b""

        for i in range(len(roots)):
            poll_at(i)
            constants[i] = sums.expand(roots[i])
            for k in range(sums.leaves.size):
                leaf = sums.leaves.at[k]
                if leaf < sums.n:
                    linear.push(i, leaf, sums.coefficients.at[k])
                    continue
                if result_after[leaf] == 0:
                    first_results.push(nodes.size)
                    first = 0 if clusters is None else clusters.first_of(leaf)
                    node = first or leaf
                    while node:
                        nodes.push(node)
                        result_after[node] = nodes.size
                        node = clusters.following[node] if first else 0
                uses.push(i, result_after[leaf] - 1, sums.coefficients.at[k])
        first_results.push(nodes.size)

        for k in range(first_results.size - 1):
            poll_at(k)
            first_numbers.push(writer.numbers.size)
            first = first_results.at[k]
            code = writer.write(nodes.at + first, first_results.at[k + 1] - first)
            if code != previous:
                shape, previous = shapes.setdefault(code, len(shapes)), code
            shape_of.push(shape)

        self.constants, self.linear, self.uses = np.asarray(constants), linear.finished(), uses.finished()
        self.numbers, self.forms = writer.numbers.array(), writer.forms.finished()
        self.first_numbers, self.shape_of, self.shapes = first_numbers.array(), shape_of.array(), list(shapes)
        self.first_results, self.result_count, self.nodes = first_results.array(), nodes.size, nodes.array()

    def with_numbers(self, Sums sums, const int[::1] roots, const unsigned char[::1] changed):
        """These terms in a graph of the same form, whose numbers differ only at or below the `changed` nodes.

        None if that changes a pattern or a shape, as a coefficient does that has become 0.
        """
        cdef Terms other = Terms.__new__(Terms)
        other.first_numbers, other.first_results = self.first_numbers, self.first_results
        other.nodes = self.nodes
        other.shape_of, other.shapes, other.result_count = self.shape_of, self.shapes, self.result_count
        if other.refill_functions(self, sums, roots, changed) and other.refill_terms(self, sums, changed):
            return other
        return None

    cdef bint refill_functions(
        self, Terms earlier, Sums sums, const int[::1] roots, const unsigned char[::1] changed
    ) except -1:
        cdef Refill linear = Refill(earlier.linear), uses = Refill(earlier.uses)
        self.constants = earlier.constants.copy()
        cdef double[::1] constants = self.constants
        cdef const int[::1] nodes = self.nodes
        cdef int i, k, leaf
        for i in range(len(roots)):
            poll_at(i)
            if not changed[roots[i]]:
                continue
            constants[i] = sums.expand(roots[i])
            linear.skip_to(i)
            uses.skip_to(i)
            for k in range(sums.leaves.size):
                leaf = sums.leaves.at[k]
                if leaf < sums.n and linear.column(i) == leaf:
                    linear.put(sums.coefficients.at[k])
                elif uses.column(i) >= 0 and nodes[uses.column(i)] == leaf:
                    uses.put(sums.coefficients.at[k])
                else:
                    return False
            if linear.is_before(i + 1) or uses.is_before(i + 1):
                return False
        self.linear, self.uses = linear.finished(), uses.finished()
        return True

    cdef bint refill_terms(self, Terms earlier, Sums sums, const unsigned char[::1] changed) except -1:
        cdef const int[::1] nodes = self.nodes, first_results = self.first_results, shape_of, first_numbers
        cdef ShapeWriter writer = None
        cdef Refill forms
        cdef double[::1] numbers
        cdef int term, first, end, k
        self.numbers, self.forms = earlier.numbers, earlier.forms
        for term in range(len(first_results) - 1):
            first, end = first_results[term], first_results[term + 1]
            for k in range(first, end):
                if changed[nodes[k]]:
                    break
            else:
                continue
            poll_at(term)
            if writer is None:
                writer, forms, self.numbers = ShapeWriter(sums), Refill(earlier.forms), earlier.numbers.copy()
                numbers, shape_of, first_numbers = self.numbers, self.shape_of, self.first_numbers
            writer.numbers.size = 0
            writer.forms.rows.size = writer.forms.columns.size = writer.forms.values.size = 0
            if writer.write(&nodes[first], end - first) != self.shapes[shape_of[term]]:
                return False
            first = first_numbers[term]
            for k in range(writer.numbers.size):
                numbers[first + k] = writer.numbers.at[k]
            forms.skip_to(first)
            for k in range(writer.forms.rows.size):
                if forms.column(first + writer.forms.rows.at[k]) != writer.forms.columns.at[k]:
                    return False
                forms.put(writer.forms.values.at[k])
            if forms.is_before(first + writer.numbers.size):
                return False
        if writer is not None:
            self.forms = forms.finished()
        return True
