"""The plan of a multifrontal factorisation: its fronts, and where each number goes in them.

Rows are numbered by their step in the elimination here; a *label* is a row's number in K.
"""

import numpy as np

cimport cython
from libc.stdlib cimport calloc, free

from pennon.linalg.matrix cimport ScaledMatrix
from pennon.linalg.rows cimport ColumnSet

# What one front less is held to save, beside its contribution block. Tuned: more gains no time, and adds to L.
cdef double FRONT_SAVING = 40

cdef enum:
    MANY_SIBLINGS = 32  # Tuned. With fewer, their blocks take little memory beside the parent's front.


cdef class AssemblyTree:
    """Fronts, children first. A front's rows are its pivots, then those that it passes to its parent.

    `places` gives each row that is passed on its place in the parent. `work` estimates a factorisation.
    """

    def __init__(self, ScaledMatrix matrix, const int[::1] order, const int[::1] partners):
        cdef int size = matrix.size
        cdef Triangle triangle = Triangle(matrix, order, by_rows=True)
        cdef Triangle columns = Triangle(matrix, order, by_rows=False)
        cdef int[::1] parents = elimination_tree(triangle)
        cdef int[::1] visits = postorder(parents)
        cdef int[::1] heights = column_counts(columns, parents, visits)
        cdef int[::1] last_pivots = amalgamate(parents, heights, order, partners)
        cdef int[::1] front_of = np.empty(size, np.int32)
        cdef int k, step

        join_siblings(columns, parents, heights, last_pivots)
        columns = None
        self.partners = partners
        for k in range(size):
            if last_pivots[visits[k]] == visits[k]:
                front_of[visits[k]] = self.count
                self.count += 1
        self.plans = <FrontPlan*>calloc(self.count + 1, sizeof(FrontPlan))
        self.entries = <Entry*>calloc(matrix.numbers.shape[0] + LOOK_AHEAD, sizeof(Entry))
        if self.plans == NULL or self.entries == NULL:
            raise MemoryError
        for step in reversed(range(size)):
            front_of[step] = front_of[last_pivots[step]]
            self.plans[front_of[step]].pivots += 1
            if last_pivots[step] == step:
                self.plans[front_of[step]].size = heights[step]
                self.plans[front_of[step]].parent = front_of[parents[step]] if parents[step] >= 0 else -1
        lay_out(self, triangle, front_of)
        fill_fronts(self, triangle, front_of, order)

    def __dealloc__(self):
        free(self.plans)
        free(self.entries)


@cython.final
@cython.internal
cdef class Triangle:
    """The reordered matrix's entries below the diagonal, by rows or by columns."""

    cdef int size
    cdef int[::1] starts, others, sources

    def __init__(self, ScaledMatrix matrix, const int[::1] order, bint by_rows):
        cdef int[::1] steps = np.empty(matrix.size, np.int32)
        cdef int[::1] starts = np.zeros(matrix.size + 2, np.int32)
        cdef int label, entry, i, j, line, place

        self.size = matrix.size
        self.others, self.sources = np.empty((2, matrix.values.shape[0]), np.int32)
        for i in range(self.size):
            steps[order[i]] = i
        for label in range(self.size):
            for entry in range(matrix.starts[label], matrix.starts[label + 1]):
                i, j = steps[label], steps[matrix.columns[entry]]
                starts[(max(i, j) if by_rows else min(i, j)) + 2] += 1
        for i in range(self.size):
            starts[i + 2] += starts[i + 1]
        for label in range(self.size):
            for entry in range(matrix.starts[label], matrix.starts[label + 1]):
                i, j = steps[label], steps[matrix.columns[entry]]
                line = max(i, j) if by_rows else min(i, j)
                place = starts[line + 1]
                starts[line + 1] += 1
                self.others[place] = i + j - line
                self.sources[place] = entry
        self.starts = starts


cdef int[::1] elimination_tree(Triangle rows):
    """The first row below the diagonal in each column of L, or -1 (Liu, 1990)."""
    cdef int[::1] parents, ancestors
    cdef int row, entry, node, above
    parents, ancestors = np.full((2, rows.size), -1, np.int32)
    for row in range(rows.size):
        for entry in range(rows.starts[row], rows.starts[row + 1]):
            node = rows.others[entry]
            while node != row:
                above = ancestors[node]
                ancestors[node] = row
                if above < 0:
                    parents[node] = above = row
                node = above
    return parents


