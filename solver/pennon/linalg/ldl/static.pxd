cimport cython

from pennon.runtime.buffers cimport Buffer


@cython.final
cdef class StaticFactors:
    cdef int size, count
    cdef readonly double work
    cdef Buffer by_row, by_entry, by_factor
    cdef int* entry_starts  # Of the matrix's rows, left of the diagonal.
    cdef int* entry_columns
    cdef int* entry_sources  # Each entry's place among those that `analyse` was given.
    cdef int* column_starts  # Of L.
    cdef int* column_ends
    cdef int* column_rows
    cdef double* values
    cdef int* row_starts
    cdef int* row_columns
    cdef double* inverses  # Of D.
    cdef double* scratch

    cdef bint analyse(self, int size, int count, const int* rows, const int* columns, double most) except -1
    cdef void _sort_entries(self, const int* rows, const int* columns) noexcept
    cdef void _walk(self, int* parents, int* marks, bint lists) noexcept
    cdef int factorise(self, const double* entries, const double* diagonal, const double* least) noexcept
    cdef void solve(self, double* x) noexcept
