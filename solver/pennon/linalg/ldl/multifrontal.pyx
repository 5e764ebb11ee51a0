"""Multifrontal LDLᵀ with threshold pivoting (Duff and Reid, 1983), which expects the inertia (n, m, 0).

Each front sums its entries of K and its children's contribution blocks, eliminates the pivots that it can,
and leaves its own block on a stack. Pivots that it refuses are *delayed*: they go first in the parent.
"""

cimport cython
from libc.math cimport fabs

from pennon.linalg.ldl.front cimport BLOCK, eliminate, is_constraint, update
from pennon.linalg.ldl.kernels cimport Dense, Segment, prefetch, tapered_start, tapered_stride, widest_kernels
from pennon.linalg.ldl.panels cimport append_block, append_column, clear_panels
from pennon.linalg.ldl.tree cimport LEAF_ROWS, LOOK_AHEAD, Entry, FrontPlan, front_cost
from pennon.runtime.buffers cimport release, reserve
from pennon.runtime.interruption cimport poll_at

cdef enum:
    LINE = 8  # Numbers in a cache line, and in the widest vector.
    SPARE_COLUMNS = 8  # The kernels run over the last column by less than this.
    FREE_DELAYS = 200  # A front takes this many delayed pivots, and ROOM more for each of its rows.
    ROOM = 3
    BY_VECTORS = 12  # Tuned. A smaller contribution block is added number by number.

cdef double ANY_GROWTH = 1e50


@cython.final
cdef class Eliminator:
    """One thread's front and stack, with which it eliminates task after task."""

    def __init__(self, ScaledMatrix matrix, AssemblyTree tree, TaskPartition tasks, int lanes):
        self.matrix, self.tree, self.tasks = matrix, tree, tasks
        self.front.kernels = widest_kernels(lanes)
        self.front.labels = &tasks.labels[0]
        self.front.partners = &tree.partners[0]
        self.front.variables = matrix.variables

    cdef int allocate(self) except -1:
        """Room for the largest fronts. Growing would leave holes in the heap, and unwritten pages are free."""
        cdef Py_ssize_t index, size = 0, passed = 0
        for index in range(self.tree.count):
            size = max(size, self.tree.plans[index].size)
            passed = max(passed, self.tree.plans[index].size - self.tree.plans[index].pivots)
        reserve(&self.workspace, (size + 3 * BLOCK) * (size + 2 * LINE) * sizeof(double))
        return reserve(&self.stack.numbers, 3 * passed * passed * sizeof(double))

    def __dealloc__(self):
        release(&self.workspace)
        release(&self.rows)
        release(&self.segments)
        release(&self.stack.numbers)
        release(&self.stack.contributions)

    cdef void start(self, TaskResult* results, Delays* delays, int* first_failure) noexcept:
        """Begin a factorisation. The arguments are shared by all its threads."""
        self.results, self.delays, self.first_failure = results, delays, first_failure
        self.stack.top, self.stack.depth = LINE, 0  # The kernels read a little before a block.

    cdef int factorise(self, int number, double growth) except -1 nogil:
        """Eliminate a subtree task or the top. Stop once it, or an earlier task, proves the inertia wrong."""
        cdef volatile int* first_failure = self.first_failure
        cdef const SubtreeTask* task = self.tasks.at + number
        cdef int k, index

        self.result = self.results[number]  # A copy, since the next one in memory may be another thread's.
        self.result.work = self.front.largest = self.result.forced = self.result.wrong_inertia = 0
        self.result.passed = Delays(0, 0)
        self.result.stack, self.result.bottom = &self.stack, self.stack.depth
        clear_panels(&self.result.panels)
        self.waiting = self.results + self.tasks.count
        if number == self.tasks.count:
            take_over(self)
        try:
            for k in range(task.first, task.end):
                if first_failure[0] < number:
                    break
                poll_at(k)
                index = self.tasks.fronts[k]
                if not try_leaf(self, index, growth):
                    assemble(self, index)
                    if not reduce(self, index, growth):
                        self.result.wrong_inertia, first_failure[0] = True, min(number, first_failure[0])
                        break
        finally:
            self.result.largest, self.result.depth = self.front.largest, self.stack.depth
            self.results[number] = self.result
        return 0