cdef int[::1] postorder(const int[::1] parents):
    """The nodes, so that each subtree is a run that ends in its root. Parents have the higher numbers."""
    cdef int size = parents.shape[0], node, parent, roots_end = size
    cdef int[::1] visits, spans, ends
    visits, spans, ends = np.ones((3, size), np.int32)
    for node in range(size):
        if parents[node] >= 0:
            spans[parents[node]] += spans[node]
    for node in reversed(range(size)):
        parent = parents[node]
        if parent < 0:
            ends[node] = roots_end - 1
            roots_end -= spans[node]
        else:
            ends[node] = ends[parent] - 1
            ends[parent] -= spans[node]
        visits[ends[node]] = node
    return visits


cdef int[::1] column_counts(Triangle columns, const int[::1] parents, const int[::1] visits):
    """The entries below the diagonal in each column of L (Gilbert, Ng and Peyton, 1994).

    A row of L is a union of paths up the tree. Each entry of K starts one, with +1, and -1 ends it where it
    joins the row's previous path or reaches the diagonal. A column's count is then the sum over its subtree.
    """
    cdef int[::1] counts = np.zeros(columns.size, np.int32)
    cdef int[::1] previous, ancestors
    cdef int k, column, entry, row, node, joint
    previous, ancestors = np.full((2, columns.size), -1, np.int32)
    for k in range(columns.size):
        column = visits[k]
        for entry in range(columns.starts[column], columns.starts[column + 1]):
            row = columns.others[entry]
            node, previous[row] = previous[row], column
            joint = row if node < 0 else node
            while ancestors[joint] >= 0:
                joint = ancestors[joint]
            while node >= 0 and node != joint:
                ancestors[node], node = joint, ancestors[node]
            counts[column] += 1
            counts[joint] -= 1
        if parents[column] >= 0:
            ancestors[column] = parents[column]
            counts[parents[column]] += counts[column]
    return counts


cdef int[::1] amalgamate(
    const int[::1] parents, const int[::1] heights, const int[::1] order, const int[::1] partners
):
    """The last pivot of each row's front.

    A 2×2 pivot's rows share one. A child joins its parent if that adds no zeros, or if all the zeros of the
    joint front cost less than one more front would. That balances the two costs along a chain.
    """
    cdef int size = parents.shape[0], node, parent, new_rows
    cdef int[::1] last_pivots, pivots
    cdef double[::1] wasted = np.zeros(size)
    cdef unsigned char[::1] has_children = np.zeros(size, np.uint8)
    cdef double waste, saving
    last_pivots, pivots = np.ones((2, size), np.int32)
    for node in range(size):
        last_pivots[node] = node
        if parents[node] >= 0 and partners[order[node]] == order[parents[node]]:
            last_pivots[node] = parents[node]
            pivots[parents[node]] = 2
    for node in range(size):
        if parents[node] < 0 or last_pivots[node] != node:
            continue
        parent = last_pivots[parents[node]]
        new_rows = pivots[parent] + heights[parent] - heights[node]
        saving = front_cost(0, heights[node])
        waste = wasted[node] + wasted[parent] + saving - front_cost(pivots[node], heights[node])
        waste += front_cost(pivots[node], heights[node] + new_rows) - front_cost(0, heights[node] + new_rows)
        saving -= front_cost(0, 0)
        if pivots[node] > 1 or has_children[node] or heights[node] > LEAF_ROWS:
            saving += FRONT_SAVING
        has_children[parent] = True
        if new_rows == 0 or waste <= saving:
            pivots[parent] += pivots[node]
            wasted[parent] = waste
            last_pivots[node] = parent
    for node in reversed(range(size)):
        last_pivots[node] = last_pivots[last_pivots[node]]
    return last_pivots


cdef int join_siblings(Triangle columns, const int[::1] parents, int[::1] heights, int[::1] last_pivots) except -1:
    """Let the childless fronts of one parent share fronts, where they are many and pass on like rows.

    Under a dense block of K, each would leave a contribution as large as the parent on the stack.
    """
    cdef int[::1] members = crowded_leaves(parents, heights, last_pivots)
    if not len(members):
        return 0
    cdef ColumnSet own = ColumnSet(columns.size), shared = ColumnSet(columns.size)
    cdef int first = 0, end, k, entry, front, height, host = -1, pivots = 0
    while first < len(members):
        end, front = first, last_pivots[members[first]]
        own.clear()
        while end < len(members) and last_pivots[members[end]] == front:
            for entry in range(columns.starts[members[end]], columns.starts[members[end] + 1]):
                if last_pivots[columns.others[entry]] != front:
                    own.add(columns.others[entry])
            end += 1
        height = shared.size
        for k in range(own.size):
            height += not shared.has(own.members[k])
        # The pivots have only zeros between them, which soon cost more than a front saves.
        if (
            host < 0
            or last_pivots[parents[host]] != last_pivots[parents[front]]
            or 2 * pivots > height
            or front_cost(pivots + end - first, height)
            > front_cost(pivots, shared.size) + front_cost(end - first, own.size)
        ):
            host, pivots = front, 0
            shared.clear()
        for k in range(own.size):
            shared.add(own.members[k])
        for k in range(first, end):
            last_pivots[members[k]] = host
        heights[host], pivots, first = shared.size, pivots + end - first, end
    return 0


