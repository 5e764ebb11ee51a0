"""Builds a Graph node by node. Every method that makes a node returns its index."""

from libc.stdint cimport INT32_MAX, int32_t, uint8_t, uint64_t
from libc.string cimport memcpy

from pennon.model.operations cimport Op
from pennon.runtime.buffers cimport Bytes

import numpy as np

from pennon.errors import ModelError
from pennon.model.graph import Graph


cdef class GraphBuilder:
    def __cinit__(self, int32_t variables):
        self.ops, self.values, self.starts = Bytes(), Bytes(), Bytes()
        self.operands, self.weights = Bytes(), Bytes()
        (<int32_t*>self.starts.extend(sizeof(int32_t)))[0] = 0
        cdef int32_t i
        for i in range(256):
            self.recent_constants[i] = -1
        for i in range(variables):
            self.add_node(Op.VARIABLE, 0)

    cdef int32_t constant(self, double value) except -1:
        """A small cache lets the many squares of a model share one 2."""
        cdef uint64_t bits
        memcpy(&bits, &value, sizeof(bits))
        cdef int32_t* slot = &self.recent_constants[(bits * 0x9E3779B97F4A7C15ULL) >> 56]
        if slot[0] < 0 or self.value(slot[0]) != value:
            slot[0] = self.add_node(Op.CONSTANT, value)
        return slot[0]

    cdef int32_t apply(self, Op op, int32_t a, int32_t b=-1, int32_t c=-1) except -1:
        cdef Summand[3] operands = [Summand(1, a), Summand(1, b), Summand(1, c)]
        self.add_terms(operands, 1 + (b >= 0) + (c >= 0))
        return self.add_node(op, 0)

    cdef int32_t sum(self, double constant, const Summand* terms, size_t count) except -1:
        """The constant plus the terms, as the simplest node that has this value."""
        if count == 0:
            return self.constant(constant)
        if count == 1 and constant == 0 and terms[0].weight == 1:
            return terms[0].node
        self.add_terms(terms, count)
        return self.add_node(Op.SUM, constant)

    cdef int add_terms(self, const Summand* terms, size_t count) except -1:
        """Operands for the next node."""
        cdef int32_t* operands = <int32_t*>self.operands.extend(count * sizeof(int32_t))
        cdef double* weights = <double*>self.weights.extend(count * sizeof(double))
        cdef size_t i
        for i in range(count):
            operands[i], weights[i] = terms[i].node, terms[i].weight
        return 0

    cdef int32_t add_node(self, Op op, double value) except -1:
        cdef size_t end = self.operands.size // sizeof(int32_t)
        if self.ops.size >= INT32_MAX or end >= INT32_MAX:
            raise ModelError("the model has more than 2^31 operations, which is the most that can be held")
        (<uint8_t*>self.ops.extend(1))[0] = op
        (<double*>self.values.extend(sizeof(double)))[0] = value
        (<int32_t*>self.starts.extend(sizeof(int32_t)))[0] = <int32_t>end
        return <int32_t>self.ops.size - 1

    cdef bint is_constant(self, int32_t node) noexcept:
        return self.ops.at[node] == Op.CONSTANT

    cdef double value(self, int32_t node) noexcept:
        return (<double*>self.values.at)[node]

    cdef object finish(self):
        return Graph(
            ops=self.ops.array(np.uint8),
            values=self.values.array(np.float64),
            starts=self.starts.array(np.int32),
            operands=self.operands.array(np.int32),
            weights=self.weights.array(np.float64),
        )
