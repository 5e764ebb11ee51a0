"""Multifrontal LDLᵀ with threshold pivoting (Duff and Reid, 1983), which expects the inertia (n, m, 0).

Each front sums its entries of K and its children's remainders, eliminates the pivots that it can, and
leaves its own remainder on a stack. Pivots that it refuses are *delayed*: they go first in the parent.
"""

import numpy as np

cimport cython
from libc.math cimport fabs
from libc.string cimport memcpy, memset

from pennon.solver.linalg.buffer cimport Buffer, prefetch, release, reserve
from pennon.solver.linalg.front cimport BLOCK, Front, eliminate, update
from pennon.solver.linalg.kernels cimport Dense, widest_kernels
from pennon.solver.linalg.matrix cimport ScaledMatrix
from pennon.solver.linalg.strips cimport (
    Strips,
    append_block,
    append_column,
    clear_strips,
    release_strips,
    solve_diagonal,
    solve_lower,
    solve_upper,
)
from pennon.solver.linalg.tree cimport LEAF_ROWS, LOOK_AHEAD, AssemblyTree, Entry, Plan, front_cost

cdef enum:
    LINE = 8  # Numbers in a cache line, and in the widest vector.
    SPARE_COLUMNS = 8  # The kernels run over the last column by less than this.
    FREE_DELAYS = 200  # A front takes this many delayed pivots, and ROOM more for each of its rows.
    ROOM = 3

cdef double ANY_GROWTH = 1e50


cdef struct Remainder:
    # On the stack: the lower triangle, a column of magnitudes, and the labels of the delayed rows.
    # A leaf's has no stride: it is the column below the pivot, then the pivot's inverse.
    Py_ssize_t start, stride  # `start` is that of its first column's padding.
    int padding  # Rows above the first, which keep the columns aligned as they were in the front.
    int front, size, delayed, surplus


