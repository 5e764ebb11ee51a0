from pennon.linalg.ldl.kernels cimport Dense
from pennon.runtime.buffers cimport Buffer


cdef struct Pivot:
    double diagonal, beside  # Of D⁻¹. `beside` couples it to the next pivot, in a 2×2 pivot.


cdef struct Panels:
    Buffer values, labels, sizes, pivots, order
    Py_ssize_t value_count, label_count
    int count, pivot_count


cdef void clear_panels(Panels* panels) noexcept nogil
cdef void release_panels(Panels* panels) noexcept nogil
cdef int append_block(
    Panels* panels, const Dense* front, const int* labels, const Pivot* pivots
) except -1 nogil
cdef int append_column(
    Panels* panels, const int* labels, const double* column, int height, double inverse
) except -1 nogil
cdef void solve_lower(const Panels* panels, double* x) noexcept nogil
cdef void solve_diagonal(const Panels* panels, double* x) noexcept nogil
cdef void solve_upper(const Panels* panels, double* x) noexcept nogil
