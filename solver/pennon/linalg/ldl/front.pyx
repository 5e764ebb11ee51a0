"""Chooses and eliminates the pivots of one front.

The planned pivots are tried in order. One is accepted if its columns of L are no longer than `growth`.
Otherwise it is tried with the largest entry of its column as a 2×2 pivot, and then left for later.
"""

from libc.math cimport fabs, sqrt

from pennon.linalg.ldl.panels cimport append_block
from pennon.runtime.interruption cimport poll
from pennon.runtime.thread_pool cimport parallel_for, thread_count

cdef double NOISE = 1e-15  # From rounding: a sum's error, beside the sum of its terms' absolute values.
# A 2×2 pivot is inverted explicitly, so its determinant must keep its digits.
cdef double CANCELLATION = 1e-2
# Tuned on cores with no cache in common. Fewer operations take less time than moving the numbers to another.
cdef double PARALLEL_UPDATE = 5e6


cdef struct Update:
    const Front* front
    double* out
    Py_ssize_t stride
    int parts


cdef int eliminate(Front* front, Panels* panels, double growth) except -1 nogil:
    """Take pivots until none is acceptable. Full blocks go to `panels`; the last one is left open."""
    cdef Dense* dense = &front.dense
    cdef double limit = growth * growth
    cdef int candidate = dense.done, done_before = dense.done

    while dense.done < front.summed:
        if dense.open >= BLOCK:
            append_block(panels, dense, front.rows, front.pivots)
            update(front, NULL, 0)
            dense.open = 0
        if candidate >= front.summed:  # Those that were refused may have changed since.
            if dense.done == done_before:
                break
            candidate = done_before = dense.done

        swap(front, dense.done, candidate)
        front.largest = max(front.largest, dense.magnitudes[dense.done])
        candidate += 1
        if candidate < front.summed and is_planned_2x2(front, dense.done, candidate):
            if try_2x2(front, candidate, limit):
                candidate += 1
                continue
        else:
            front.kernels.load_one(dense)
        if not try_1x1(front, limit):
            try_largest_partner(front, limit)
        candidate = max(candidate, dense.done)
    return 0


cdef int update(const Front* front, double* out, Py_ssize_t stride) except -1 nogil:
    """Subtract the open block from the rest of the front: in place, or into a contribution block."""
    cdef double rest = front.dense.size - front.dense.done
    cdef Update shared
    if rest * rest * front.dense.open > PARALLEL_UPDATE:
        poll()
        shared = Update(front, out, stride, thread_count())
        return parallel_for(update_part, &shared, shared.parts)
    front.kernels.update(&front.dense, front.dense.done, front.dense.size, out, stride)
    return 0


cdef int update_part(void* context, int part, int thread) except -1 nogil:
    cdef Update* shared = <Update*>context
    cdef int first = border(shared.front, part, shared.parts)
    cdef int last = border(shared.front, part + 1, shared.parts)
    shared.front.kernels.update(&shared.front.dense, first, last, shared.out, shared.stride)
    return 0


cdef int border(const Front* front, int part, int parts) noexcept nogil:
    """The first column of one of several equal areas, each a whole number of the kernels' tiles wide."""
    cdef int rest = front.dense.size - front.dense.done
    if part == parts:
        return front.dense.size
    return front.dense.done + (<int>(rest * (1 - sqrt(1 - <double>part / parts))) & -8)


cdef inline bint is_planned_2x2(const Front* front, int i, int j) noexcept nogil:
    return front.partners[front.labels[front.rows[i]]] == front.labels[front.rows[j]]


cdef inline bint try_1x1(Front* front, double limit) noexcept nogil:
    """Try the loaded column as a 1×1 pivot."""
    cdef Dense* dense = &front.dense
    cdef double pivot = dense.products[dense.open * dense.stride + dense.done]
    cdef double noise = NOISE * dense.magnitudes[dense.done]
    cdef bint of_constraint = is_constraint(front, dense.done)

    # A dependent row's pivot is lost in rounding. Its sign is known all the same: k constraint rows bring at
    # least k negative pivots. Raising it to the level of the noise keeps the noise beside it harmless.
    if of_constraint and pivot > -noise and (pivot < noise or front.surplus == 0):
        pivot = -max(noise, pivot)
    elif not fabs(pivot) > noise:
        return False
    if not front.kernels.divide_one(dense, 1 / pivot, limit):
        return False
    front.pivots[dense.open] = Pivot(1 / pivot, 0)
    front.surplus += (pivot < 0) - of_constraint
    dense.done += 1
    dense.open += 1
    return True


cdef inline bint try_2x2(Front* front, int partner, double limit) noexcept nogil:
    """Try the next column and `partner` as a 2×2 pivot. If that fails, the next column is left loaded."""
    cdef Dense* dense = &front.dense
    cdef int first = dense.done, second = dense.done + 1
    swap(front, second, partner)
    front.kernels.load_two(dense)

    cdef const double* column = dense.products + dense.open * dense.stride
    cdef double a = column[first], b = column[second], c = column[dense.stride + second]
    cdef double a_noise = NOISE * dense.magnitudes[first], c_noise = NOISE * dense.magnitudes[second]
    front.largest = max(front.largest, dense.magnitudes[second])
    cdef double determinant = a * c - b * b, inverse = 1 / determinant
    cdef double tolerance = CANCELLATION * b * b + a_noise * (fabs(c) + c_noise) + c_noise * fabs(a)
    cdef int surplus = front.surplus + (1 if determinant < 0 else 2 if a < 0 else 0)
    surplus -= is_constraint(front, first) + is_constraint(front, second)

    if not (
        fabs(determinant) > tolerance
        and surplus >= 0
        and front.kernels.divide_two(dense, c * inverse, -b * inverse, a * inverse, limit)
    ):
        swap(front, second, partner)
        return False
    front.pivots[dense.open] = Pivot(c * inverse, -b * inverse)
    front.pivots[dense.open + 1] = Pivot(a * inverse, 0)
    front.surplus = surplus
    dense.done += 2
    dense.open += 2
    return True


cdef bint try_largest_partner(Front* front, double limit) noexcept nogil:
    cdef const double* column = front.dense.products + front.dense.open * front.dense.stride
    cdef double largest = 0
    cdef int row, partner = -1
    for row in range(front.dense.done + 1, front.summed):
        if fabs(column[row]) > largest:
            partner, largest = row, fabs(column[row])
    return partner >= 0 and try_2x2(front, partner, limit)


cdef inline void swap(Front* front, int i, int j) noexcept nogil:
    if i != j:
        swap_rows(&front.dense, i, j)
        front.rows[i], front.rows[j] = front.rows[j], front.rows[i]


cdef void swap_rows(Dense* dense, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    """Exchange the rows and columns i < j, neither yet eliminated."""
    cdef double* values = dense.values
    cdef Py_ssize_t k, stride = dense.stride
    for k in range(dense.open):
        exchange(dense.lower + k * stride + i, dense.lower + k * stride + j)
    for k in range(dense.open + 1):
        exchange(dense.products + k * stride + i, dense.products + k * stride + j)
    for k in range(dense.done, i):
        exchange(values + k * stride + i, values + k * stride + j)
    for k in range(i + 1, j):
        exchange(values + i * stride + k, values + k * stride + j)
    for k in range(j + 1, dense.size):
        exchange(values + i * stride + k, values + j * stride + k)
    exchange(values + i * stride + i, values + j * stride + j)
    exchange(dense.magnitudes + i, dense.magnitudes + j)


cdef inline void exchange(double* a, double* b) noexcept nogil:
    a[0], b[0] = b[0], a[0]
