"""Differentiates a shape once, symbolically, for all the terms that have it.

One reverse sweep gives the gradient and, by edge pushing (Gower and Mello, 2012), the Hessian with its exact
sparsity: an edge joins two instructions and carries the second derivative by their values.

A cluster has several results. A forward sweep for each input gives all their gradients, and one reverse
sweep, which begins with their weights, gives the Hessian of their weighted sum.
"""

cimport cython

from pennon.derivatives.arithmetic cimport GUARDED_PRODUCT, INPUT, OUTPUT, PARAMETER, WHOLE_POWER
from pennon.derivatives.rules cimport Partials, partials
from pennon.derivatives.tape cimport ONE, ZERO, Program, Tape
from pennon.model.operations cimport Op
from pennon.runtime.buffers cimport Ints, Reals
from pennon.runtime.interruption cimport poll_at

import numpy as np


@cython.final
@cython.internal
cdef class Sweep:
    """The reverse sweep. Inputs rank below all other instructions, and an edge is kept at its higher end."""

    cdef Tape tape
    cdef const int[::1] code
    cdef int size, numbers
    cdef int[::1] formula, rank, adjoint, newest_edge, listed_for, gathered
    cdef Ints edges, neighbours  # An edge is (lower end, formula, the previous edge at the higher end).

    def __init__(self, const int[::1] code):
        cdef int k, op, a, b, c
        self.tape, self.code, self.size = Tape(), code, len(code) // 4
        self.formula, self.rank, self.adjoint, self.gathered = np.zeros((4, self.size), np.int32)
        self.newest_edge, self.listed_for = np.full((2, self.size), -1, np.int32)
        self.edges, self.neighbours = Ints(), Ints()
        cdef bint branches = False
        for k in range(self.size):  # The forward sweep. Rank 0 marks what no variable moves.
            op, a, b, c = code[4 * k], code[4 * k + 1], code[4 * k + 2], code[4 * k + 3]
            if op == INPUT or op == PARAMETER:
                self.formula[k] = self.tape.emit(INPUT, a, ZERO)
                self.numbers = max(self.numbers, a + 1)
                self.rank[k] = k + 1 if op == INPUT else 0
                continue
            if op == WHOLE_POWER:
                self.formula[k] = self.tape.power(self.formula[a], b)
            else:
                c = self.formula[c] if op == Op.IF_ELSE else ZERO
                self.formula[k] = self.tape.emit(op, self.formula[a], self.formula[b], c)
            self.rank[k] = self.size + k + 1
            branches |= op == Op.IF_ELSE or op == Op.MIN or op == Op.MAX
        if branches:
            self.tape.product = GUARDED_PRODUCT

    cdef int join(self, int i, int j, int formula) except -1:
        if formula == ZERO or self.rank[i] == 0 or self.rank[j] == 0:
            return 0
        if self.rank[i] < self.rank[j]:
            i, j = j, i
        self.edges.push(j)
        self.edges.push(formula)
        self.edges.push(self.newest_edge[i])
        self.newest_edge[i] = self.edges.size - 3
        return 0

    cdef int join_both_ways(self, int i, int j, int formula) except -1:
        """An entry off the diagonal stands for two, which both land on it when its ends coincide."""
        return self.join(i, j, self.tape.scale(2, formula) if i == j else formula)

    cdef int gather(self, int k) except -1:
        """List k's neighbours, and sum the edges to each in `gathered`."""
        cdef int other, edge = self.newest_edge[k]
        self.neighbours.size = 0
        while edge >= 0:
            other = self.edges.at[edge]
            if self.listed_for[other] != k:
                self.neighbours.push(other)
                self.listed_for[other], self.gathered[other] = k, ZERO
            self.gathered[other] = self.tape.add(self.gathered[other], self.edges.at[edge + 1])
            edge = self.edges.at[edge + 2]
        return 0

    cdef inline int last_operand(self, int k) noexcept:
        return self.code[4 * k + (1 if self.code[4 * k] == WHOLE_POWER else 2)]

    cdef Partials slopes(self, int k) except *:
        """The derivatives of an instruction by those of its operands that a variable moves."""
        cdef int op = self.code[4 * k], a = self.code[4 * k + 1], b = self.code[4 * k + 2]
        cdef int second = b if op == WHOLE_POWER else self.formula[b]
        cdef int condition = self.formula[self.code[4 * k + 3]]
        cdef Partials d = partials(self.tape, op, self.formula[k], self.formula[a], second, condition)
        if self.rank[a] == 0:
            d.a = d.aa = d.ab = ZERO
        if self.rank[self.last_operand(k)] == 0:
            d.b = d.bb = d.ab = ZERO
        return d

    cdef object tangents(self, const int[::1] inputs, const int[::1] results):
        """The derivative of each result, in a row, by each input."""
        cdef Tape t = self.tape
        cdef int[:, ::1] tangent = np.full((self.size, len(inputs)), ZERO, np.int32)
        cdef Partials d
        cdef int k, i, a, b
        for i in range(len(inputs)):
            tangent[inputs[i], i] = ONE
        for k in range(self.size):
            poll_at(k)
            if self.rank[k] > self.size:
                d, a, b = self.slopes(k), self.code[4 * k + 1], self.last_operand(k)
                for i in range(len(inputs)):
                    tangent[k, i] = t.add(t.multiply(d.a, tangent[a, i]), t.multiply(d.b, tangent[b, i]))
        return np.asarray(tangent)[results]

    cdef int reverse(self, bint second_order) except -1:
        cdef int k
        for k in range(self.size - 1, -1, -1):
            poll_at(k)
            if self.rank[k] > self.size:
                self.eliminate(k, second_order)
        return 0

    cdef int eliminate(self, int k, bint second_order) except -1:
        """Pass k's adjoint and edges on to its operands."""
        cdef Tape t = self.tape
        cdef int a = self.code[4 * k + 1], b = self.last_operand(k), adjoint = self.adjoint[k], other, edge, i
        cdef Partials d = self.slopes(k)
        self.adjoint[a] = t.add(self.adjoint[a], t.multiply(adjoint, d.a))
        self.adjoint[b] = t.add(self.adjoint[b], t.multiply(adjoint, d.b))
        if not second_order:
            return 0
        self.join(a, a, t.multiply(adjoint, d.aa))
        self.join(b, b, t.multiply(adjoint, d.bb))
        self.join_both_ways(a, b, t.multiply(adjoint, d.ab))
        self.gather(k)
        for i in range(self.neighbours.size):
            other = self.neighbours.at[i]
            edge = self.gathered[other]
            if other == k:
                self.join(a, a, t.multiply(t.multiply(edge, d.a), d.a))
                self.join(b, b, t.multiply(t.multiply(edge, d.b), d.b))
                self.join_both_ways(a, b, t.multiply(t.multiply(edge, d.a), d.b))
            else:
                self.join_both_ways(a, other, t.multiply(edge, d.a))
                self.join_both_ways(b, other, t.multiply(edge, d.b))
        return 0


