"""The factors L and D, stored for quick solves.

L is cut into panels of up to four columns. A panel holds its small triangle, then each row below that is not
all zero, with a label: the row's position in x. So a solve reads memory in order, whatever was swapped.
"""

from pennon.linalg.ldl.kernels cimport PANEL_WIDTH
from pennon.runtime.buffers cimport release, reserve


cdef inline PanelCursor beginning(const Panels* panels) noexcept nogil:
    return PanelCursor(
        <double*>panels.values.data, <int*>panels.labels.data, <int*>panels.order.data,
        <PanelSize*>panels.sizes.data,
    )


cdef void clear_panels(Panels* panels) noexcept nogil:
    panels.end, panels.next_pivot = beginning(panels), <Pivot*>panels.pivots.data


cdef void release_panels(Panels* panels) noexcept nogil:
    release(&panels.values)
    release(&panels.labels)
    release(&panels.sizes)
    release(&panels.pivots)
    release(&panels.order)


cdef int make_room(Panels* panels, int pivots, Py_ssize_t values, Py_ssize_t labels) except -1 nogil:
    """For so many more. Where there is room for a pivot, there is room for its label and a panel's size."""
    cdef PanelCursor old = beginning(panels), end = panels.end
    cdef Py_ssize_t done = end.own - old.own
    reserve(&panels.values, (end.values - old.values + values) * sizeof(double))
    reserve(&panels.labels, (end.labels - old.labels + labels) * sizeof(int))
    reserve(&panels.pivots, (done + pivots) * sizeof(Pivot))
    reserve(&panels.order, panels.pivots.capacity // sizeof(Pivot) * sizeof(int))
    reserve(&panels.sizes, panels.pivots.capacity // sizeof(Pivot) * sizeof(PanelSize))
    clear_panels(panels)
    panels.end.values += end.values - old.values
    panels.end.labels += end.labels - old.labels
    panels.end.sizes += end.sizes - old.sizes
    panels.end.own += done
    panels.next_pivot += done
    return 0


cdef int append_block(
    Panels* panels, const Dense* front, const int* labels, const Pivot* pivots
) except -1 nogil:
    """Store the front's open block."""
    cdef Py_ssize_t k, count = front.open, rows = front.size - front.done + count
    ensure_room(panels, count, count * rows, (count // PANEL_WIDTH + 1) * rows)
    for k in range(count):
        panels.next_pivot[k], panels.end.own[k] = pivots[k], labels[front.done - count + k]
    panels.next_pivot += count
    panels.end.own += count
    panels.kernels.store(front, labels, &panels.end)
    return 0


cdef void solve_lower(const Panels* panels, double* x) noexcept nogil:
    """x ← L⁻¹x."""
    panels.kernels.forward(beginning(panels), panels.end.sizes, x)


cdef void solve_diagonal(const Panels* panels, double* x) noexcept nogil:
    """x ← D⁻¹x."""
    cdef const Pivot* pivots = <Pivot*>panels.pivots.data
    cdef const int* order = <int*>panels.order.data
    cdef double own, following, carried = 0
    cdef Py_ssize_t k, last = panels.next_pivot - pivots - 1
    if last < 0:
        return
    own = x[order[0]]
    for k in range(last):
        following = x[order[k + 1]]
        x[order[k]] = carried + pivots[k].diagonal * own + pivots[k].beside * following
        carried = pivots[k].beside * own
        own = following
    x[order[last]] = carried + pivots[last].diagonal * own


cdef void solve_upper(const Panels* panels, double* x) noexcept nogil:
    """x ← L⁻ᵀx."""
    panels.kernels.backward(panels.end, <PanelSize*>panels.sizes.data, x)