cdef int[::1] crowded_leaves(const int[::1] parents, const int[::1] heights, const int[::1] last_pivots):
    """The pivots of the childless fronts that are tall and have many such siblings, by parent and by front."""
    cdef int size = parents.shape[0], node, most = 0
    cdef int[::1] children, leaves
    children, leaves = np.zeros((2, size), np.int32)
    for node in range(size):
        if last_pivots[node] == node and parents[node] >= 0:
            children[last_pivots[parents[node]]] += 1
            if not children[node] and heights[node] > LEAF_ROWS:
                leaves[last_pivots[parents[node]]] += 1
                most = max(most, leaves[last_pivots[parents[node]]])
    if most < MANY_SIBLINGS:
        return children[:0]
    fronts = np.asarray(last_pivots)
    above = fronts[np.asarray(parents)[fronts]]
    is_leaf = (np.asarray(children) == 0) & (np.asarray(heights) > LEAF_ROWS)
    members = np.flatnonzero(is_leaf[fronts] & (np.asarray(leaves)[above] >= MANY_SIBLINGS))
    return members[np.lexsort((fronts[members], above[members]))].astype(np.int32)


cdef int lay_out(AssemblyTree tree, Triangle rows, const int[::1] front_of) except -1:
    """Give each front its share of the tree's arrays."""
    cdef FrontPlan* plan
    cdef int front, entry
    for entry in range(rows.others.shape[0]):
        tree.plans[front_of[rows.others[entry]] + 1].entries += 1
    for front in range(tree.count):
        plan = tree.plans + front
        tree.work += front_cost(plan.pivots, plan.size)
        tree.nonzeros += <Py_ssize_t>plan.pivots * (2 * plan.size + plan.pivots - 1) // 2
        plan.size += plan.pivots
        if plan.size > LARGEST_FRONT:
            raise MemoryError(f"The Newton system's factors have a dense block of {plan.size} rows.")
        plan[1].rows = plan.rows + plan.size
        plan[1].entries += plan.entries + plan.pivots
        if plan.parent >= 0:
            tree.plans[plan.parent].children += 1
    tree.labels, tree.places = np.empty((2, tree.plans[tree.count].rows), np.int32)
    return 0


cdef struct FrontFill:
    int rows, entries  # How many a front has so far.
    int latest  # The last row that it got.


cdef int fill_fronts(
    AssemblyTree tree, Triangle rows, const int[::1] front_of, const int[::1] order
) except -1:
    """Add each row to the fronts on the paths from its entries up to its own front."""
    cdef FrontFill[::1] fronts = np.zeros(tree.count, [("rows", "i4"), ("entries", "i4"), ("latest", "i4")])
    cdef int[::1] pivot_places = np.empty(rows.size, np.int32)
    cdef int row, entry, column, front, first, place
    cdef int* below
    cdef int unused

    for row in range(rows.size):
        front = front_of[row]
        pivot_places[row] = fronts[front].rows
        tree.labels[tree.plans[front].rows + fronts[front].rows] = order[row]
        tree.entries[tree.plans[front].entries + fronts[front].entries] = Entry(
            rows.others.shape[0] + order[row], pivot_places[row], pivot_places[row]
        )
        fronts[front].rows += 1
        fronts[front].entries += 1
    for row in range(rows.size):
        fronts[front_of[row]].latest = row
        for entry in range(rows.starts[row], rows.starts[row + 1]):
            column = rows.others[entry]
            front = first = front_of[column]
            below = &unused
            while fronts[front].latest != row:
                fronts[front].latest = row
                below[0] = place = fronts[front].rows
                fronts[front].rows += 1
                tree.labels[tree.plans[front].rows + place] = order[row]
                below = &tree.places[tree.plans[front].rows + place]
                front = tree.plans[front].parent
            below[0] = pivot_places[row] if front == front_of[row] else fronts[front].rows - 1
            place = pivot_places[row] if first == front_of[row] else fronts[first].rows - 1
            tree.entries[tree.plans[first].entries + fronts[first].entries] = Entry(
                rows.sources[entry], place, pivot_places[column]
            )
            fronts[first].entries += 1
    return 0
