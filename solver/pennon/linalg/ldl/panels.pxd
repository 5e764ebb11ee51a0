from pennon.linalg.ldl.kernels cimport Dense
from pennon.runtime.buffers cimport Buffer


cdef struct Pivot:
    double diagonal, beside  # Of D⁻¹. `beside` couples it to the next pivot, if they are a pair.


cdef struct Strips:
    Buffer values, labels, shapes, pivots, order
    Py_ssize_t value_count, label_count
    int count, pivot_count


cdef void clear_strips(Strips* strips) noexcept nogil
cdef void release_strips(Strips* strips) noexcept nogil
cdef int append_block(
    Strips* strips, const Dense* front, const int* labels, const Pivot* pivots
) except -1 nogil
cdef int append_column(
    Strips* strips, const int* labels, const double* column, int height, double inverse
) except -1 nogil
cdef void solve_lower(const Strips* strips, double* x) noexcept nogil
cdef void solve_diagonal(const Strips* strips, double* x) noexcept nogil
cdef void solve_upper(const Strips* strips, double* x) noexcept nogil
