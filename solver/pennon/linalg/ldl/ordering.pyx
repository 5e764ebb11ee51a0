"""An elimination order with little fill, by approximate minimum degree (Amestoy, Davis and Duff, 1996).

The graph is a quotient graph: an eliminated node becomes an *element*, which stands for the clique of its
neighbours. A node lists its elements first, then the nodes that it still touches directly. Nodes with the
same neighbours are merged, and `weight` counts the rows of K that a node stands for.
"""

import numpy as np

cimport cython
from libc.math cimport sqrt
from libc.stdlib cimport calloc, free

from pennon.linalg.matrix cimport ScaledMatrix
from pennon.runtime.buffers cimport Buffer, release, reserve
from pennon.runtime.interruption cimport poll_at

cdef enum:
    LOW_DEGREE = 32  # A node with at most so many neighbours is eliminated at the start,
    LOW_DEGREE_RATIO = 4  # if each of them has so many times as many.
    LONG_CHAIN = 200  # Half its length over its width.


cdef struct Node:
    Py_ssize_t start  # Of its list in the pool.
    int length
    int elements  # How many of the list are elements.
    int weight  # 0 once it is merged, eliminated or postponed.
    int degree  # A bound on the weight of its neighbours. For an element their weight, or 0 once absorbed.
    int rows  # For an element, the rows that were eliminated to form it.
    int seen  # The last pivot, plus 1, that reached it.
    int outside  # For an element, the weight of its nodes that are not the pivot's neighbours.
    int key  # The bucket that it is in: of the queue or, during an elimination, of the hash table.
    int previous, next  # In that bucket.
    int stage
    int compared  # The last comparison whose first list held it.


def minimum_degree_order(
    ScaledMatrix matrix, const int[::1] partners, int dense_degree, const int[::1] stages=None
):
    """The rows of K in the order of elimination. A 2×2 pivot's two are adjacent, the variable first.

    Nodes with more than `dense_degree` neighbours come last, since they would make each step slow.
    Half-way along a long chain the order jumps to its other end, so that two threads can take a half each.
    With `stages`, a row waits for those of lower stages, unless it can go with one of them at no cost.
    """
    cdef QuotientGraph graph = QuotientGraph(matrix, partners)
    cdef int pivot, turn = 0
    cdef bint halved = stages is not None
    if stages is not None:
        for pivot in range(graph.size):
            graph.nodes[pivot].stage = stages[pivot]
    graph.postpone_dense(dense_degree)
    graph.eliminate_low_degrees()
    graph.fill_queue()
    while graph.remaining > 0:
        turn += 1
        poll_at(turn)
        pivot = graph.pop_best()
        graph.eliminate(pivot)
        if not halved and 2 * graph.nodes[pivot].rows >= graph.size:
            halved = True
            if graph.remaining >= LONG_CHAIN * graph.nodes[pivot].degree:
                graph.jump_to_far_end(pivot)
    return graph.order.base


