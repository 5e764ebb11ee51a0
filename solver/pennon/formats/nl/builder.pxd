from libc.stdint cimport int32_t

from pennon.model.operations cimport Op
from pennon.runtime.buffers cimport Bytes


cdef packed struct Summand:
    double weight
    int32_t node


cdef class GraphBuilder:
    cdef Bytes ops, values, starts, operands, weights
    cdef int32_t recent_constants[256]

    cdef int32_t constant(self, double value) except -1
    cdef int32_t apply(self, Op op, int32_t a, int32_t b=*, int32_t c=*) except -1
    cdef int32_t sum(self, double constant, const Summand* terms, size_t count) except -1
    cdef int add_terms(self, const Summand* terms, size_t count) except -1
    cdef int32_t add_node(self, Op op, double value) except -1
    cdef bint is_constant(self, int32_t node) noexcept
    cdef double value(self, int32_t node) noexcept
    cdef object finish(self)
