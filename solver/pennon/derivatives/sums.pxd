cimport cython

from pennon.runtime.buffers cimport Ints, Reals

cdef enum NodeKind:
    FIXED  # No variable is below it.
    LINEAR
    NONLINEAR_SUM  # A sum or a constant multiple, with something nonlinear in it.
    TERM  # Any other nonlinear node.


@cython.final
cdef class Sums:
    cdef int n
    cdef const unsigned char[::1] ops
    cdef const int[::1] starts, operands
    cdef const double[::1] weights
    cdef unsigned char[::1] kind
    cdef double[::1] constant, share
    cdef int[::1] waiting
    cdef Ints stack, leaves
    cdef Reals coefficients

    cdef void classify(self, int node) noexcept
    cdef double expand(self, int root) except? -1
    cdef bint expand_flat(self, int root) except -1
    cdef double factor(self, int node, int entry) noexcept