@cython.final
cdef class Branch:
    """Eliminates the fronts whose entry in `owners` is `number`, and keeps their part of L and D.

    Number 0 is the trunk, which takes over the remainders of the others. A `team` helps with large fronts.
    """

    cdef ScaledMatrix matrix
    cdef AssemblyTree tree
    cdef const int[::1] owners
    cdef int number
    cdef object team
    cdef Strips strips
    cdef Front front
    cdef Buffer workspace, rows, stack, remainders
    cdef Py_ssize_t top  # Of the stack.
    cdef int depth  # Remainders on the stack.
    cdef int handed_over  # Of those, how many the trunk has taken.
    cdef int[::1] delays  # Into each front.
    cdef int[::1] zeros  # Of those, the variables that have no pivot of any size.
    cdef readonly double work
    cdef readonly bint forced

    def __init__(self, ScaledMatrix matrix, AssemblyTree tree, owners, int number, team=None, int lanes=LINE):
        self.matrix, self.tree, self.owners, self.number, self.team = matrix, tree, owners, number, team
        self.delays, self.zeros = np.empty((2, tree.count), np.int32)
        self.front.kernels = widest_kernels(lanes)
        self.front.mates = &tree.mates[0]
        self.front.variables = matrix.variables
        self.front.team = NULL if team is None else <void*>team

    def __dealloc__(self):
        release_strips(&self.strips)
        release(&self.workspace)
        release(&self.rows)
        release(&self.stack)
        release(&self.remainders)

    def factorise(self, double growth, list others, unsigned char[::1] hopeless):
        """Set hopeless[0] once the inertia cannot be (n, m, 0). Stop then, or when another thread sets it."""
        cdef volatile unsigned char* stop = &hopeless[0]
        cdef int index, parent
        with nogil:
            clear_strips(&self.strips)
            memset(&self.delays[0], 0, self.tree.count * sizeof(int))
            memset(&self.zeros[0], 0, self.tree.count * sizeof(int))
            self.work = self.front.largest = self.top = self.depth = self.handed_over = self.forced = 0
            for index in range(self.tree.count):
                if stop[0]:
                    break
                if self.owners[index] == self.number:
                    if not self.try_leaf(index, growth):
                        self.assemble(index)
                        if not self.reduce(index, growth):
                            stop[0] = True
                elif self.number == 0:
                    parent = self.tree.plans[index].parent
                    if parent >= 0 and self.owners[parent] == 0:
                        with gil:
                            self.take_over(others[self.owners[index] - 1], parent)

    @property
    def largest(self):
        return self.front.largest

    def forward(self, double[::1] x):
        """Apply this branch's part of D⁻¹L⁻¹ to x."""
        with nogil:
            solve_lower(&self.strips, &x[0])
            solve_diagonal(&self.strips, &x[0])

    def backward(self, double[::1] x):
        """Apply this branch's part of L⁻ᵀ to x."""
        with nogil:
            solve_upper(&self.strips, &x[0])

    cdef int take_over(self, Branch other, int parent) except -1:
        cdef Remainder remainder = (<Remainder*>other.remainders.data)[other.handed_over]
        cdef const double* source = <double*>other.stack.data + remainder.start
        other.handed_over += 1
        remainder.start = self.top
        self.push(remainder)
        reserve(&self.stack, self.top * sizeof(double))
        cdef double* target = <double*>self.stack.data + remainder.start
        memcpy(target, source, (self.top - remainder.start) * sizeof(double))
        self.delays[parent] += remainder.delayed
        return 0

    cdef inline int try_leaf(self, int index, double growth) except -1 nogil:
        """Eliminate a leaf without a front, if its pivot is large enough and has the usual sign."""
        cdef const Plan* plan = self.tree.plans + index
        cdef int row, height = plan.size - 1
        if plan.pivots > 1 or plan.children or height > LEAF_ROWS:
            return False

        cdef const int* labels = &self.tree.labels[plan.rows]
        cdef const Entry* entries = self.tree.entries + plan.entries
        cdef double squares = 0, inverse = 1 / self.fetch(entries)
        reserve(&self.stack, (self.top + plan.size) * sizeof(double))
        cdef double* column = <double*>self.stack.data + self.top
        column[height] = inverse
        for row in range(height):
            column[row] = self.fetch(entries + 1 + row)
            squares += column[row] * column[row]
        cdef bint is_constraint = labels[0] >= self.matrix.variables
        if (inverse < 0) != is_constraint or not squares * inverse * inverse <= growth * growth:
            return False
        append_column(&self.strips, labels, column, height, inverse)
        self.work += front_cost(1, height)
        if plan.parent >= 0:
            self.push(Remainder(self.top, 0, 0, index, height, 0, 0))
        return True

    cdef inline void add_leaf(self, const Remainder* leaf, int shift) noexcept nogil:
        cdef const int* places = &self.tree.places[self.tree.plans[leaf.front].rows + 1]
        cdef const double* column = <double*>self.stack.data + leaf.start
        cdef Dense* dense = &self.front.dense
        cdef double* target
        cdef double factor
        cdef Py_ssize_t i, j
        for j in range(leaf.size):
            factor = column[j] * column[leaf.size]
            dense.magnitudes[places[j] + shift] += fabs(factor * column[j])
            target = dense.values + (places[j] + shift) * dense.stride + shift
            for i in range(j, leaf.size):
                target[places[i]] -= factor * column[i]

    cdef inline double fetch(self, const Entry* entry) noexcept nogil:
        prefetch(&self.matrix.numbers[entry[LOOK_AHEAD].source])
        return self.matrix.numbers[entry.source]

    cdef inline int push(self, Remainder remainder) except -1 nogil:
        reserve(&self.remainders, (self.depth + 1) * sizeof(Remainder))
        (<Remainder*>self.remainders.data)[self.depth] = remainder
        self.depth += 1
        if remainder.stride:
            self.top = remainder.start + (remainder.size + 1 + (remainder.delayed > 0)) * remainder.stride
        else:
            self.top = remainder.start + remainder.size + 1
        return 0

    cdef int open_front(self, int size) except -1 nogil:
        cdef Dense* dense = &self.front.dense
        cdef Py_ssize_t stride = (size + LINE - 1) & -LINE
        cdef Py_ssize_t block = min(size, BLOCK) + 2
        if stride % (8 * LINE) == 0:  # Such columns would compete for the same places in the cache.
            stride += LINE
        reserve(&self.workspace, (1 + 2 * block + size + SPARE_COLUMNS) * stride * sizeof(double))
        reserve(&self.rows, 2 * size * sizeof(int))
        dense.magnitudes = <double*>self.workspace.data
        dense.lower = dense.magnitudes + stride
        dense.products = dense.lower + block * stride
        dense.values = dense.products + block * stride
        dense.stride, dense.size, dense.done, dense.open = stride, size, 0, 0
        self.front.labels = <int*>self.rows.data
        self.front.surplus = 0
        self.front.kernels.clear(dense)
        return 0

    cdef int assemble(self, int index) except -1 nogil:
        cdef const Plan* plan = self.tree.plans + index
        cdef const int* labels = &self.tree.labels[plan.rows]
        cdef const Entry* entry
        cdef const Remainder* child
        cdef int k, delayed = self.delays[index], place = 0

        self.open_front(plan.size + delayed)
        self.front.summed = plan.pivots + delayed
        cdef Py_ssize_t stride = self.front.dense.stride
        cdef double* planned = self.front.dense.values + delayed * (stride + 1)
        for k in range(plan.size):
            self.front.labels[delayed + k] = labels[k]
        for k in range(plan.entries, plan[1].entries):
            entry = self.tree.entries + k
            planned[entry.column * stride + entry.row] = self.fetch(entry)
        for k in range(plan.pivots):
            self.front.dense.magnitudes[delayed + k] = fabs(planned[k * (stride + 1)])

        for k in range(plan.children):
            self.depth -= 1
            child = <Remainder*>self.remainders.data + self.depth
            if child.stride:
                self.add_remainder(child, place, delayed)
            else:
                self.add_leaf(child, delayed)
            place += child.delayed
            self.top = child.start
        return 0

    cdef inline void add_remainder(self, const Remainder* child, int first_delayed, int shift) noexcept nogil:
        """Add a child's remainder to the front, whose planned rows come after `shift` delayed ones."""
        cdef const Plan* plan = self.tree.plans + child.front
        cdef const int* places = &self.tree.places[0] + plan.rows + plan.pivots
        cdef const double* source = <double*>self.stack.data + child.start + child.padding
        cdef const double* magnitudes = source + child.size * child.stride
        cdef Dense* dense = &self.front.dense
        cdef int* shifted = self.front.labels + dense.size
        cdef double* target
        cdef double* second
        cdef Py_ssize_t i, j, size = child.size, stride = child.stride

        if shift:
            for i in range(child.delayed):
                shifted[i] = first_delayed + i
                self.front.labels[first_delayed + i] = <int>magnitudes[child.stride + i]
            for i in range(child.delayed, size):
                shifted[i] = places[i - child.delayed] + shift
            places = shifted
        for j in range(size):
            dense.magnitudes[places[j]] += magnitudes[j]
        for j in range(0, size - 1, 2):
            target = dense.values + places[j] * dense.stride
            second = dense.values + places[j + 1] * dense.stride
            target[places[j]] += source[j]
            for i in range(j + 1, size):
                target[places[i]] += source[i]
                second[places[i]] += source[stride + i]
            source += 2 * stride
        if size % 2:
            dense.values[places[size - 1] * (dense.stride + 1)] += source[size - 1]
        self.front.surplus += child.surplus

    cdef int reduce(self, int index, double growth) except -1 nogil:
        """Eliminate the front's pivots, and return whether the inertia can still be right."""
        cdef Front* front = &self.front
        cdef Dense* dense = &front.dense
        cdef int parent = self.tree.plans[index].parent

        eliminate(front, &self.strips, growth)
        if dense.done < front.summed and not self.make_room(parent):
            return False
        self.work += front_cost(dense.done, dense.size - dense.done)
        if front.surplus > 0 and front.surplus > self.constraints_left():
            return False
        append_block(&self.strips, dense, front.labels, front.pivots)
        if parent >= 0:
            self.delays[parent] += front.summed - dense.done
            self.push_remainder(index)
        return True

    cdef int make_room(self, int parent) except -1 nogil:
        """Force pivots that the parent has no room for. Return False if K turns out to be singular."""
        cdef Front* front = &self.front
        cdef int done = front.dense.done, rows = self.tree.plans[parent].size if parent >= 0 else 0
        if parent >= 0 and self.delays[parent] + front.summed - done <= FREE_DELAYS + ROOM * rows:
            return True
        eliminate(front, &self.strips, ANY_GROWTH)
        self.forced |= front.dense.done > done
        if parent < 0:
            return front.dense.done == front.summed
        self.zeros[parent] += front.summed - front.dense.done
        return self.zeros[parent] <= rows  # They have entries in those rows alone.

    cdef int constraints_left(self) noexcept nogil:
        """Each can make up for one negative pivot too many. No other row touches this subtree."""
        cdef int row, count = 0
        for row in range(self.front.dense.done, self.front.dense.size):
            count += self.front.labels[row] >= self.front.variables
        return count

    cdef int push_remainder(self, int index) except -1 nogil:
        cdef Dense* dense = &self.front.dense
        cdef int k, done = dense.done, size = dense.size - done, delayed = self.front.summed - done
        cdef int padding = done % LINE
        cdef Py_ssize_t stride = dense.stride - (done - padding)

        cdef Py_ssize_t start = (self.top + LINE - 1) & -LINE
        reserve(&self.stack, (start + (size + SPARE_COLUMNS) * stride) * sizeof(double))
        cdef double* values = <double*>self.stack.data + start + padding
        cdef double* magnitudes = values + size * stride
        update(&self.front, values - done * (stride + 1), stride)
        for k in range(size):
            magnitudes[k] = dense.magnitudes[done + k]
        for k in range(delayed):
            magnitudes[stride + k] = self.front.labels[done + k]

        self.push(Remainder(start, stride, padding, index, size, delayed, self.front.surplus))
        return 0
