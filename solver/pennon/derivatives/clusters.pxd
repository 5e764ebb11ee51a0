cimport cython

from pennon.derivatives.sums cimport Sums
from pennon.runtime.buffers cimport Ints


@cython.final
cdef class Clusters:
    cdef bint is_empty  # Then the arrays may be missing.
    cdef int[::1] first, following, width, size

    cdef int connect(self, Sums sums, const unsigned char[::1] uses) except -1
    cdef int choose(self, Sums sums, const unsigned char[::1] uses) except -1
    cdef bint measure(self, Sums sums, int first, int[::1] seen, Ints stack) except -1

    cdef inline int first_of(self, int node) noexcept:
        return 0 if self.is_empty else self.first[node]
