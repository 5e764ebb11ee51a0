"""Straight-line code: a Tape collects formulas, and a Program runs those that are needed over many terms."""

cimport cython
from libc.stdlib cimport free, malloc

from pennon.derivatives.arithmetic cimport ADD, INPUT, LITERAL, OUTPUT, SUBTRACT, apply
from pennon.model.operations cimport Op
from pennon.runtime.thread_pool cimport parallel_for

import numpy as np

cdef enum:
    # Terms in a block: enough to pay for the interpreter, and few enough for the slots to stay in cache.
    CACHED_NUMBERS = 4096
    SMALLEST_BLOCK = 16
    LARGEST_BLOCK = 128
    SPAN_STEPS = 30_000  # Terms times instructions that a thread takes at a time.


@cython.final
cdef class Tape:
    """Each formula is known by the index of its instruction. Repeated and trivial ones are not written."""

    def __cinit__(self):
        self.code, self.literals, self.known = Ints(), Reals(), {}
        self.product = Op.MULTIPLY
        for value in (0, 1, -1):
            self.literal(value)

    cdef int emit(self, int op, int a, int b, int c=ZERO) except -1:
        cdef int index, fresh = self.code.size // 4
        if fresh >= 1 << 28:
            raise MemoryError
        key = (<long long>op << 56) | (<long long>a << 28) | b
        index = self.known.setdefault(key, fresh) if c == ZERO else fresh
        if index == fresh:
            self.code.push(op)
            self.code.push(a)
            self.code.push(b)
            self.code.push(c)
        return index

    cdef int literal(self, double value) except -1:
        cdef int k = 0
        while k < self.literals.size and self.literals.at[k] != value:
            k += 1
        if k == self.literals.size:
            self.literals.push(value)
        return self.emit(LITERAL, k, ZERO)

    cdef bint is_literal(self, int a) noexcept:
        return self.code.at[4 * a] == LITERAL

    cdef double value(self, int a) noexcept:
        return self.literals.at[self.code.at[4 * a + 1]]

    cdef int call(self, int op, int a) except -1:
        return self.emit(op, a, a)

    cdef int add(self, int a, int b) except -1:
        if a == ZERO or b == ZERO:
            return a + b
        if self.is_literal(a) and self.is_literal(b):
            return self.literal(self.value(a) + self.value(b))
        if self.is_negation(a):
            a, b = b, a
        if self.is_negation(b):
            return self.subtract(a, self.code.at[4 * b + 2])
        return self.emit(ADD, min(a, b), max(a, b))

    cdef bint is_negation(self, int a) noexcept:
        return self.code.at[4 * a] == Op.MULTIPLY and self.code.at[4 * a + 1] == MINUS_ONE

    cdef int subtract(self, int a, int b) except -1:
        return self.emit(SUBTRACT, a, b)

    cdef int multiply(self, int a, int b) except -1:
        a, b = min(a, b), max(a, b)
        if a == ZERO or a == ONE:
            return b if a == ONE else ZERO
        if self.is_literal(a) and self.is_literal(b):
            return self.literal(self.value(a) * self.value(b))
        return self.emit(self.product, a, b)

    cdef int scale(self, double factor, int a) except -1:
        return self.multiply(self.literal(factor), a)

    cdef int square(self, int a) except -1:
        return self.multiply(a, a)

    cdef int invert(self, int a) except -1:
        return self.emit(Op.DIVIDE, ONE, a)

    cdef int power(self, int a, int exponent) except -1:
        cdef int result = ONE, remaining = abs(exponent)
        while remaining:
            if remaining & 1:
                result = self.multiply(result, a)
            a = self.square(a)
            remaining >>= 1
        return self.invert(result) if exponent < 0 else result