cdef void take_over(Eliminator self) noexcept nogil:
    """Let the top of the tree expect what the tasks have left for it."""
    while self.waiting > self.results and (self.waiting - 1).task.parent >= 0:
        self.waiting -= 1
        self.delays[self.waiting.task.parent].count += self.waiting.passed.count
        self.delays[self.waiting.task.parent].zeros += self.waiting.passed.zeros


cdef inline int try_leaf(Eliminator self, int index, double growth) except -1 nogil:
    """Eliminate a leaf without a front, if its pivot is large enough and has the usual sign."""
    cdef const FrontPlan* plan = self.tree.plans + index
    cdef Py_ssize_t row, height = plan.size - 1
    if plan.pivots > 1 or plan.children or height > LEAF_ROWS:
        return False

    cdef const int* rows = &self.tasks.positions[plan.rows]
    cdef const Entry* entries = self.tree.entries + plan.entries
    cdef const double* numbers = &self.matrix.numbers[0]
    cdef double squares = 0, inverse = 1 / fetch(numbers, entries)
    reserve(&self.stack.numbers, (self.stack.top + plan.size) * sizeof(double))
    cdef double* column = <double*>self.stack.numbers.data + self.stack.top
    column[height] = inverse
    for row in range(height):
        column[row] = fetch(numbers, entries + 1 + row)
        squares += column[row] * column[row]
    cdef bint usual_sign = (inverse < 0) == (self.front.labels[rows[0]] >= self.front.variables)
    if not (usual_sign and squares * inverse * inverse <= growth * growth):
        return False
    append_column(&self.result.panels, rows, column, height, inverse)
    self.result.work += front_cost(1, height)
    if plan.parent >= 0:
        push(self, Contribution(self.stack.top, 0, 0, index, height, 0, 0))
    return True


cdef inline void add_leaf(
    Eliminator self, const Contribution* leaf, const double* column, int shift
) noexcept nogil:
    cdef const int* places = &self.tree.places[self.tree.plans[leaf.front].rows + 1]
    cdef Dense* dense = &self.front.dense
    cdef double* target
    cdef double* second
    cdef double factor, other, inverse = column[leaf.size]
    cdef Py_ssize_t i, j, size = leaf.size, stride = dense.stride
    cdef double* values = dense.values + shift * (stride + 1)
    for j in range(size):
        dense.magnitudes[places[j] + shift] += fabs(column[j] * inverse * column[j])
    for j in range(0, size - 1, 2):
        factor, other = column[j] * inverse, column[j + 1] * inverse
        target, second = values + places[j] * stride, values + places[j + 1] * stride
        target[places[j]] -= factor * column[j]
        for i in range(j + 1, size):
            target[places[i]] -= factor * column[i]
            second[places[i]] -= other * column[i]
    if size % 2:
        values[places[size - 1] * (stride + 1)] -= column[size - 1] * inverse * column[size - 1]


cdef inline double fetch(const double* numbers, const Entry* entry) noexcept nogil:
    prefetch(numbers + entry[LOOK_AHEAD].source)
    return numbers[entry.source]


cdef inline int push(Eliminator self, Contribution block) except -1 nogil:
    reserve(&self.stack.contributions, (self.stack.depth + 1) * sizeof(Contribution))
    (<Contribution*>self.stack.contributions.data)[self.stack.depth] = block
    self.stack.depth += 1
    if block.stride:
        self.stack.top = block.start + (2 + (block.delayed > 0)) * block.stride
        self.stack.top += tapered_start(block.size - 1, block.stride) if block.size else 0
    else:
        self.stack.top = block.start + block.size + 1
    return 0