cdef class Shape:
    """Programs for a shape's value and derivatives, and what each output of the second is.

    Each result has a table in `gradients`, with rows (input, output). A row of `hessian` is (input, input,
    output), for the lower triangle. A constant entry there has the output -1 and its value in `factors`,
    where the others have 1. For a cluster these are the outputs of a third program, `second`, which finds the
    results' weights after the other numbers.
    """

    def __init__(self, bytes shape, bint second_order):
        cdef const int[::1] code = np.frombuffer(shape, np.int32)
        cdef Ints inputs = Ints(), results = Ints()
        cdef int k, size = len(code) // 4
        for k in range(size):
            if code[4 * k] == INPUT:
                inputs.push(k)
            elif code[4 * k] == OUTPUT:
                results.push(code[4 * k + 1])
        cdef Sweep sweep = Sweep(code[: 4 * (size - results.size)])
        if not results.size:
            results.push(size - 1)
        self.results, self.first_weight = results.size, sweep.numbers
        self.value = program(sweep.tape, [sweep.formula[k] for k in results.at[: results.size]])

        cdef dict outputs = {}, second_outputs = {}  # Equal entries share an output.
        if results.size == 1:
            sweep.adjoint[size - 1] = ONE
            sweep.reverse(second_order)
            slopes = [[sweep.adjoint[k] for k in inputs.at[: inputs.size]]]
        else:
            slopes = sweep.tangents(inputs.array(), results.array()).tolist()
            for k in range(results.size):
                sweep.adjoint[results.at[k]] = sweep.tape.emit(INPUT, self.first_weight + k, ZERO)
            if second_order:
                sweep.reverse(True)
        self.gradients = [gradient_table(code, inputs, row, outputs) for row in slopes]
        self.hessian, self.factors = hessian_table(
            sweep, inputs, outputs if results.size == 1 else second_outputs
        )
        self.derivatives, self.outputs = program(sweep.tape, outputs), len(outputs)
        if second_outputs:
            self.second, self.second_outputs = program(sweep.tape, second_outputs), len(second_outputs)


cdef Program program(Tape tape, formulas):
    return Program(tape, np.array(list(formulas), np.int32))


cdef object gradient_table(const int[::1] code, Ints inputs, list slopes, dict outputs):
    cdef Ints table = Ints()
    cdef int i
    for i in range(inputs.size):
        if slopes[i] != ZERO:
            table.push(code[4 * inputs.at[i] + 1])
            table.push(outputs.setdefault(slopes[i], len(outputs)))
    return table.array().reshape(-1, 2)


cdef tuple hessian_table(Sweep sweep, Ints inputs, dict outputs):
    cdef Tape tape = sweep.tape
    cdef Ints table = Ints()
    cdef Reals factors = Reals()
    cdef int k, other, formula
    for k in inputs.at[: inputs.size]:
        poll_at(k)
        sweep.gather(k)
        for other in sweep.neighbours.at[: sweep.neighbours.size]:
            formula = sweep.gathered[other]
            table.push(sweep.code[4 * k + 1])
            table.push(sweep.code[4 * other + 1])
            table.push(-1 if tape.is_literal(formula) else outputs.setdefault(formula, len(outputs)))
            factors.push(tape.value(formula) if tape.is_literal(formula) else 1)
    return table.array().reshape(-1, 3), factors.array()
