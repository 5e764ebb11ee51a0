"""Cuts the tree into subtree tasks, which can be factorised, and solved with, at the same time.

A task is a run of whole subtrees with one parent. What is left above them is the *top* of the tree. The cut
does not depend on the number of threads, so neither does any result.
"""

from collections import Counter

import numpy as np

from libc.stdlib cimport calloc, free

from pennon.linalg.ldl.tree cimport AssemblyTree, FrontPlan, front_cost

# Of the tree's work, in one task. Small tasks balance best, but a chain has only its two halves.
cdef tuple LARGEST_SHARES = (1 / 16.0, 0.75)
cdef double SMALLEST_SHARE = 1e-3
cdef double SMALLEST_WORK = 1e4, WORTHWHILE = 2e5  # Of one task, and of all but one, in the tree's units.


cdef class TaskPartition:
    """`count` subtree tasks in the order of their parents, and then the top of the tree as a last task.

    A solve works on a vector of *positions*, in which each task has a stretch to itself, with its own copy
    of the top's rows that it touches. `positions` is the tree's `labels`, taken from it and rewritten in those
    terms, and `labels` leads back. `fronts` lists the fronts, task by task.
    """

    def __init__(self, AssemblyTree tree):
        cdef int k, first, end, filled = 0
        runs = sorted(best_runs(tree))
        self.count = len(runs)
        self.at = <SubtreeTask*>calloc(self.count + 1, sizeof(SubtreeTask))
        if self.at == NULL:
            raise MemoryError

        owners = np.full(tree.count, self.count, np.int32)
        siblings = Counter([run[0] for run in runs])
        for k, (parent, first, end, _) in enumerate(runs):
            owners[first:end] = k
            self.at[k] = SubtreeTask(filled, filled + end - first, parent, siblings[parent], 0, 0, 0)
            filled += end - first
        self.at[self.count] = SubtreeTask(filled, tree.count, -1, 1, 0, 0, 0)
        self.fronts = np.argsort(owners, kind="stable").astype(np.int32)
        number_rows(self, tree)

    def __dealloc__(self):
        free(self.at)


cdef list best_runs(AssemblyTree tree):
    """The finest cut that leaves enough to do beside its largest task, or none."""
    for share in LARGEST_SHARES:
        runs = find_runs(tree, share * tree.work)
        works = [run[3] for run in runs]
        if sum(works) - max(works, default=0) >= max(WORTHWHILE, tree.work / 4):
            return runs
    return []


cdef list find_runs(AssemblyTree tree, double largest):
    """The parent, the first front, the end and the work of each task."""
    cdef double smallest = max(SMALLEST_SHARE * tree.work, SMALLEST_WORK)
    cdef double[::1] works = np.zeros(tree.count)  # Of each front's subtree.
    cdef int[::1] firsts = np.arange(tree.count, dtype=np.int32)
    cdef const FrontPlan* plan
    cdef int front, parent = -1, first = 0, end = 0
    cdef double work = 0
    cdef list runs = []

    for front in range(tree.count):
        plan = tree.plans + front
        works[front] += front_cost(plan.pivots, plan.size - plan.pivots)
        if plan.parent >= 0:
            works[plan.parent] += works[front]
            firsts[plan.parent] = min(firsts[plan.parent], firsts[front])
    for front in range(tree.count):
        plan = tree.plans + front
        if works[front] > largest or (plan.parent >= 0 and works[plan.parent] <= largest):
            continue
        if plan.parent != parent or firsts[front] != end or work + works[front] > largest:
            if work >= smallest:
                runs.append((parent, first, end, work))
            parent, first, work = plan.parent, firsts[front], 0
        end = front + 1
        work += works[front]
    if work >= smallest:
        runs.append((parent, first, end, work))
    return runs


cdef int number_rows(TaskPartition tasks, AssemblyTree tree) except -1:
    cdef int[::1] latest = np.full(tree.partners.shape[0], -1, np.int32)  # Each label's last position so far.
    cdef int[::1] labels = np.empty(tree.labels.shape[0], np.int32)
    cdef const FrontPlan* plan
    cdef SubtreeTask* task
    cdef int number, k, label, used = 0
    cdef Py_ssize_t row

    tasks.positions = tree.labels
    for number in range(tasks.count + 1):
        task = tasks.at + number
        task.own = used
        for k in range(task.first, task.end):
            plan = tree.plans + tasks.fronts[k]
            for row in range(plan.rows, plan.rows + plan.pivots):
                label = labels[used] = tree.labels[row]
                latest[label] = tasks.positions[row] = used
                used += 1
        task.borrowed = used
        for k in range(task.first, task.end):
            plan = tree.plans + tasks.fronts[k]
            for row in range(plan.rows + plan.pivots, plan.rows + plan.size):
                label = tree.labels[row]
                if latest[label] < task.own:
                    latest[label], labels[used] = used, label
                    used += 1
                tasks.positions[row] = latest[label]
        task.beyond = used
    tasks.labels, tree.labels = np.array(labels[:used]), None
    return 0