cdef int open_front(Eliminator self, int size) except -1 nogil:
    cdef Dense* dense = &self.front.dense
    cdef Py_ssize_t stride = (size + LINE - 1) & -LINE
    cdef Py_ssize_t block = min(size, BLOCK) + 2
    if stride % (8 * LINE) == 0:  # Such columns would compete for the same places in the cache.
        stride += LINE
    reserve(&self.workspace, (1 + 2 * block + size + SPARE_COLUMNS) * stride * sizeof(double))
    reserve(&self.rows, 2 * size * sizeof(int))
    reserve(&self.segments, size * sizeof(Segment))
    dense.magnitudes = <double*>self.workspace.data
    dense.lower = dense.magnitudes + stride
    dense.products = dense.lower + block * stride
    dense.values = dense.products + block * stride
    dense.stride, dense.size, dense.done, dense.open = stride, size, 0, 0
    self.front.rows = <int*>self.rows.data
    self.front.surplus = 0
    self.front.kernels.clear(dense)
    return 0


cdef int assemble(Eliminator self, int index) except -1 nogil:
    cdef const FrontPlan* plan = self.tree.plans + index
    cdef const int* rows = &self.tasks.positions[plan.rows]
    cdef const double* numbers = &self.matrix.numbers[0]
    cdef const Entry* entry
    cdef const TaskResult* below
    cdef Py_ssize_t k
    cdef int delayed = self.delays[index].count, children = plan.children, place = 0

    open_front(self, plan.size + delayed)
    self.front.summed = plan.pivots + delayed
    cdef Py_ssize_t stride = self.front.dense.stride
    cdef double* planned = self.front.dense.values + delayed * (stride + 1)
    for k in range(plan.size):
        self.front.rows[delayed + k] = rows[k]
    for k in range(plan.entries, plan[1].entries):
        entry = self.tree.entries + k
        planned[entry.column * stride + entry.row] = fetch(numbers, entry)
    for k in range(plan.pivots):
        self.front.dense.magnitudes[delayed + k] = fabs(planned[k * (stride + 1)])

    while self.waiting < self.results + self.tasks.count and self.waiting.task.parent == index:
        below = self.waiting
        place = add_children(self, below.stack, below.bottom, below.depth, place, delayed)
        children -= below.depth - below.bottom
        self.waiting += 1
    if children:
        add_children(self, &self.stack, self.stack.depth - children, self.stack.depth, place, delayed)
        self.stack.depth -= children
        self.stack.top = (<Contribution*>self.stack.contributions.data)[self.stack.depth].start
    return 0


cdef inline int add_children(
    Eliminator self, const Stack* stack, int bottom, int depth, int place, int shift
) noexcept nogil:
    """Add some contributions of a stack. Their delayed rows go from `place` on: return where they end."""
    cdef const double* numbers = <double*>stack.numbers.data
    cdef const Contribution* child
    cdef int k
    for k in reversed(range(bottom, depth)):
        child = <Contribution*>stack.contributions.data + k
        if child.stride:
            add_contribution(self, child, numbers + child.start + child.padding, place, shift)
        else:
            add_leaf(self, child, numbers + child.start, shift)
        place += child.delayed
    return place


cdef inline void add_contribution(
    Eliminator self, const Contribution* child, const double* magnitudes, int first_delayed, int shift
) noexcept nogil:
    """Add a child's contribution block to the front, whose planned rows come after `shift` delayed ones."""
    cdef const FrontPlan* plan = self.tree.plans + child.front
    cdef const int* places = &self.tree.places[0] + plan.rows + plan.pivots
    cdef const double* block = magnitudes + (1 + (child.delayed > 0)) * child.stride
    cdef const double* source
    cdef const double* beside
    cdef Dense* dense = &self.front.dense
    cdef int* shifted = self.front.rows + dense.size
    cdef double* target
    cdef double* second
    cdef Py_ssize_t i, j, size = child.size, stride = child.stride

    if shift:
        for i in range(child.delayed):
            shifted[i] = first_delayed + i
            self.front.rows[first_delayed + i] = <int>magnitudes[child.stride + i]
        for i in range(child.delayed, size):
            shifted[i] = places[i - child.delayed] + shift
        places = shifted
    for j in range(size):
        dense.magnitudes[places[j]] += magnitudes[j]
    self.front.surplus += child.surplus
    if size >= BY_VECTORS:
        self.front.kernels.extend_add(dense, block, stride, places, size, <Segment*>self.segments.data)
        return
    for j in range(0, size - 1, 2):
        target = dense.values + places[j] * dense.stride
        second = dense.values + places[j + 1] * dense.stride
        source = block + tapered_start(j, stride)
        beside = source + tapered_stride(j, stride)
        target[places[j]] += source[j]
        for i in range(j + 1, size):
            target[places[i]] += source[i]
            second[places[i]] += beside[i]
    if size % 2:
        dense.values[places[size - 1] * (dense.stride + 1)] += block[tapered_start(size - 1, stride) + size - 1]


