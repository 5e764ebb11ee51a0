"""Finds the terms that share much of their work, as those of one Runge-Kutta step do.

Such a *cluster* is one term with several results. What they share is then evaluated once, and their Hessians
are added up before they are scattered.
"""

cimport cython

from pennon.derivatives.sums cimport FIXED, LINEAR, TERM, Sums
from pennon.derivatives.uses cimport AGAIN, IN_FUNCTION, IN_TERM
from pennon.runtime.buffers cimport Ints
from pennon.runtime.interruption cimport poll_at

from collections import Counter

import numpy as np

cdef enum:
    # These are tuned.
    FEWEST_NODES = 16
    MOST_NODES = 10_000
    MOST_VARIABLES = 40
    SHARING = 2  # Apart, the terms would have at least so many times the nodes.
    WORK_PER_COPY = 2000  # Nodes times variables. A large cluster pays only with others like it.


@cython.final
cdef class Clusters:
    """By node: `first` is the lowest result of its cluster, and `following` is the next result after it.
    Each is 0 for none. `width` and `size` are the variables and nodes of a first result's cluster.
    """

    def __init__(self, Sums sums, const unsigned char[::1] uses):
        cdef int node, count = len(uses)
        self.is_empty = True
        for node in range(sums.n, count):
            if sums.kind[node] > LINEAR and uses[node] & AGAIN and uses[node] & IN_TERM:
                break
        else:
            return
        self.first, self.following, self.width, self.size = np.zeros((4, count), np.int32)
        self.connect(sums, uses)
        self.choose(sums, uses)

    cdef int connect(self, Sums sums, const unsigned char[::1] uses) except -1:
        """Terms that have a nonlinear node in common are connected. `size` counts the paths below a node."""
        cdef int[::1] parent = np.arange(len(uses), dtype=np.int32), lowest = self.width
        cdef int node, child, k
        cdef long long paths
        for node in range(sums.n, len(uses)):
            if sums.kind[node] == FIXED:
                continue
            if not (uses[node] & IN_TERM or (uses[node] and sums.kind[node] == TERM)):
                continue
            paths = 1
            for k in range(sums.starts[node], sums.starts[node + 1]):
                child = sums.operands[k]
                paths += self.size[child]
                if sums.kind[child] > LINEAR:
                    parent[leader(&parent[0], child)] = node
            self.size[node] = min(paths, MOST_NODES)
        for node in range(len(uses) - 1, sums.n - 1, -1):
            if sums.kind[node] == TERM and uses[node] & IN_FUNCTION:
                k = leader(&parent[0], node)
                self.following[node], lowest[k] = lowest[k], node
        for node in range(sums.n, len(uses)):
            self.first[node] = lowest[leader(&parent[0], node)]
        self.width[:] = 0
        return 0

    cdef int choose(self, Sums sums, const unsigned char[::1] uses) except -1:
        cdef int[::1] seen = np.zeros(len(uses), np.int32)
        cdef Ints stack = Ints()
        cdef int node
        found = []
        for node in range(sums.n, len(uses)):
            poll_at(node)
            if self.first[node] == node and self.following[node] and self.measure(sums, node, seen, stack):
                found.append((node, (self.size[node], self.width[node])))
        copies = Counter([kind for _, kind in found])
        for node, kind in found:
            if kind[0] * kind[1] > WORK_PER_COPY * copies[kind]:
                self.width[node] = 0
            else:
                self.is_empty = False
        for node in range(sums.n, len(uses)):
            if not self.width[self.first[node]]:
                self.first[node] = 0
        return 0

    cdef bint measure(self, Sums sums, int first, int[::1] seen, Ints stack) except -1:
        """Whether these connected terms would make a cluster. If so, it gets its `width` and `size`."""
        cdef int node = first, child, k, size = 0, width = 0
        cdef long long apart = 0
        stack.size = 0
        while node:
            seen[node] = first
            stack.push(node)
            node = self.following[node]
        while stack.size:
            node = stack.pop()
            size += 1
            for k in range(sums.starts[node], sums.starts[node + 1]):
                child = sums.operands[k]
                if seen[child] != first and sums.kind[child] != FIXED:
                    seen[child] = first
                    if child < sums.n:
                        width += 1
                    else:
                        stack.push(child)
                if width > MOST_VARIABLES or size > MOST_NODES:
                    return False
        node = first
        while node:
            apart += min(self.size[node], size)
            node = self.following[node]
        if size < FEWEST_NODES or apart < SHARING * size:
            return False
        self.size[first], self.width[first] = size, width
        return True


cdef inline int leader(int* parent, int node) noexcept:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node