@cython.final
cdef class Program:
    """Instructions (operation, target, a, b, c) on slots. A slot holds a number for each term of a block."""

    def __init__(self, Tape tape, const int[::1] outputs):
        cdef const int* code = tape.code.at
        cdef int size = tape.code.size // 4, k, side, source, output
        cdef int[::1] last_use = np.full(size, -1, np.int32), slot = np.zeros(size, np.int32)
        cdef int[::1] output_of = np.full(size, -1, np.int32), same_as = np.empty(len(outputs), np.int32)
        cdef Ints unused = Ints()
        self.code, self.literals, self.slots = Ints(), tape.literals, 0
        for k in range(len(outputs)):
            last_use[outputs[k]], same_as[k], output_of[outputs[k]] = outputs[k], output_of[outputs[k]], k
        for k in range(size - 1, -1, -1):
            if last_use[k] >= 0 and code[4 * k] < INPUT:
                for side in range(1, 4):
                    last_use[code[4 * k + side]] = max(last_use[code[4 * k + side]], k)
        for k in range(size):
            if last_use[k] < 0:
                continue
            if unused.size == 0:
                unused.push(self.slots)
                self.slots += 1
            slot[k] = unused.pop()
            self.code.push(code[4 * k])
            self.code.push(slot[k])
            for side in range(1, 4):
                source = code[4 * k + side]
                self.code.push(slot[source] if code[4 * k] < INPUT else source)
                if code[4 * k] < INPUT and last_use[source] == k:
                    unused.push(slot[source])
                    last_use[source] = size
            while output_of[k] >= 0:
                for output in (OUTPUT, slot[k], output_of[k], 0, 0):
                    self.code.push(output)
                output_of[k] = same_as[output_of[k]]
            if last_use[k] == k:
                unused.push(slot[k])

    cdef int run_terms(
        self, const double* numbers, const int* sources, double* out, const int* targets, int terms
    ) except -1:
        """For each term k, read its numbers from sources[k] on, and write its outputs from targets[k] on."""
        cdef int cached = CACHED_NUMBERS // (self.slots + 1)
        cdef int block = max(SMALLEST_BLOCK, min(LARGEST_BLOCK, cached))
        if terms < 2 * block:
            block = terms
        cdef int span = max(1, SPAN_STEPS // (block * (self.code.size // 5) + 1)) * block
        cdef ProgramCall call = ProgramCall(<void*>self, numbers, sources, out, targets, terms, block, span)
        if terms <= 2 * span:
            call.span = terms
            run_span(&call, 0, 0)
        else:
            with nogil:
                parallel_for(run_span, &call, (terms + span - 1) // span)
        return 0

    cdef void run_block(self, const ProgramCall* call, int first, int count, double* work) noexcept nogil:
        cdef const double* numbers = call.numbers
        cdef const int* sources = call.sources + first
        cdef const int* targets = call.targets + first
        cdef const int* line = self.code.at
        cdef double* out = call.out
        cdef double* target
        cdef Py_ssize_t block = call.block
        cdef int k, op, place
        while line < self.code.at + self.code.size:
            op, target, place = line[0], work + line[1] * block, line[2]
            if op < INPUT:
                apply(op, count, target, work + place * block, work + line[3] * block, work + line[4] * block)
            elif op == INPUT:
                for k in range(count):
                    target[k] = numbers[sources[k] + place]
            elif op == LITERAL:
                for k in range(count):
                    target[k] = self.literals.at[place]
            else:
                for k in range(count):
                    out[targets[k] + place] = target[k]
            line += 5


cdef int run_span(void* context, int index, int thread) except -1 nogil:
    cdef const ProgramCall* call = <ProgramCall*>context
    cdef int first = index * call.span, end = min(call.terms, first + call.span)
    cdef size_t slots = (<Program>call.program).slots
    cdef double* work = <double*>malloc((call.block * slots + 1) * sizeof(double))
    if work == NULL:
        with gil:
            raise MemoryError
    while first < end:
        (<Program>call.program).run_block(call, first, min(call.block, end - first), work)
        first += call.block
    free(work)
    return 0
