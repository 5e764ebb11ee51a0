"""The factors L and D, stored for quick solves.

L is cut into strips of up to four columns. A strip holds its small triangle, then each row below that is not
all zero, with a label: the row's position in x. So a solve reads memory in order, whatever was swapped.
"""

from libc.stdint cimport uint64_t

from pennon.linalg.bits cimport Bits
from pennon.runtime.buffers cimport release, reserve

cdef enum:
    WIDTH = 4


cdef struct Shape:
    int width, height


cdef void clear_strips(Strips* strips) noexcept nogil:
    strips.value_count = strips.label_count = strips.count = strips.pivot_count = 0


cdef void release_strips(Strips* strips) noexcept nogil:
    release(&strips.values)
    release(&strips.labels)
    release(&strips.shapes)
    release(&strips.pivots)
    release(&strips.order)


cdef inline int make_room(Strips* strips, Py_ssize_t columns, Py_ssize_t rows) except -1 nogil:
    reserve(&strips.values, (strips.value_count + columns * rows) * sizeof(double))
    reserve(&strips.labels, (strips.label_count + (columns // WIDTH + 1) * rows) * sizeof(int))
    reserve(&strips.shapes, (strips.count + columns) * sizeof(Shape))
    reserve(&strips.pivots, (strips.pivot_count + columns) * sizeof(Pivot))
    return reserve(&strips.order, (strips.pivot_count + columns) * sizeof(int))


cdef int append_column(
    Strips* strips, const int* labels, const double* column, int height, double inverse
) except -1 nogil:
    """Store a 1×1 pivot and the column of L·D below it. `labels` starts with the pivot's."""
    cdef int row
    make_room(strips, 1, height)
    for row in range(height):
        (<double*>strips.values.data)[strips.value_count + row] = column[row] * inverse
        (<int*>strips.labels.data)[strips.label_count + row] = labels[row + 1]
    (<Shape*>strips.shapes.data)[strips.count] = Shape(1, height)
    (<Pivot*>strips.pivots.data)[strips.pivot_count] = Pivot(inverse, 0)
    (<int*>strips.order.data)[strips.pivot_count] = labels[0]
    strips.value_count += height
    strips.label_count += height
    strips.count += 1
    strips.pivot_count += 1
    return 0


cdef int append_block(
    Strips* strips, const Dense* front, const int* labels, const Pivot* pivots
) except -1 nogil:
    """Store the front's open block."""
    cdef int k, count = front.open
    make_room(strips, count, front.size)
    for k in range(count):
        (<Pivot*>strips.pivots.data)[strips.pivot_count + k] = pivots[k]
        (<int*>strips.order.data)[strips.pivot_count + k] = labels[front.done - count + k]
    strips.pivot_count += count

    # Here and below, a constant width lets the compiler unroll the loops over it.
    k = 0
    while count - k >= WIDTH:
        append_strip(strips, front, labels, k, WIDTH)
        k += WIDTH
    if count - k == 3:
        append_strip(strips, front, labels, k, 3)
    elif count - k == 2:
        append_strip(strips, front, labels, k, 2)
    elif count - k == 1:
        append_strip(strips, front, labels, k, 1)
    return 0


cdef inline void append_strip(
    Strips* strips, const Dense* front, const int* labels, int column, int width
) noexcept nogil:
    cdef Py_ssize_t stride = front.stride, row, height = 0
    cdef const double* lower = front.lower + column * stride
    cdef double* values = <double*>strips.values.data + strips.value_count
    cdef int* kept = <int*>strips.labels.data + strips.label_count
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
    (<Shape*>strips.shapes.data)[strips.count] = Shape(width, height)
    strips.count += 1
    strips.label_count += height
    strips.value_count += length(width, height)


cdef inline Py_ssize_t length(Py_ssize_t width, Py_ssize_t height) noexcept nogil:
    return width * (width - 1) // 2 + width * height


cdef void solve_lower(const Strips* strips, double* x) noexcept nogil:
    """x ← L⁻¹x."""
    cdef const double* values = <double*>strips.values.data
    cdef const int* labels = <int*>strips.labels.data
    cdef const int* own = <int*>strips.order.data
    cdef Shape shape
    cdef int strip
    for strip in range(strips.count):
        shape = (<Shape*>strips.shapes.data)[strip]
        if shape.width == WIDTH:
            forward(values, own, labels, WIDTH, shape.height, x)
        elif shape.width == 3:
            forward(values, own, labels, 3, shape.height, x)
        elif shape.width == 2:
            forward(values, own, labels, 2, shape.height, x)
        else:
            forward(values, own, labels, 1, shape.height, x)
        values += length(shape.width, shape.height)
        labels += shape.height
        own += shape.width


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


cdef void solve_diagonal(const Strips* strips, double* x) noexcept nogil:
    """x ← D⁻¹x."""
    cdef const Pivot* pivots = <Pivot*>strips.pivots.data
    cdef const int* order = <int*>strips.order.data
    cdef double own, following, carried = 0
    cdef int k, last = strips.pivot_count - 1
    if last < 0:
        return
    own = x[order[0]]
    for k in range(last):
        following = x[order[k + 1]]
        x[order[k]] = carried + pivots[k].diagonal * own + pivots[k].beside * following
        carried = pivots[k].beside * own
        own = following
    x[order[last]] = carried + pivots[last].diagonal * own


cdef void solve_upper(const Strips* strips, double* x) noexcept nogil:
    """x ← L⁻ᵀx."""
    cdef const double* values = <double*>strips.values.data + strips.value_count
    cdef const int* labels = <int*>strips.labels.data + strips.label_count
    cdef const int* own = <int*>strips.order.data + strips.pivot_count
    cdef Shape shape
    cdef int strip
    for strip in reversed(range(strips.count)):
        shape = (<Shape*>strips.shapes.data)[strip]
        values -= length(shape.width, shape.height)
        labels -= shape.height
        own -= shape.width
        if shape.width == WIDTH:
            backward(values, own, labels, WIDTH, shape.height, x)
        elif shape.width == 3:
            backward(values, own, labels, 3, shape.height, x)
        elif shape.width == 2:
            backward(values, own, labels, 2, shape.height, x)
        else:
            backward(values, own, labels, 1, shape.height, x)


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
