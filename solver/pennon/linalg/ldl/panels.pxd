from pennon.linalg.ldl.kernels cimport Dense, Kernels, PanelCursor, PanelSize
from pennon.runtime.buffers cimport Buffer


cdef struct Pivot:
    double diagonal, beside  # Of D⁻¹. `beside` couples it to the next pivot, in a 2×2 pivot.


cdef struct Panels:
    const Kernels* kernels
    Buffer values, labels, sizes, pivots, order
    PanelCursor end
    Pivot* next_pivot


cdef int make_room(Panels* panels, int pivots, Py_ssize_t values, Py_ssize_t labels) except -1 nogil
cdef void clear_panels(Panels* panels) noexcept nogil
cdef void release_panels(Panels* panels) noexcept nogil
cdef int append_block(
    Panels* panels, const Dense* front, const int* labels, const Pivot* pivots
) except -1 nogil
cdef void solve_lower(const Panels* panels, double* x) noexcept nogil
cdef void solve_diagonal(const Panels* panels, double* x) noexcept nogil
cdef void solve_upper(const Panels* panels, double* x) noexcept nogil


cdef inline bint has_room(const Buffer* buffer, const void* end) noexcept nogil:
    return <const char*>end <= buffer.data + buffer.capacity


cdef inline int ensure_room(Panels* panels, int pivots, Py_ssize_t values, Py_ssize_t labels) except -1 nogil:
    if (
        has_room(&panels.values, panels.end.values + values)
        and has_room(&panels.labels, panels.end.labels + labels)
        and has_room(&panels.pivots, panels.next_pivot + pivots)
    ):
        return 0
    return make_room(panels, pivots, values, labels)


cdef inline int append_column(
    Panels* panels, const int* labels, const double* column, int height, double inverse
) except -1 nogil:
    """Store a 1×1 pivot and the column of L·D below it. `labels` starts with the pivot's."""
    ensure_room(panels, 1, height, height)
    cdef PanelCursor end = panels.end
    cdef Py_ssize_t row
    for row in range(height):
        end.values[row], end.labels[row] = column[row] * inverse, labels[row + 1]
    end.own[0], end.sizes[0], panels.next_pivot[0] = labels[0], PanelSize(1, height), Pivot(inverse, 0)
    panels.end = PanelCursor(end.values + height, end.labels + height, end.own + 1, end.sizes + 1)
    panels.next_pivot += 1
    return 0