cdef int reduce(Eliminator self, int index, double growth) except -1 nogil:
    """Eliminate the front's pivots, and return whether the inertia can still be right."""
    cdef Front* front = &self.front
    cdef Dense* dense = &front.dense
    cdef int parent = self.tree.plans[index].parent

    eliminate(front, &self.result.panels, growth)
    if dense.done < front.summed and not make_room(self, parent):
        return False
    self.result.work += front_cost(dense.done, dense.size - dense.done)
    if front.surplus > 0 and front.surplus > constraints_left(&self.front):
        return False
    append_block(&self.result.panels, dense, front.rows, front.pivots)
    if parent >= 0:
        delays_at(self, parent).count += front.summed - dense.done
        push_contribution(self, index)
    return True


cdef inline Delays* delays_at(Eliminator self, int parent) noexcept nogil:
    """Other threads may be sending to the task's own parent, so each task counts for itself."""
    return &self.result.passed if parent == self.result.task.parent else self.delays + parent


cdef int make_room(Eliminator self, int parent) except -1 nogil:
    """Force pivots that the parent has no room for. Return False if K turns out to be singular."""
    cdef Front* front = &self.front
    cdef Delays* delays = delays_at(self, parent)
    cdef int done = front.dense.done, rows = self.tree.plans[parent].size if parent >= 0 else 0
    cdef int sharers = self.result.task.siblings if parent == self.result.task.parent else 1
    if parent >= 0 and delays.count + front.summed - done <= (FREE_DELAYS + ROOM * rows) // sharers:
        return True
    eliminate(front, &self.result.panels, ANY_GROWTH)
    self.result.forced |= front.dense.done > done
    if parent < 0:
        return front.dense.done == front.summed
    delays.zeros += front.summed - front.dense.done
    return delays.zeros <= rows  # They have entries in those rows alone.


cdef int constraints_left(const Front* front) noexcept nogil:
    """Each can make up for one negative pivot too many. No other row touches this subtree."""
    cdef int row, count = 0
    for row in range(front.dense.done, front.dense.size):
        count += is_constraint(front, row)
    return count


cdef int push_contribution(Eliminator self, int index) except -1 nogil:
    cdef Dense* dense = &self.front.dense
    cdef int k, done = dense.done, size = dense.size - done, delayed = self.front.summed - done
    cdef int padding = done % LINE
    cdef Py_ssize_t stride = dense.stride - (done - padding)

    cdef Py_ssize_t start = (self.stack.top + LINE - 1) & -LINE
    cdef Py_ssize_t length = tapered_start(size, stride) + (2 + SPARE_COLUMNS) * stride
    reserve(&self.stack.numbers, (start + length + 2 * LINE) * sizeof(double))
    cdef double* magnitudes = <double*>self.stack.numbers.data + start + padding
    update(&self.front, magnitudes + (1 + (delayed > 0)) * stride, stride)
    for k in range(size):
        magnitudes[k] = dense.magnitudes[done + k]
    for k in range(delayed):
        magnitudes[stride + k] = self.front.rows[done + k]

    push(self, Contribution(start, stride, padding, index, size, delayed, self.front.surplus))
    return 0
