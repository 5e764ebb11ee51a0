"""The factors L and D, stored for quick solves.

L is cut into panels of up to four columns. A panel holds its small triangle, then each row below that is not
all zero, with a label: the row's position in x. So a solve reads memory in order, whatever was swapped.
"""

from libc.stdint cimport uint64_t

from pennon.linalg.bits cimport Bits
from pennon.runtime.buffers cimport release, reserve

cdef enum:
    WIDTH = 4


cdef struct PanelSize:
    int width, height


cdef void clear_panels(Panels* panels) noexcept nogil:
    panels.value_count = panels.label_count = panels.count = panels.pivot_count = 0


cdef void release_panels(Panels* panels) noexcept nogil:
    release(&panels.values)
    release(&panels.labels)
    release(&panels.sizes)
    release(&panels.pivots)
    release(&panels.order)


cdef inline int make_room(Panels* panels, Py_ssize_t columns, Py_ssize_t rows) except -1 nogil:
    reserve(&panels.values, (panels.value_count + columns * rows) * sizeof(double))
    reserve(&panels.labels, (panels.label_count + (columns // WIDTH + 1) * rows) * sizeof(int))
    reserve(&panels.sizes, (panels.count + columns) * sizeof(PanelSize))
    reserve(&panels.pivots, (panels.pivot_count + columns) * sizeof(Pivot))
    return reserve(&panels.order, (panels.pivot_count + columns) * sizeof(int))


cdef int append_column(
    Panels* panels, const int* labels, const double* column, int height, double inverse
) except -1 nogil:
    """Store a 1×1 pivot and the column of L·D below it. `labels` starts with the pivot's."""
    cdef int row
    make_room(panels, 1, height)
    for row in range(height):
        (<double*>panels.values.data)[panels.value_count + row] = column[row] * inverse
        (<int*>panels.labels.data)[panels.label_count + row] = labels[row + 1]
    (<PanelSize*>panels.sizes.data)[panels.count] = PanelSize(1, height)
    (<Pivot*>panels.pivots.data)[panels.pivot_count] = Pivot(inverse, 0)
    (<int*>panels.order.data)[panels.pivot_count] = labels[0]
    panels.value_count += height
    panels.label_count += height
    panels.count += 1
    panels.pivot_count += 1
    return 0


cdef int append_block(
    Panels* panels, const Dense* front, const int* labels, const Pivot* pivots
) except -1 nogil:
    """Store the front's open block."""
    cdef int k, count = front.open
    make_room(panels, count, front.size)
    for k in range(count):
        (<Pivot*>panels.pivots.data)[panels.pivot_count + k] = pivots[k]
        (<int*>panels.order.data)[panels.pivot_count + k] = labels[front.done - count + k]
    panels.pivot_count += count

    # Here and below, a constant width lets the compiler unroll the loops over it.
    k = 0
    while count - k >= WIDTH:
        append_panel(panels, front, labels, k, WIDTH)
        k += WIDTH
    if count - k == 3:
        append_panel(panels, front, labels, k, 3)
    elif count - k == 2:
        append_panel(panels, front, labels, k, 2)
    elif count - k == 1:
        append_panel(panels, front, labels, k, 1)
    return 0


cdef inline void append_panel(
    Panels* panels, const Dense* front, const int* labels, int column, int width
) noexcept nogil:
    cdef Py_ssize_t stride = front.stride, row, height = 0
    cdef const double* lower = front.lower + column * stride
    cdef double* values = <double*>panels.values.data + panels.value_count
    cdef int* kept = <int*>panels.labels.data + panels.label_count
    cdef int i, k, top = front.done - front.open + column
    cdef Bits entry
    cdef uint64_t any_bits

    for i in range(1, width):
        for k in range(i):
            values[0] = lower[k * stride + top + i]
            values += 1
    for row in range(top + width, front.size):
        any_bits = 0
        for k in range(width):
            entry.number = values[height * width + k] = lower[k * stride + row]
            any_bits |= entry.pattern
        kept[height] = labels[row]
        height += (any_bits << 1) != 0
    (<PanelSize*>panels.sizes.data)[panels.count] = PanelSize(width, height)
    panels.count += 1
    panels.label_count += height
    panels.value_count += length(width, height)


cdef inline Py_ssize_t length(Py_ssize_t width, Py_ssize_t height) noexcept nogil:
    return width * (width - 1) // 2 + width * height


cdef void solve_lower(const Panels* panels, double* x) noexcept nogil:
    """x ← L⁻¹x."""
    cdef const double* values = <double*>panels.values.data
    cdef const int* labels = <int*>panels.labels.data
    cdef const int* own = <int*>panels.order.data
    cdef PanelSize size
    cdef int panel
    for panel in range(panels.count):
        size = (<PanelSize*>panels.sizes.data)[panel]
        if size.width == WIDTH:
            forward(values, own, labels, WIDTH, size.height, x)
        elif size.width == 3:
            forward(values, own, labels, 3, size.height, x)
        elif size.width == 2:
            forward(values, own, labels, 2, size.height, x)
        else:
            forward(values, own, labels, 1, size.height, x)
        values += length(size.width, size.height)
        labels += size.height
        own += size.width


cdef inline void forward(
    const double* values, const int* own, const int* labels, int width, int height, double* x
) noexcept nogil:
    cdef double[WIDTH] known
    cdef double total
    cdef Py_ssize_t i, k
    for i in range(width):
        total = x[own[i]]
        for k in range(i):
            total -= values[k] * known[k]
        x[own[i]] = known[i] = total
        values += i
    for i in range(height):
        total = values[0] * known[0]
        for k in range(1, width):
            total += values[k] * known[k]
        x[labels[i]] -= total
        values += width


cdef void solve_diagonal(const Panels* panels, double* x) noexcept nogil:
    """x ← D⁻¹x."""
    cdef const Pivot* pivots = <Pivot*>panels.pivots.data
    cdef const int* order = <int*>panels.order.data
    cdef double own, following, carried = 0
    cdef int k, last = panels.pivot_count - 1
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
    cdef const double* values = <double*>panels.values.data + panels.value_count
    cdef const int* labels = <int*>panels.labels.data + panels.label_count
    cdef const int* own = <int*>panels.order.data + panels.pivot_count
    cdef PanelSize size
    cdef int panel
    for panel in reversed(range(panels.count)):
        size = (<PanelSize*>panels.sizes.data)[panel]
        values -= length(size.width, size.height)
        labels -= size.height
        own -= size.width
        if size.width == WIDTH:
            backward(values, own, labels, WIDTH, size.height, x)
        elif size.width == 3:
            backward(values, own, labels, 3, size.height, x)
        elif size.width == 2:
            backward(values, own, labels, 2, size.height, x)
        else:
            backward(values, own, labels, 1, size.height, x)


cdef inline void backward(
    const double* values, const int* own, const int* labels, int width, int height, double* x
) noexcept nogil:
    cdef double[WIDTH] totals
    cdef double known
    cdef Py_ssize_t i, k
    values += length(width, height)
    for k in range(width):
        totals[k] = x[own[k]]
    for i in reversed(range(height)):
        values -= width
        known = x[labels[i]]
        for k in range(width):
            totals[k] -= values[k] * known
    for i in reversed(range(width)):
        values -= i
        x[own[i]] = totals[i]
        for k in range(i):
            totals[k] -= values[k] * totals[i]
