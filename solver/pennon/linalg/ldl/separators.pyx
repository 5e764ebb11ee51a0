"""The loops of nested dissection: matching nodes to coarsen a graph, and improving a separator."""

import numpy as np

cimport cython
from libc.math cimport INFINITY

from pennon.runtime.buffers cimport Ints

cdef enum:
    SEPARATOR = 2  # A node's side is 0, 1 or this.
    PATIENCE = 300  # A pass ends after so many moves that bring no gain. Tuned.

cdef double IMBALANCE = 0.35  # What sides of unlike weight add to a separator's cost. Tuned.


def heavy_edge_matching(graph, const int[::1] visits, int heaviest):
    """For each node its number in a coarser graph, which it shares with at most one neighbour."""
    cdef const int[::1] starts = graph.starts, neighbours = graph.neighbours
    cdef const int[::1] strengths = graph.strengths, weights = graph.weights
    cdef int[::1] coarse = np.full(weights.shape[0], -1, np.int32)
    cdef int k, node, edge, other, partner, strongest, count = 0
    for k in range(visits.shape[0]):
        node = partner = visits[k]
        if coarse[node] >= 0:
            continue
        strongest = 0
        for edge in range(starts[node], starts[node + 1]):
            other = neighbours[edge]
            if coarse[other] < 0 and weights[node] + weights[other] <= heaviest:
                if strengths[edge] > strongest:
                    partner, strongest = other, strengths[edge]
        coarse[node] = coarse[partner] = count
        count += 1
    return coarse.base


def improve(graph, int[::1] sides):
    """Move the separator for as long as that lowers its cost, and return the cost."""
    cdef Refinement refinement = Refinement(graph, sides)
    cdef int side = 0, idle = 0
    while idle < 2:
        idle = 0 if refinement.grow(side) else idle + 1
        side = 1 - side
    return refinement.cost()


@cython.final
@cython.internal
cdef class Refinement:
    """Fiduccia and Mattheyses's passes, for a separator of nodes and towards one side at a time."""

    cdef const int[::1] starts, neighbours, weights
    cdef int[::1] sides, gains
    cdef double[3] totals
    cdef long long[::1] heap  # Of gain·2³² + node. Gains only rise in a pass, so an outdated item comes late.
    cdef Py_ssize_t queued
    cdef Ints moves  # A node and the side that it left, for each.

    def __init__(self, graph, int[::1] sides):
        cdef int node
        self.starts, self.neighbours, self.weights = graph.starts, graph.neighbours, graph.weights
        self.sides, self.gains, self.moves = sides, np.empty(sides.shape[0], np.int32), Ints()
        self.heap = np.empty(sides.shape[0] + self.neighbours.shape[0] + 2, np.longlong)
        for node in range(sides.shape[0]):
            self.totals[sides[node]] += self.weights[node]

    cdef double cost(self) noexcept:
        cdef double a = self.totals[0], b = self.totals[1]
        return (self.totals[SEPARATOR] + 1) * (1 + IMBALANCE * (a - b) ** 2 / (a * b)) if a * b else INFINITY

    cdef int grow(self, int side) except -1:
        """Move the separator's nodes to this side, best first, and go back to the best state on the way."""
        cdef double least = self.cost()
        cdef int node, edge, idle = 0, fresh = 0
        cdef Py_ssize_t kept = 0
        self.queued = self.moves.size = 0
        for node in range(self.sides.shape[0]):
            if self.sides[node] == SEPARATOR:
                self.offer(node, side)
        while idle < PATIENCE and self.totals[1 - side] > 0:
            if not self.queued:  # The graph is not connected.
                while self.sides[fresh] != 1 - side:
                    fresh += 1
                self.pull(fresh, side)
            node = self.pop()
            if self.sides[node] != SEPARATOR:
                continue
            self.move(node, side)
            for edge in range(self.starts[node], self.starts[node + 1]):
                if self.sides[self.neighbours[edge]] == 1 - side:
                    self.pull(self.neighbours[edge], side)
            idle += 1
            if self.cost() < least:
                least, kept, idle = self.cost(), self.moves.size, 0
        while self.moves.size > kept:
            node = self.moves.pop()
            self.put(node, self.moves.pop())
        return kept > 0

    cdef int pull(self, int node, int side) except -1:
        """Bring a node of the other side into the separator."""
        cdef int edge, other
        self.move(node, SEPARATOR)
        for edge in range(self.starts[node], self.starts[node + 1]):
            other = self.neighbours[edge]
            if self.sides[other] == SEPARATOR:
                self.gains[other] += self.weights[node]
                self.push(other)
        self.offer(node, side)
        return 0

    cdef void offer(self, int node, int side) noexcept:
        cdef int edge, gain = self.weights[node]
        for edge in range(self.starts[node], self.starts[node + 1]):
            gain -= self.weights[self.neighbours[edge]] * (self.sides[self.neighbours[edge]] == 1 - side)
        self.gains[node] = gain
        self.push(node)

    cdef int move(self, int node, int side) except -1:
        self.moves.push(self.sides[node])
        self.moves.push(node)
        self.put(node, side)
        return 0

    cdef void put(self, int node, int side) noexcept:
        self.totals[self.sides[node]] -= self.weights[node]
        self.totals[side] += self.weights[node]
        self.sides[node] = side

    cdef void push(self, int node) noexcept:
        cdef long long item = self.gains[node] * (<long long>1 << 32) + node
        self.queued += 1
        cdef Py_ssize_t place = self.queued
        while place > 1 and self.heap[place >> 1] < item:
            self.heap[place] = self.heap[place >> 1]
            place >>= 1
        self.heap[place] = item

    cdef int pop(self) noexcept:
        cdef long long best = self.heap[1], last = self.heap[self.queued]
        cdef Py_ssize_t place = 1, child = 2
        self.queued -= 1
        while child <= self.queued:
            child += child < self.queued and self.heap[child + 1] > self.heap[child]
            if self.heap[child] <= last:
                break
            self.heap[place] = self.heap[child]
            place, child = child, 2 * child
        self.heap[place] = last
        return <int>(best & 0x7FFFFFFF)
