"""Finds in which of its nodes a model is monotone.

A node's direction is DOWN if less of it never does harm, UP if more never does, and otherwise BOTH.
A norm whose direction is DOWN counts as a one-sided kink, whose epigraph is a second-order cone.
"""

from libc.math cimport INFINITY, fmod

from pennon.runtime.buffers cimport Ints, Reals
from pennon.derivatives.sums cimport FIXED, TERM, Sums
from pennon.model.constants cimport NO_BOUND
from pennon.model.operations cimport Op

import numpy as np

from pennon.linalg.products import Triplets

cdef enum:
    DOWN = 1
    UP = 2
    BOTH = 3
    CURVED = 4  # The direction came through a root, logarithm, power or product, which may rely on the node's sign.
    NESTED_DEFINITIONS = 4


cdef inline int scaled(int direction, double factor) noexcept:
    if factor < 0:
        return (direction & CURVED) | (direction & DOWN) << 1 | (direction & UP) >> 1
    return direction if factor > 0 else 0


cdef class Monotonicity:
    cdef Sums sums
    cdef unsigned char[::1] direction, nonnegative, positive, barred
    cdef unsigned char[::1] sharp  # Some user does not smooth the node, as |a|² and max(a, 0)² do.
    cdef int[::1] users
    cdef const int[::1] norm_of, first_entries, entries  # A node's place among the norms, or -1.
    cdef readonly list definitions  # Batches of (row, variable, coefficient). Earlier ones use later ones.
    cdef readonly bint has_compared_bounds  # Otherwise it holds for all bounds with the same `bound_signs`.

    def __init__(self, model, norms, barred=()):
        """The `barred` nodes are not one-sided, whatever their direction."""
        cdef int node, size = len(model.graph.ops)
        self.sums = Sums(model.graph, model.n)
        roots = model.roots
        self.users = np.bincount(np.append(model.graph.operands, roots), minlength=size).astype(np.int32)
        self.barred = np.bincount(np.asarray(barred, np.intp), minlength=size).astype(np.uint8)
        norm_of = np.full(size, -1, np.int32)
        norm_of[norms.nodes] = np.arange(len(norms.nodes))
        self.norm_of, self.first_entries, self.entries = norm_of, norms.starts, norms.entries
        self.nonnegative = np.append(model.lower >= 0, np.zeros(size - model.n, np.uint8))
        self.positive = np.append(model.lower > 0, np.zeros(size - model.n, np.uint8))
        for node in range(self.sums.n, size):
            self.nonnegative[node] = self.is_nonnegative(node)
            self.positive[node] = self.nonnegative[node] and self.is_positive(node)

        directions = DOWN * (model.row_upper < NO_BOUND) + UP * (model.row_lower > -NO_BOUND)
        # More on its diagonal never makes a matrix less positive.
        entries = [np.where(a.rows == a.cols, UP if a.positive else DOWN, BOTH) for a in model.matrices]
        directions = np.concatenate((directions, *entries, [UP if model.maximize else DOWN])).astype(np.uint8)
        self.definitions = []
        if len(norms.nodes) or np.isin(model.graph.ops, (Op.ABS, Op.MIN, Op.MAX)).any():
            for _ in range(NESTED_DEFINITIONS):
                if not self.find_definitions(model, roots, directions):
                    break
        self.spread(roots, directions)

    cdef int spread(self, roots, directions) except -1:
        cdef int node
        direction = np.zeros(len(self.users), np.uint8)
        np.bitwise_or.at(direction, roots, directions)
        self.direction, self.sharp = direction, direction.copy()
        for node in range(len(direction) - 1, self.sums.n - 1, -1):
            if self.direction[node] and self.sums.kind[node] != FIXED:
                self.pass_down(node)
        return 0

    cdef bint find_definitions(self, model, roots, directions) except -1:
        """Give a direction to each equality z = g(x) if the rest is monotone in z. False if none is left."""
        cdef const int[::1] rows = model.rows
        cdef const double[::1] lower = model.lower, upper = model.upper, sides = model.row_lower
        cdef int[::1] appearances = np.zeros(self.sums.n, np.int32)
        cdef Ints terms = Ints(), defining = Ints(), defined = Ints()
        cdef Reals coefficients = Reals()
        cdef int i, k, z, direction
        cdef double a, side
        equalities = np.flatnonzero((model.row_lower == model.row_upper) & (directions[: model.m] == BOTH))
        for i in equalities:
            self.sums.expand(rows[i])
            for k in range(self.sums.leaves.size):
                z = self.sums.leaves.at[k]
                if z < self.sums.n:
                    appearances[z] += 1
                else:
                    terms.push(z)
        others = np.append(directions, np.full(terms.size, BOTH, np.uint8))
        others[equalities] = 0
        self.spread(np.append(roots, terms.array()), others)
        for i in equalities:
            side = sides[i] - self.sums.expand(rows[i])
            for k in range(self.sums.leaves.size):
                z, a = self.sums.leaves.at[k], self.sums.coefficients.at[k]
                if z >= self.sums.n or appearances[z] > 1 or a == 0:
                    continue
                direction = self.direction[z] & BOTH
                if direction == DOWN and lower[z] > -NO_BOUND and self.only_adds_to(k):
                    self.has_compared_bounds = True
                if (direction == UP and upper[z] >= NO_BOUND) or (
                    direction == DOWN
                    and (lower[z] <= -NO_BOUND or (lower[z] <= side / a and self.only_adds_to(k)))
                ):
                    directions[i] = scaled(direction, -a)
                    defining.push(i)
                    defined.push(z)
                    coefficients.push(a)
                    break
        if not defined.size:
            return False
        self.definitions.append(Triplets(defining.array(), defined.array(), coefficients.array()))
        return True

    cdef bint only_adds_to(self, int own) noexcept:
        """Whether the row just expanded makes this leaf a constant plus what is never negative."""
        cdef const double* weights = self.sums.coefficients.at
        cdef int k
        for k in range(self.sums.leaves.size):
            if k != own and not (self.nonnegative[self.sums.leaves.at[k]] and weights[k] / weights[own] <= 0):
                return False
        return True

    cdef inline int first(self, int node) noexcept:
        return self.sums.operands[self.sums.starts[node]]

    cdef inline int last(self, int node) noexcept:
        return self.sums.operands[self.sums.starts[node + 1] - 1]

    cdef inline bint is_zero(self, int node) noexcept:
        return self.sums.kind[node] == FIXED and self.sums.constant[node] == 0

    cdef double exponent(self, int node) noexcept:
        """Of a root or a constant power. Other nodes give 0."""
        if self.sums.ops[node] == Op.POWER and self.sums.kind[self.last(node)] == FIXED:
            return self.sums.constant[self.last(node)]
        return 0.5 if self.sums.ops[node] == Op.SQRT else 0

    cdef bint is_nonnegative(self, int node) noexcept:
        cdef int k, operand, op = self.sums.ops[node]
        if self.sums.kind[node] == FIXED:
            return self.sums.constant[node] >= 0
        if op == Op.SUM:
            for k in range(self.sums.starts[node], self.sums.starts[node + 1]):
                operand = self.sums.operands[k]
                if self.sums.kind[operand] != FIXED and not (
                    self.nonnegative[operand] and self.sums.weights[k] >= 0
                ):
                    return False
            return self.sums.constant[node] >= 0
        if op == Op.MAX or op == Op.LOGADDEXP:
            return self.nonnegative[self.first(node)] or self.nonnegative[self.last(node)]
        if op == Op.MIN or op == Op.MULTIPLY or op == Op.DIVIDE:
            return self.nonnegative[self.first(node)] and self.nonnegative[self.last(node)]
        if self.norm_of[node] >= 0:
            return True
        if self.exponent(node):
            return self.nonnegative[self.first(node)] or fmod(self.exponent(node), 2) == 0
        if op == Op.CBRT or op == Op.EXPM1 or op == Op.LOG1P or op == Op.ERF:
            return self.nonnegative[self.first(node)]
        return op == Op.ABS or op == Op.EXP or op == Op.NORMCDF or op == Op.HUBER

    cdef bint is_kink(self, int node) noexcept:
        cdef int op = self.sums.ops[node]
        if self.sums.kind[node] == FIXED or not self.direction[node]:
            return False
        if op == Op.MIN or op == Op.MAX:
            return self.sharp[node] or not (self.is_zero(self.first(node)) or self.is_zero(self.last(node)))
        if self.exponent(node) == 0.5:
            return self.sharp[node] and not self.is_rounded(self.first(node))
        return self.sharp[node] and op == Op.ABS

    cdef inline bint is_cone(self, int node) noexcept:
        return self.norm_of[node] >= 0 and self.direction[node] & BOTH == DOWN

    cdef bint is_positive(self, int node) noexcept:
        """Whether a node that is never negative is never 0 either."""
        cdef int k, op = self.sums.ops[node]
        if self.sums.kind[node] == FIXED:
            return self.sums.constant[node] > 0
        if op == Op.SUM:
            for k in range(self.sums.starts[node], self.sums.starts[node + 1]):
                if self.sums.kind[self.sums.operands[k]] != FIXED and self.positive[self.sums.operands[k]]:
                    return self.sums.weights[k] > 0
            return self.sums.constant[node] > 0
        if op == Op.MULTIPLY or op == Op.DIVIDE:
            return self.positive[self.first(node)] and self.positive[self.last(node)]
        return op == Op.EXP or self.exponent(node) and self.positive[self.first(node)]

    cdef inline bint is_rounded(self, int node) noexcept:
        """As x² + ε² is, whose root is smooth."""
        return self.sums.ops[node] == Op.SUM and self.nonnegative[node] and self.sums.constant[node] > 0

    cdef bint is_one_sided(self, int node) noexcept:
        cdef int op = self.sums.ops[node], direction = self.direction[node] & BOTH
        return self.is_kink(node) and not self.barred[node] and (
            direction == UP if op == Op.MIN else direction == DOWN and (op == Op.ABS or op == Op.MAX)
        )

    cdef int operand_direction(self, int node, bint is_first) noexcept:
        """The direction of a nonlinear node's first or last operand.

        It passes only where the node keeps rising with them. Behind a function that levels off, such as tanh,
        nothing would hold an epigraph variable to its kink.
        """
        cdef int op = self.sums.ops[node], direction = self.direction[node]
        cdef bint up = direction & BOTH == UP, down = direction & BOTH == DOWN
        if (op == Op.MIN or op == Op.MAX) and self.is_one_sided(node) or op == Op.EXP and down:
            return direction
        if down and (op == Op.EXPM1 or op == Op.LOGADDEXP) or up and op == Op.LOG_NORMCDF:
            return direction
        if up and (op == Op.LOG1P or op == Op.CBRT):
            return direction | CURVED
        if down and op == Op.HUBER and self.sums.kind[self.first(node)] == FIXED:
            return direction | CURVED if self.nonnegative[self.last(node)] else BOTH
        if up and (op == Op.LOG or op == Op.LOG10 or 0 < self.exponent(node) < 1):
            return direction | CURVED
        if down and self.exponent(node) > 1 and self.nonnegative[self.first(node)]:
            return direction | CURVED
        if down and (op == Op.MULTIPLY or op == Op.DIVIDE and is_first):
            if self.positive[self.last(node) if is_first else self.first(node)]:
                return direction | CURVED
        return BOTH

    cdef void pass_down(self, int node) noexcept:
        cdef int k, operand
        if self.is_cone(node):
            for k in range(self.first_entries[self.norm_of[node]], self.first_entries[self.norm_of[node] + 1]):
                operand = self.entries[k]
                self.sharp[operand] = True
                self.direction[operand] |= DOWN | CURVED if self.nonnegative[operand] else BOTH
            return
        for k in range(self.sums.starts[node], self.sums.starts[node + 1]):
            operand = self.sums.operands[k]
            if self.sums.kind[operand] == FIXED:
                continue
            self.sharp[operand] |= self.exponent(node) <= 1
            if self.sums.kind[node] == TERM:
                self.direction[operand] |= self.operand_direction(node, k == self.sums.starts[node])
            else:
                self.direction[operand] |= scaled(self.direction[node], self.sums.factor(node, k))

    def has_one_sided_kinks(self):
        cdef int node
        for node in range(self.sums.n, len(self.direction)):
            if self.is_one_sided(node):
                return True
        return False

    def cones(self):
        """The places among the norms of those whose direction is DOWN, and a lower bound for each."""
        cdef Ints places = Ints()
        cdef Reals lower = Reals()
        cdef int node
        for node in range(self.sums.n, len(self.direction)):
            if self.is_cone(node):
                places.push(self.norm_of[node])
                lower.push(0 if self.direction[node] & CURVED else -INFINITY)
        return places.array(), lower.array()

    def one_sided(self):
        """Each abs or max whose direction is DOWN and each min whose is UP, its bounds, and its pieces.

        A piece is (the kink's place in the list, a node, ±1). Nested kinks, as in max(|a|, |b|), are one.
        """
        cdef Ints nodes = Ints(), owners = Ints(), pieces = Ints()
        cdef Reals lower = Reals(), upper = Reals(), signs = Reals()
        cdef int[::1] owner_of = np.full(len(self.direction), -1, np.int32)
        cdef int node, op, owner, piece, side
        for node in range(len(self.direction) - 1, self.sums.n - 1, -1):
            if not self.is_one_sided(node):
                continue
            if owner_of[node] < 0:
                owner_of[node] = nodes.size
                nodes.push(node)
                lower.push(0 if self.direction[node] & CURVED and self.nonnegative[node] else -INFINITY)
                upper.push(INFINITY)
            op, owner = self.sums.ops[node], owner_of[node]
            for side in range(2):
                piece = self.last(node) if side else self.first(node)
                if self.sums.kind[piece] == FIXED and op == Op.MAX:
                    lower.at[owner] = max(lower.at[owner], self.sums.constant[piece])
                elif self.sums.kind[piece] == FIXED:
                    upper.at[owner] = min(upper.at[owner], self.sums.constant[piece])
                elif self.users[piece] == 1 and self.is_one_sided(piece):
                    owner_of[piece] = owner
                else:
                    owners.push(owner)
                    pieces.push(piece)
                    signs.push(-1 if side and op == Op.ABS else 1)
        triplets = Triplets(owners.array(), pieces.array(), signs.array())
        return nodes.array(), lower.array(), upper.array(), triplets

    def kinks(self, bint two_sided=False):
        """Every abs, min, max and root that may put a kink in the model, and its first and last operand.

        With `two_sided`, only those that have no epigraph.
        """
        cdef Ints found = Ints()
        cdef int node
        for node in range(self.sums.n, len(self.direction)):
            if self.is_kink(node) and not (two_sided and (self.is_one_sided(node) or self.is_cone(node))):
                found.push(node)
                found.push(self.first(node))
                found.push(self.last(node))
        return found.array().reshape(-1, 3).T


def bound_signs(model):
    """What Monotonicity asks of the bounds."""
    lower, upper, row_lower, row_upper = model.lower, model.upper, model.row_lower, model.row_upper
    of_variables = lower >= 0, lower > 0, lower <= -NO_BOUND, upper >= NO_BOUND
    of_rows = row_lower > -NO_BOUND, row_upper < NO_BOUND, row_lower == row_upper
    return np.concatenate((*of_variables, *of_rows))


def first_users(graph, const int[::1] roots):
    """For each node, the place of the first of the roots that depends on it."""
    cdef const int[::1] starts = graph.starts, operands = graph.operands
    result = np.full(len(graph.ops), len(roots), np.int32)
    cdef int[::1] first = result
    cdef int node, k
    for k in range(len(roots) - 1, -1, -1):
        first[roots[k]] = k
    for node in range(len(first) - 1, -1, -1):
        for k in range(starts[node], starts[node + 1]):
            first[operands[k]] = min(first[operands[k]], first[node])
    return result
