"""Finds quadratic forms that were written out: Σᵢⱼ qᵢⱼ aᵢ bⱼ becomes Σᵢ aᵢ (Σⱼ qᵢⱼ bⱼ), which has a matrix."""

cimport cython

from pennon.linalg.rows cimport ColumnSet
from pennon.model.operations cimport Op
from pennon.runtime.buffers cimport Bytes, Ints, Reals
from pennon.runtime.interruption cimport poll_at

import numpy as np

from pennon.model.graph import Graph

cdef enum:
    # These are tuned.
    MANY = 10  # A factor is taken out of a sum if more than so many products have it,
    WORTHWHILE = 20_000  # and the graph is written anew if that holds for so many in all.


cdef struct Product:
    double weight
    int[2] factors


def factored(graph, int n, const int[::1] roots):
    """A graph with the same functions, and their nodes in it. Mostly they are the ones given."""
    if np.count_nonzero(graph.ops == <int>Op.MULTIPLY) < WORTHWHILE:
        return graph, np.asarray(roots)
    cdef Factoring factoring = Factoring(graph, n)
    if factoring.mark_used(roots) < WORTHWHILE:
        return graph, np.asarray(roots)
    return factoring.written(), np.asarray(factoring.numbers)[roots]


@cython.final
@cython.internal
cdef class Factoring:
    cdef int n
    cdef const unsigned char[::1] ops
    cdef const int[::1] starts, operands
    cdef const double[::1] values, weights
    cdef unsigned char[::1] used
    cdef int[::1] numbers  # In the new graph.
    # Of the sum at hand: the side of its products to take out, the factors there, and the products of each.
    cdef int side
    cdef ColumnSet factors
    cdef int[::1] counts
    cdef int[:, ::1] shifted, shifted_for  # By side and variable: the first node a·x + b, and in which sum.
    cdef Bytes new_ops
    cdef Ints new_starts, new_operands
    cdef Reals new_values, new_weights

    def __init__(self, graph, int n):
        self.n, self.ops, self.starts, self.operands = n, graph.ops, graph.starts, graph.operands
        self.values, self.weights = graph.values, graph.weights
        self.used, self.counts = np.zeros(len(graph.ops), np.uint8), np.empty(len(graph.ops), np.int32)
        self.shifted, self.shifted_for = np.zeros((2, 2, n), np.int32)
        self.factors = ColumnSet(len(graph.ops))

    cdef inline bint has_one_operand(self, int node) noexcept:
        return self.ops[node] == Op.SUM and self.starts[node + 1] - self.starts[node] == 1

    cdef inline int unscaled(self, int node, double* weight) noexcept:
        """What the node is a multiple of. One level is enough for what the readers write."""
        if self.has_one_operand(node) and self.values[node] == 0:
            weight[0] *= self.weights[self.starts[node]]
            return self.operands[self.starts[node]]
        return node

    cdef inline int first_copy(self, int node, int side, int total) noexcept:
        """A modelling language writes x[i] − b[i] anew in each product."""
        cdef int first, variable = self.operands[self.starts[node]] if self.has_one_operand(node) else self.n
        if variable >= self.n:
            return node
        if self.shifted_for[side, variable] != total:
            self.shifted_for[side, variable], self.shifted[side, variable] = total, node
        first = self.shifted[side, variable]
        if self.weights[self.starts[first]] != self.weights[self.starts[node]]:
            return node
        return first if self.values[first] == self.values[node] else node

    cdef inline bint read(self, int total, int entry, Product* product) noexcept:
        """Whether this operand of the sum is a product."""
        product.weight = self.weights[entry]
        cdef int side, node = self.unscaled(self.operands[entry], &product.weight)
        if self.ops[node] != Op.MULTIPLY:
            return False
        for side in range(2):
            product.factors[side] = self.first_copy(
                self.unscaled(self.operands[self.starts[node] + side], &product.weight), side, total
            )
        return product.weight - product.weight == 0

    cdef int count_factors(self, int total, int side) noexcept:
        """Returns how many products have a factor on this side that is worth taking out."""
        cdef Product product
        cdef int k, factor, found = 0
        self.side = side
        self.factors.clear()
        for k in range(self.starts[total], self.starts[total + 1]):
            if self.read(total, k, &product):
                factor = product.factors[side]
                self.counts[factor] = self.counts[factor] + 1 if self.factors.has(factor) else 1
                self.factors.add(factor)
        for k in range(self.factors.size):
            if self.counts[self.factors.members[k]] > MANY:
                found += self.counts[self.factors.members[k]]
        return found

    cdef int examine(self, int node) noexcept:
        """Make a node the sum at hand, and return how many of its products will be factored."""
        if self.ops[node] != Op.SUM or self.starts[node + 1] - self.starts[node] <= MANY:
            return 0
        cdef int right = self.count_factors(node, 1)
        if not self.factors.size:
            return 0
        cdef int left = self.count_factors(node, 0)
        return left if left >= right else self.count_factors(node, 1)

    cdef inline bint is_factored(self, int total, int entry, Product* product) noexcept:
        return self.read(total, entry, product) and self.counts[product.factors[self.side]] > MANY

    cdef Py_ssize_t mark_used(self, const int[::1] roots) except -1:
        """Mark the nodes that the new graph keeps, and count the products that it does not."""
        cdef Product product
        cdef Py_ssize_t total = 0
        cdef int node, k, count
        for k in range(len(roots)):
            self.used[roots[k]] = True
        for node in range(len(self.ops) - 1, self.n - 1, -1):
            poll_at(node)
            if not self.used[node]:
                continue
            count = self.examine(node)
            total += count
            for k in range(self.starts[node], self.starts[node + 1]):
                if count and self.is_factored(node, k, &product):
                    self.used[product.factors[0]] = self.used[product.factors[1]] = True
                else:
                    self.used[self.operands[k]] = True
        return total

    cdef object written(self):
        cdef int node, k
        self.new_ops, self.new_values, self.new_starts = Bytes(), Reals(), Ints()
        self.new_operands, self.new_weights = Ints(), Reals()
        self.new_starts.push(0)
        self.numbers = np.empty(len(self.ops), np.int32)
        for node in range(len(self.ops)):
            poll_at(node)
            if node >= self.n and not self.used[node]:
                continue
            if self.examine(node):
                self.write_factored(node)
            else:
                for k in range(self.starts[node], self.starts[node + 1]):
                    self.add_operand(self.numbers[self.operands[k]], self.weights[k])
            self.numbers[node] = self.add_node(self.ops[node], self.values[node])
        return Graph(
            self.new_ops.array(np.uint8),
            self.new_values.array(),
            self.new_starts.array(),
            self.new_operands.array(),
            self.new_weights.array(),
        )

    cdef int write_factored(self, int total) except -1:
        """The nodes that the sum at hand needs, and then its operands."""
        cdef Product product
        cdef Ints common = Ints(), others = Ints()
        cdef int k, factor, place, first = self.new_ops.size
        for k in range(self.starts[total], self.starts[total + 1]):
            if not self.is_factored(total, k, &product):
                others.push(k)
        # The inner sums are laid out first. `counts` then has the next free place in each, as ~place.
        for k in range(self.factors.size):
            factor, place = self.factors.members[k], self.new_operands.size
            if self.counts[factor] > MANY:
                common.push(factor)
                for _ in range(self.counts[factor]):
                    self.add_operand(0, 0)
                self.add_node(Op.SUM, 0)
                self.counts[factor] = ~place
        for k in range(self.starts[total], self.starts[total + 1]):
            if self.read(total, k, &product) and self.counts[product.factors[self.side]] < 0:
                place = ~self.counts[product.factors[self.side]]
                self.counts[product.factors[self.side]] -= 1
                self.new_operands.at[place] = self.numbers[product.factors[1 - self.side]]
                self.new_weights.at[place] = product.weight
        for k in range(common.size):
            self.add_operand(self.numbers[common.at[k]], 1)
            self.add_operand(first + k, 1)
            self.add_node(Op.MULTIPLY, 0)
        for k in range(common.size):
            self.add_operand(first + common.size + k, 1)
        for k in range(others.size):
            self.add_operand(self.numbers[self.operands[others.at[k]]], self.weights[others.at[k]])
        return 0

    cdef inline int add_operand(self, int node, double weight) except -1:
        self.new_operands.push(node)
        return self.new_weights.push(weight)

    cdef int add_node(self, int op, double value) except -1:
        (<unsigned char*>self.new_ops.extend(1))[0] = op
        self.new_values.push(value)
        self.new_starts.push(self.new_operands.size)
        return self.new_ops.size - 1
