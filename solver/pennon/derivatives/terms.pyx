"""Splits functions into a constant, a linear part and weighted nonlinear terms, and finds each term's shape.

A term is a small expression of a few numbers: its inputs, which are linear forms of the variables, and its
parameters, which are constants. The shape is that expression without the numbers, as instructions of four
integers (operation, a, b, c), whose operands are earlier instructions. A large model has few shapes.
"""

cimport cython
from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.math cimport fabs, floor

from pennon.derivatives.arithmetic cimport ADD, INPUT, PARAMETER, SUBTRACT, WHOLE_POWER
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

    def __init__(self, Sums sums):
        self.sums = sums
        self.code, self.stack, self.held = Ints(), Ints(), Ints()
        self.numbers, self.held_weights, self.forms = Reals(), Reals(), TripletList()
        self.written_for = np.zeros(len(sums.ops), np.int32)
        self.instruction = np.empty(len(sums.ops), np.int32)

    cdef bytes write(self, int root):
        cdef int node, start, end
        self.root, self.first_number = root, self.numbers.size
        self.code.size = self.held.size = self.held_weights.size = 0
        self.visit(root)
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
        return PyBytes_FromStringAndSize(<char*>self.code.at, self.code.size * sizeof(int))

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
        cdef int k, before = self.forms.rows.size
        for k in range(count):
            if leaves[k] < self.sums.n:
                self.forms.push(self.numbers.size, leaves[k], weights[k])
        if self.forms.rows.size > before:
            return self.number(INPUT, constant)
        return self.number(PARAMETER, constant) if constant != 0 else -1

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
        cdef int k, part
        cdef int total = self.linear_form(
            weights[start], leaves + start + 1, weights + start + 1, end - start - 1
        )
        for k in range(start + 1, end):
            if leaves[k] < self.sums.n:
                continue
            part = self.instruction[leaves[k]]
            if weights[k] == -1 and total >= 0:
                total = self.emit(SUBTRACT, total, part, 0)
                continue
            if weights[k] != 1:
                part = self.emit(Op.MULTIPLY, part, self.number(PARAMETER, weights[k]), 0)
            total = self.emit(ADD, total, part, 0) if total >= 0 else part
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


cdef class Terms:
    """functions = constants + linear · x + uses · terms, and the terms' numbers = numbers + forms · x."""

    cdef readonly object constants, linear, uses, numbers, forms, first_numbers, shape_of, shapes

    def __init__(self, Sums sums, const int[::1] roots):
        cdef ShapeWriter writer = ShapeWriter(sums)
        cdef TripletList linear = TripletList(), uses = TripletList()
        cdef Ints nodes = Ints(), first_numbers = Ints(), shape_of = Ints()
        # One more than a node's term; 0 if none.
        cdef int[::1] term_after = np.zeros(len(sums.ops), np.int32)
        cdef double[::1] constants = np.empty(len(roots))
        cdef int i, k, leaf, shape = 0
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
                if term_after[leaf] == 0:
                    nodes.push(leaf)
                    term_after[leaf] = nodes.size
                uses.push(i, term_after[leaf] - 1, sums.coefficients.at[k])

        for k in range(nodes.size):
            poll_at(k)
            first_numbers.push(writer.numbers.size)
            code = writer.write(nodes.at[k])
            if code != previous:
                shape, previous = shapes.setdefault(code, len(shapes)), code
            shape_of.push(shape)

        self.constants, self.linear, self.uses = np.asarray(constants), linear.finished(), uses.finished()
        self.numbers, self.forms = writer.numbers.array(), writer.forms.finished()
        self.first_numbers, self.shape_of, self.shapes = first_numbers.array(), shape_of.array(), list(shapes)