@cython.final
@cython.internal
cdef class QuotientGraph:
    cdef Node* nodes
    cdef Buffer memory
    cdef int* pool
    cdef Py_ssize_t used
    cdef int[::1] queue, hashed  # The first node of each bucket.
    cdef int[::1] next_row, last_row  # The rows that a node stands for, as a linked list.
    cdef int[::1] order
    cdef int size, remaining, ordered, lowest, comparisons
    cdef int stage  # The nodes of later ones wait in a last bucket of the queue.

    def __init__(self, ScaledMatrix matrix, const int[::1] partners):
        cdef int row
        cdef int[::1] node_of = np.empty(matrix.size, np.int32)
        self.size = self.remaining = matrix.size
        self.nodes = <Node*>calloc(self.size + 1, sizeof(Node))
        if self.nodes == NULL:
            raise MemoryError
        self.queue, self.hashed, self.next_row, self.last_row = np.full((4, self.size + 2), -1, np.int32)
        self.order = np.empty(self.size, np.int32)

        for row in range(self.size):
            node_of[row] = partners[row] if 0 <= partners[row] < row else row
            self.nodes[row].weight = 1
            self.last_row[row] = row
            if node_of[row] != row:
                self.merge(node_of[row], row)
        self.connect(matrix, node_of)

    def __dealloc__(self):
        free(self.nodes)
        release(&self.memory)

    cdef int make_room(self, Py_ssize_t count) except -1:
        reserve(&self.memory, (self.used + count + 1) * sizeof(int))
        self.pool = <int*>self.memory.data
        return 0

    cdef int connect(self, ScaledMatrix matrix, const int[::1] node_of) except -1:
        """List each node's neighbours, perhaps with repeats."""
        cdef Node* nodes = self.nodes
        cdef int row, entry, i, j
        for row in range(self.size):
            nodes[node_of[row]].length += matrix.starts[row + 1] - matrix.starts[row]
            for entry in range(matrix.starts[row], matrix.starts[row + 1]):
                nodes[node_of[matrix.columns[entry]]].length += 1
        for i in range(self.size):
            nodes[i].start = self.used
            self.used += nodes[i].length
            nodes[i].length = 0
        self.make_room(self.size)
        for row in range(self.size):
            i = node_of[row]
            for entry in range(matrix.starts[row], matrix.starts[row + 1]):
                j = node_of[matrix.columns[entry]]
                if i != j:
                    self.pool[nodes[i].start + nodes[i].length] = j
                    self.pool[nodes[j].start + nodes[j].length] = i
                    nodes[i].length += 1
                    nodes[j].length += 1
        return 0

    cdef void postpone_dense(self, int dense_degree) noexcept:
        """Drop repeats, and put the dense nodes at the end of the order."""
        cdef Node* nodes = self.nodes
        cdef int* neighbours
        cdef int i, k, count
        for i in reversed(range(self.size)):
            neighbours = self.pool + nodes[i].start
            self.comparisons += 1
            count = 0
            for k in range(nodes[i].length):
                if nodes[neighbours[k]].compared != self.comparisons:
                    nodes[neighbours[k]].compared = self.comparisons
                    neighbours[count] = neighbours[k]
                    count += 1
            nodes[i].length = count
            if count > dense_degree:
                self.remaining -= nodes[i].weight
                self.write_rows(i, self.remaining)
                nodes[i].weight = 0

    cdef void eliminate_low_degrees(self) noexcept:
        """Eliminate together the nodes with far fewer neighbours than any neighbour has.

        They would come first anyway, and one at a time each would scan those long lists again.
        """
        cdef Node* node
        cdef Node* other
        cdef int i, k, degree
        for i in range(self.size):
            node = self.nodes + i
            if node.weight == 0 or node.stage or node.length > LOW_DEGREE:
                continue
            degree = 0
            for k in range(node.length):
                other = self.nodes + self.pool[node.start + k]
                if other.length < LOW_DEGREE_RATIO * node.length:
                    break
                degree += other.weight
            else:
                self.ordered = self.write_rows(i, self.ordered)
                self.remaining -= node.weight
                node.weight, node.degree, node.rows = 0, degree, node.weight

    cdef void fill_queue(self) noexcept:
        """Move the elements to the start of each node's list, and queue it by its exact degree."""
        cdef Node* node
        cdef Node* other
        cdef int* items
        cdef int i, k
        for i in range(self.size):
            node = self.nodes + i
            if node.weight == 0:
                continue
            items = self.pool + node.start
            self.comparisons += 1
            node.compared = self.comparisons
            for k in range(node.length):
                other = self.nodes + items[k]
                if other.weight == 0 and other.degree:
                    items[k], items[node.elements] = items[node.elements], items[k]
                    node.elements += 1
                    node.degree += self.weigh_new(self.pool + other.start, other.length)
            node.degree += self.weigh_new(items + node.elements, node.length - node.elements)
            self.enqueue(i, self.score(node, 0))

    cdef inline int weigh_new(self, const int* members, int count) noexcept:
        """The weight of the members that this comparison has not yet met."""
        cdef int k, weight = 0
        for k in range(count):
            weight += self.nodes[members[k]].weight * (self.nodes[members[k]].compared != self.comparisons)
            self.nodes[members[k]].compared = self.comparisons
        return weight

    cdef int eliminate(self, int pivot) except -1:
        cdef int weight = self.nodes[pivot].weight
        self.nodes[pivot].weight, self.nodes[pivot].rows = 0, weight
        self.ordered = self.write_rows(pivot, self.ordered)
        self.remaining -= weight
        self.make_room(self.remaining)
        self.form_element(pivot)
        self.measure_elements(pivot)
        self.prune_neighbours(pivot)
        self.merge_indistinguishable(pivot)
        self.requeue_neighbours(pivot)
        return 0

    cdef void form_element(self, int pivot) noexcept:
        """Give the pivot the list of all its neighbours, and absorb its elements."""
        cdef Node* node = self.nodes + pivot
        cdef Node* element
        cdef int* old = self.pool + node.start
        cdef Py_ssize_t start = self.used
        cdef int k
        node.degree = 0
        for k in range(node.elements):
            element = self.nodes + old[k]
            if element.degree:
                self.gather(pivot, self.pool + element.start, element.length)
                node.rows += element.rows
                element.degree = element.rows = 0
        self.gather(pivot, old + node.elements, node.length - node.elements)
        node.start = start
        node.length = self.used - start

    cdef inline void gather(self, int pivot, const int* members, int count) noexcept:
        cdef Node* node
        cdef int k
        for k in range(count):
            node = self.nodes + members[k]
            if node.weight and node.seen != pivot + 1:
                node.seen = pivot + 1
                self.dequeue(node)
                self.nodes[pivot].degree += node.weight
                self.pool[self.used] = members[k]
                self.used += 1

    cdef void measure_elements(self, int pivot) noexcept:
        """Find `outside` for every element that meets the pivot's."""
        cdef int* members = self.pool + self.nodes[pivot].start
        cdef Node* node
        cdef Node* element
        cdef int i, k, outside
        for i in range(self.nodes[pivot].length):
            node = self.nodes + members[i]
            for k in range(node.elements):
                element = self.nodes + self.pool[node.start + k]
                outside = element.outside if element.seen == pivot + 1 else element.degree
                element.outside = outside - node.weight
                element.seen = pivot + 1

    cdef void prune_neighbours(self, int pivot) noexcept:
        """Drop from each neighbour's list what the new element covers, and bound its degree outside it."""
        cdef int* members = self.pool + self.nodes[pivot].start
        cdef int* items
        cdef Node* node
        cdef Node* other
        cdef int i, k, count, elements
        cdef Py_ssize_t degree
        cdef unsigned int checksum

        for i in range(self.nodes[pivot].length):
            node = self.nodes + members[i]
            items = self.pool + node.start
            count = degree = checksum = 0
            for k in range(node.elements):
                other = self.nodes + items[k]
                if other.outside > 0:
                    degree += other.outside
                    checksum += items[k]
                    items[count] = items[k]
                    count += 1
                else:
                    self.nodes[pivot].rows += other.rows
                    other.degree = other.rows = 0
            elements = count
            for k in range(node.elements, node.length):
                other = self.nodes + items[k]
                if other.weight and other.seen != pivot + 1:
                    degree += other.weight
                    checksum += items[k]
                    items[count] = items[k]
                    count += 1

            if count == 0:  # It has no neighbours but the pivot's, so it follows at no cost.
                self.ordered = self.write_rows(members[i], self.ordered)
                self.remaining -= node.weight
                self.nodes[pivot].degree -= node.weight
                self.nodes[pivot].rows += node.weight
                node.weight = 0
                continue
            # There is room for the new element, since the pivot or one of its elements was dropped.
            items[count] = items[elements]
            items[elements] = pivot
            node.elements, node.length = elements + 1, count + 1
            node.degree = min(node.degree, degree)
            node.key = checksum % <unsigned int>self.size
            node.next = self.hashed[node.key]
            self.hashed[node.key] = members[i]

    cdef void merge_indistinguishable(self, int pivot) noexcept:
        """Merge the pivot's neighbours that now have equal lists."""
        cdef Node* nodes = self.nodes
        cdef int* members = self.pool + nodes[pivot].start
        cdef int i, k, first, second
        for i in range(nodes[pivot].length):
            if not nodes[members[i]].weight:
                continue
            first = self.hashed[nodes[members[i]].key]
            self.hashed[nodes[members[i]].key] = -1
            while first >= 0 and nodes[first].next >= 0:
                if nodes[first].weight:
                    self.comparisons += 1
                    for k in range(nodes[first].length):
                        nodes[self.pool[nodes[first].start + k]].compared = self.comparisons
                    second = nodes[first].next
                    while second >= 0:
                        if nodes[second].weight and self.has_same_list(nodes + second, nodes[first].length):
                            self.merge(first, second)
                        second = nodes[second].next
                first = nodes[first].next

    cdef inline bint has_same_list(self, const Node* node, int length) noexcept:
        cdef int k
        if node.length != length:
            return False
        for k in range(length):
            if self.nodes[self.pool[node.start + k]].compared != self.comparisons:
                return False
        return True

    cdef void requeue_neighbours(self, int pivot) noexcept:
        cdef Node* element = self.nodes + pivot
        cdef int* members = self.pool + element.start
        cdef Node* node
        cdef int i, count = 0
        for i in range(element.length):
            node = self.nodes + members[i]
            if node.weight:
                node.degree = min(node.degree + element.degree, self.remaining) - node.weight
                self.enqueue(members[i], self.score(node, element.degree - node.weight))
                members[count] = members[i]
                count += 1
        element.length = count
        self.used = element.start + count

    cdef void jump_to_far_end(self, int pivot) noexcept:
        """Queue its neighbours last, until another pivot reaches them, and break ties the other way."""
        cdef int* members = self.pool + self.nodes[pivot].start
        cdef int i, key, following
        for i in range(self.nodes[pivot].length):
            self.dequeue(self.nodes + members[i])
            self.enqueue(members[i], self.size)
        for key in range(self.size):
            i, self.queue[key] = self.queue[key], -1
            while i >= 0:
                following = self.nodes[i].next
                self.enqueue(i, key)
                i = following

    cdef inline int score(self, const Node* node, double joined) noexcept:
        """The fill that eliminating it would cause, when `joined` of its neighbours already form a clique.

        This beats the degree itself (Rothberg and Eisenstat, 1998). The root keeps the buckets few.
        """
        if node.stage > self.stage:
            return self.size + 1
        cdef double fill = max(0.0, <double>node.degree * node.degree - joined * joined)
        return <int>min(self.size, 4 * sqrt(fill / sqrt(node.weight)))

    cdef inline void merge(self, int kept, int other) noexcept:
        self.nodes[kept].weight += self.nodes[other].weight
        self.nodes[other].weight = 0
        self.nodes[kept].stage = min(self.nodes[kept].stage, self.nodes[other].stage)
        self.next_row[self.last_row[kept]] = other
        self.last_row[kept] = self.last_row[other]

    cdef inline int write_rows(self, int row, int place) noexcept:
        """Put a node's rows into the order from `place` on, and return the place after them."""
        while row >= 0:
            self.order[place] = row
            place += 1
            row = self.next_row[row]
        return place

    cdef inline void enqueue(self, int i, int key) noexcept:
        cdef Node* node = self.nodes + i
        node.key, node.previous, node.next = key, -1, self.queue[key]
        if node.next >= 0:
            self.nodes[node.next].previous = i
        self.queue[key] = i
        self.lowest = min(self.lowest, key)

    cdef inline void dequeue(self, const Node* node) noexcept:
        if node.next >= 0:
            self.nodes[node.next].previous = node.previous
        if node.previous >= 0:
            self.nodes[node.previous].next = node.next
        else:
            self.queue[node.key] = node.next

    cdef void next_stage(self) noexcept:
        cdef int following, i = self.queue[self.size + 1]
        self.queue[self.size + 1] = -1
        self.stage += 1
        while i >= 0:
            following = self.nodes[i].next
            self.enqueue(i, self.score(self.nodes + i, 0))
            i = following

    cdef int pop_best(self) noexcept:
        while self.queue[self.lowest] < 0:
            self.lowest += 1
        while self.lowest > self.size:
            self.next_stage()
        cdef int best = self.queue[self.lowest]
        self.dequeue(self.nodes + best)
        return best
