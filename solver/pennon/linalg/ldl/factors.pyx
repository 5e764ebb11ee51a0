"""L and D of a scaled matrix. The pool runs the subtree tasks, and the caller then the top of the tree."""

import numpy as np

cimport cython
from libc.stdlib cimport calloc, free
from libc.string cimport memset

from pennon.linalg.ldl.front cimport BLOCK
from pennon.linalg.ldl.kernels cimport PANEL_WIDTH
from pennon.linalg.ldl.multifrontal cimport Delays, Eliminator, TaskResult
from pennon.linalg.ldl.panels cimport Panels, make_room, release_panels, solve_diagonal, solve_lower, solve_upper
from pennon.linalg.ldl.subtrees cimport SubtreeTask, TaskPartition
from pennon.linalg.ldl.tree cimport AssemblyTree, FrontPlan
from pennon.linalg.matrix cimport ScaledMatrix
from pennon.runtime.pointers cimport Written, written
from pennon.runtime.thread_pool cimport parallel_for, thread_count


@cython.final
cdef class Factors:
    """`lanes` limits the width of the kernels' vectors.

    `work` is what the last factorisation cost, `largest` the size that its numbers grew to, and `forced`
    whether it took pivots that failed their test.
    """

    cdef readonly double work, largest
    cdef readonly bint forced
    cdef AssemblyTree tree
    cdef TaskPartition tasks
    cdef int count, threads
    cdef TaskResult* results  # One for each subtree task, and one for the top of the tree.
    cdef Delays* delays  # At each front.
    cdef list eliminators  # One for each thread of the pool.
    cdef void** eliminator_of
    cdef double[::1] by_position

    # Of the call under way.
    cdef double growth
    cdef int first_failure
    cdef double* x

    def __init__(self, ScaledMatrix matrix, AssemblyTree tree, TaskPartition tasks, int lanes=8):
        cdef int k
        self.tree, self.tasks, self.threads = tree, tasks, thread_count()
        self.by_position = np.empty(self.tasks.labels.shape[0])
        self.eliminators = [Eliminator(matrix, tree, self.tasks, lanes) for _ in range(self.threads)]
        (<Eliminator>self.eliminators[0]).allocate()  # It takes the top of the tree.
        self.results = <TaskResult*>calloc(self.tasks.count + 1, sizeof(TaskResult))
        self.delays = <Delays*>calloc(tree.count, sizeof(Delays))
        self.eliminator_of = <void**>calloc(self.threads, sizeof(void*))
        if self.results == NULL or self.delays == NULL or self.eliminator_of == NULL:
            raise MemoryError
        self.count = self.tasks.count
        for k in range(self.count + 1):
            self.results[k].task = self.tasks.at + k
            self.results[k].panels.kernels = (<Eliminator>self.eliminators[0]).front.kernels
            self.allocate(self.tasks.at + k, &self.results[k].panels)
        for k, eliminator in enumerate(self.eliminators):
            self.eliminator_of[k] = <void*>eliminator

    def __dealloc__(self):
        for k in range(self.count + 1 if self.results else 0):
            release_panels(&self.results[k].panels)
        free(self.results)
        free(self.delays)
        free(self.eliminator_of)

    cdef int allocate(self, const SubtreeTask* task, Panels* panels) except -1:
        """Room for the planned L. Growing to that size would leave as much again in holes of the heap."""
        cdef const FrontPlan* plan
        cdef Py_ssize_t values = 0, labels = 0, spare = 0, pivots
        cdef int k
        for k in range(task.first, task.end):
            plan = self.tree.plans + self.tasks.fronts[k]
            pivots = plan.pivots
            values += pivots * (2 * plan.size - pivots - 1) // 2
            labels += (pivots + PANEL_WIDTH - 1) // PANEL_WIDTH * (plan.size - pivots // 2)
            spare = max(spare, min(pivots, BLOCK) * plan.size)
        return make_room(panels, task.borrowed - task.own, values + spare, labels + spare)

    def factorise(self, double growth):
        """Say whether the inertia is (n, m, 0), stopping as soon as it cannot be."""
        cdef TaskResult* result
        cdef int k
        if thread_count() > self.threads:
            raise RuntimeError("These factors were planned for a smaller thread pool.")
        self.growth, self.first_failure = growth, self.count + 1
        for eliminator in self.eliminators:
            (<Eliminator>eliminator).start(self.results, self.delays, &self.first_failure)
        with nogil:
            memset(self.delays, 0, self.tree.count * sizeof(Delays))
            parallel_for(factorise_task, <void*>self, self.count)
            if self.first_failure > self.count:
                factorise_task(<void*>self, self.count, 0)

        self.work, self.largest, self.forced = 0, 0, False
        for k in range(self.count + 1):
            result = self.results + k
            self.work += result.work
            self.largest = max(self.largest, result.largest)
            self.forced |= result.forced
            if result.wrong_inertia:  # How far the later ones got depends on timing.
                return False
        return True

    def solve(self, x_, /):
        """Overwrite x with (LDLᵀ)⁻¹x."""
        cdef Written x = written(x_)
        cdef int k, position
        self.x = &x[0]
        with nogil:
            parallel_for(forward_task, <void*>self, self.count)
            for k in range(self.count):
                for position in range(self.tasks.at[k].borrowed, self.tasks.at[k].beyond):
                    x[self.tasks.labels[position]] += self.by_position[position]
            self.forward(self.count)
            self.backward(self.count)
            parallel_for(backward_task, <void*>self, self.count)

    cdef int forward(self, int number) noexcept nogil:
        """Apply a task's part of D⁻¹L⁻¹. What it adds to the top's rows is left in their copies."""
        cdef SubtreeTask task = self.tasks.at[number]
        cdef const int* labels = &self.tasks.labels[0]
        cdef double* values = &self.by_position[0]
        cdef int position
        for position in range(task.own, task.borrowed):
            values[position] = self.x[labels[position]]
        for position in range(task.borrowed, task.beyond):
            values[position] = 0
        solve_lower(&self.results[number].panels, values)
        solve_diagonal(&self.results[number].panels, values)
        return 0

    cdef int backward(self, int number) noexcept nogil:
        """Apply a task's part of L⁻ᵀ."""
        cdef SubtreeTask task = self.tasks.at[number]
        cdef const int* labels = &self.tasks.labels[0]
        cdef double* values = &self.by_position[0]
        cdef int position
        for position in range(task.borrowed, task.beyond):
            values[position] = self.x[labels[position]]
        solve_upper(&self.results[number].panels, values)
        for position in range(task.own, task.borrowed):
            self.x[labels[position]] = values[position]
        return 0


cdef int factorise_task(void* factors, int number, int thread) except -1 nogil:
    return (<Eliminator>(<Factors>factors).eliminator_of[thread]).factorise(number, (<Factors>factors).growth)


cdef int forward_task(void* factors, int number, int thread) except -1 nogil:
    return (<Factors>factors).forward(number)


cdef int backward_task(void* factors, int number, int thread) except -1 nogil:
    return (<Factors>factors).backward(number)
