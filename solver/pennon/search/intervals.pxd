cimport cython

from pennon.runtime.buffers cimport Ints


cdef struct Range:
    double low, high


@cython.final
cdef class Intervals:
    cdef const unsigned char[::1] ops
    cdef const double[::1] values, weights
    cdef const int[::1] starts, operands, roots
    cdef int n
    cdef double[::1] low, high
    cdef unsigned char[::1] is_narrowed
    cdef Ints nodes  # Those of each root, operands first.
    cdef int[::1] firsts

    cdef Range forward(self, int row, const double* lower, const double* upper) noexcept
    cdef void backward(self, int row, double low, double high) noexcept
    cdef Range _of_node(self, int k) noexcept
    cdef void _to_operands(self, int k) noexcept
    cdef void _to_terms(self, int k) noexcept
    cdef void _to_base(self, int a, double exponent, Range power) noexcept
    cdef void _narrow(self, int k, Range within) noexcept
