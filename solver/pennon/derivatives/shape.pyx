"""Differentiates a shape once, symbolically, for all the terms that have it.

One reverse sweep gives the gradient and, by edge pushing (Gower and Mello, 2012), the Hessian with its exact
sparsity: an edge joins two instructions and carries the second derivative by their values.
"""

cimport cython

from pennon.derivatives.arithmetic cimport GUARDED_PRODUCT, INPUT, PARAMETER, WHOLE_POWER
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
    cdef int size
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

    cdef int eliminate(self, int k, bint second_order) except -1:
        """Pass k's adjoint and edges on to its operands."""
        cdef Tape t = self.tape
        cdef int op = self.code[4 * k], a = self.code[4 * k + 1], b = self.code[4 * k + 2], other, edge, i
        cdef int adjoint = self.adjoint[k], condition = self.formula[self.code[4 * k + 3]]
        cdef Partials d = partials(
            t, op, self.formula[k], self.formula[a], b if op == WHOLE_POWER else self.formula[b], condition
        )
        if op == WHOLE_POWER:
            b = a
        if self.rank[a] == 0:
            d.a = d.aa = d.ab = ZERO
        if self.rank[b] == 0:
            d.b = d.bb = d.ab = ZERO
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

    A row of `gradient` is (input, output) and a row of `hessian` is (input, input, output), for the lower
    triangle. A constant entry there has the output -1 and its value in `factors`, where the others have 1.
    """

    cdef readonly Program value, derivatives
    cdef readonly object gradient, hessian, factors
    cdef readonly int outputs

    def __init__(self, bytes shape, bint second_order):
        cdef const int[::1] code = np.frombuffer(shape, np.int32)
        cdef Sweep sweep = Sweep(code)
        cdef Tape tape = sweep.tape
        cdef Ints gradient = Ints(), hessian = Ints()
        cdef Reals factors = Reals()
        cdef int k, i, formula
        cdef dict outputs = {}  # Equal entries share an output.
        self.value = Program(tape, np.array([sweep.formula[sweep.size - 1]], np.int32))

        sweep.adjoint[sweep.size - 1] = ONE
        for k in range(sweep.size - 1, -1, -1):
            poll_at(k)
            if sweep.rank[k] > sweep.size:
                sweep.eliminate(k, second_order)
        for k in range(sweep.size):
            poll_at(k)
            if code[4 * k] != INPUT:
                continue
            if sweep.adjoint[k] != ZERO:
                gradient.push(code[4 * k + 1])
                gradient.push(outputs.setdefault(sweep.adjoint[k], len(outputs)))
            sweep.gather(k)
            for i in range(sweep.neighbours.size):
                formula = sweep.gathered[sweep.neighbours.at[i]]
                hessian.push(code[4 * k + 1])
                hessian.push(code[4 * sweep.neighbours.at[i] + 1])
                hessian.push(-1 if tape.is_literal(formula) else outputs.setdefault(formula, len(outputs)))
                factors.push(tape.value(formula) if tape.is_literal(formula) else 1)

        self.derivatives = Program(tape, np.array(list(outputs), np.int32))
        self.gradient, self.hessian = gradient.array().reshape(-1, 2), hessian.array().reshape(-1, 3)
        self.factors, self.outputs = factors.array(), len(outputs)
