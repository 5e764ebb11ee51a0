"""Interval arithmetic on a graph: from the variables' bounds to a row's range, and from its bounds back."""

cimport cython
from libc.math cimport INFINITY, exp, fabs, fmod, isfinite, log, pow

from pennon.derivatives.arithmetic cimport apply_once
from pennon.model.operations cimport Op
from pennon.runtime.buffers cimport Ints

import numpy as np

cdef double ROUNDING = 1e-14  # What a range is widened by on the way back, relatively.
cdef int MOST_COPIES = 10  # Rows may share nodes. Those that come after so many times the graph are left out.
cdef Range EVERYTHING = Range(-INFINITY, INFINITY)


cdef inline double times(double a, double b) noexcept:
    return a * b if a and b else 0


cdef inline Range scaled(Range a, double factor) noexcept:
    return Range(times(a.low, factor), times(a.high, factor)) if factor >= 0 else Range(a.high * factor, a.low * factor)


cdef inline Range product(Range a, Range b) noexcept:
    cdef Range left = scaled(a, b.low), right = scaled(a, b.high)
    return Range(min(left.low, right.low), max(left.high, right.high))


cdef inline Range reciprocal(Range a) noexcept:
    if a.low < 0 < a.high or a.low == a.high == 0:
        return EVERYTHING
    return Range(1 / a.high if a.high else -INFINITY, 1 / a.low if a.low else INFINITY)


cdef inline Range magnitude(Range a) noexcept:
    return Range(max(a.low, -a.high, 0), max(-a.low, a.high))


cdef inline double signed_power(double a, double exponent) noexcept:
    return pow(a, exponent) if a >= 0 else -pow(-a, exponent)


cdef Range power(Range a, double exponent) noexcept:
    if exponent < 0:
        return reciprocal(power(a, -exponent))
    if fmod(exponent, 2) == 1:
        return Range(signed_power(a.low, exponent), signed_power(a.high, exponent))
    a = magnitude(a) if fmod(exponent, 2) == 0 else Range(max(a.low, 0), a.high)
    return Range(a.low * a.low, a.high * a.high) if exponent == 2 else Range(pow(a.low, exponent), pow(a.high, exponent))


cdef inline Range rising(int op, Range a, double least) noexcept:
    return Range(apply_once(op, max(a.low, least), 0, 0), apply_once(op, a.high, 0, 0))


@cython.final
cdef class Intervals:
    """Each of `roots` is a row's node, or -1 for a row that needs none."""

    def __init__(self, graph, int n, const int[::1] roots):
        cdef int size = len(graph.ops), row, k, p
        cdef int[::1] seen_by = np.full(size, -1, np.int32)
        cdef Ints stack = Ints()
        self.ops, self.values, self.weights = graph.ops, graph.values, graph.weights
        self.starts, self.operands, self.roots, self.n = graph.starts, graph.operands, roots, n
        self.low, self.high, self.is_narrowed = np.empty(size), np.empty(size), np.zeros(size, np.uint8)
        self.nodes, self.firsts = Ints(), np.zeros(roots.shape[0] + 1, np.int32)
        for row in range(roots.shape[0]):
            if roots[row] >= 0 and self.nodes.size < MOST_COPIES * (<Py_ssize_t>self.operands.shape[0] + size):
                stack.push(roots[row])
            while stack.size:  # A node comes back as its complement, once its operands are listed.
                if (k := stack.pop()) < 0:
                    self.nodes.push(~k)
                elif seen_by[k] != row:
                    seen_by[k] = row
                    stack.push(~k)
                    for p in range(self.starts[k], self.starts[k + 1]):
                        stack.push(self.operands[p])
            self.firsts[row + 1] = self.nodes.size

    def ranges(self, const double[::1] lower, const double[::1] upper):
        """The least and the greatest value of every node."""
        cdef Range found
        cdef int k
        for k in range(self.ops.shape[0]):
            found = Range(lower[k], upper[k]) if k < self.n else self._of_node(k)
            self.low[k], self.high[k] = found.low, found.high
        return np.array(self.low), np.array(self.high)

    cdef Range forward(self, int row, const double* lower, const double* upper) noexcept:
        cdef Range found = EVERYTHING
        cdef int p, k
        for p in range(self.firsts[row], self.firsts[row + 1]):
            k = self.nodes.at[p]
            found = Range(lower[k], upper[k]) if k < self.n else self._of_node(k)
            self.low[k], self.high[k], self.is_narrowed[k] = found.low, found.high, False
        return found

    cdef void backward(self, int row, double low, double high) noexcept:
        """After `forward`. It leaves the variables' new bounds in `low` and `high`."""
        cdef int p, k
        self._narrow(self.roots[row], Range(low, high))
        for p in range(self.firsts[row + 1] - 1, self.firsts[row] - 1, -1):
            k = self.nodes.at[p]
            if self.is_narrowed[k] and k >= self.n:
                self._to_operands(k)

    cdef Range _of_node(self, int k) noexcept:
        cdef int op = self.ops[k], first = self.starts[k], count = self.starts[k + 1] - first, p
        cdef Range a, b, found = EVERYTHING
        if op == Op.CONSTANT or op == Op.SUM:
            found = Range(self.values[k], self.values[k])
            for p in range(first, first + count):
                a = scaled(Range(self.low[self.operands[p]], self.high[self.operands[p]]), self.weights[p])
                found = Range(found.low + a.low, found.high + a.high)
            return found if found.low <= found.high else EVERYTHING
        if count > 2 or op == Op.IMPORTED:
            return EVERYTHING
        a = Range(self.low[self.operands[first]], self.high[self.operands[first]])
        b = Range(self.low[self.operands[first + count - 1]], self.high[self.operands[first + count - 1]])
        if a.low == a.high and b.low == b.high:
            found.low = found.high = apply_once(op, a.low, b.low, 0)
        elif op == Op.MULTIPLY:
            found = power(a, 2) if self.operands[first] == self.operands[first + 1] else product(a, b)
        elif op == Op.DIVIDE:
            found = product(a, reciprocal(b))
        elif op == Op.POWER and b.low == b.high:
            found = power(a, b.low)
        elif op == Op.POWER and a.low > 0:
            found = rising(Op.EXP, product(Range(log(a.low), log(a.high)), b), -INFINITY)
        elif op == Op.ABS:
            found = magnitude(a)
        elif op in (Op.SQRT, Op.LOG, Op.LOG10):
            found = rising(op, a, 0)
        elif op in (Op.EXP, Op.EXPM1, Op.CBRT, Op.LOGISTIC, Op.ERF, Op.NORMCDF, Op.ATAN, Op.SINH, Op.TANH, Op.ASINH):
            found = rising(op, a, -INFINITY)
        elif op == Op.SIN or op == Op.COS:
            found = Range(-1, 1)
        elif op == Op.MIN or op == Op.MAX:
            found = Range(apply_once(op, a.low, b.low, 0), apply_once(op, a.high, b.high, 0))
        return found if found.low <= found.high and found.low < INFINITY and found.high > -INFINITY else EVERYTHING

    cdef void _to_operands(self, int k) noexcept:
        cdef int op = self.ops[k], first = self.starts[k], count = self.starts[k + 1] - first
        if op == Op.SUM:
            self._to_terms(k)
        if op == Op.SUM or not count:
            return
        cdef int i = self.operands[first], j = self.operands[first + count - 1]
        cdef Range own = Range(self.low[k], self.high[k])
        cdef Range a = Range(self.low[i], self.high[i]), b = Range(self.low[j], self.high[j])
        cdef bint may_be_zero = own.low <= 0 <= own.high
        if op == Op.MULTIPLY and i == j:
            self._to_base(i, 2, own)
        elif op == Op.MULTIPLY:
            if not (may_be_zero and b.low <= 0 <= b.high):
                self._narrow(i, product(own, reciprocal(b)))
            if not (may_be_zero and a.low <= 0 <= a.high):
                self._narrow(j, product(own, reciprocal(a)))
        elif op == Op.DIVIDE:
            self._narrow(i, product(own, b))
            if not (may_be_zero and a.low <= 0 <= a.high):
                self._narrow(j, product(a, reciprocal(own)))
        elif op == Op.POWER and b.low == b.high and b.low:
            self._to_base(i, fabs(b.low), own if b.low > 0 else reciprocal(own))
        elif op == Op.SQRT:
            self._to_base(i, 0.5, own)
        elif op == Op.ABS:
            self._narrow(i, Range(-own.high, own.high))
        elif op == Op.EXP:
            self._narrow(i, Range(log(max(own.low, 0)) - ROUNDING, log(own.high) + ROUNDING))
        elif op == Op.LOG:
            self._narrow(i, Range(exp(own.low), exp(own.high)))

    cdef void _to_terms(self, int k) noexcept:
        cdef double least = self.values[k], most = least, error = fabs(least), low, high
        cdef int p, i, below = 0, above = 0  # The terms without a bound.
        cdef Range term
        for p in range(self.starts[k], self.starts[k + 1]):
            term = scaled(Range(self.low[self.operands[p]], self.high[self.operands[p]]), self.weights[p])
            below, above = below + (not isfinite(term.low)), above + (not isfinite(term.high))
            low, high = term.low if isfinite(term.low) else 0, term.high if isfinite(term.high) else 0
            least, most, error = least + low, most + high, error + fabs(low) + fabs(high)
        error *= ROUNDING
        for p in range(self.starts[k], self.starts[k + 1]):
            i = self.operands[p]
            if not self.weights[p] or self.is_narrowed[i]:  # Its range may not be the one in the sums.
                continue
            term, low, high = scaled(Range(self.low[i], self.high[i]), self.weights[p]), -INFINITY, INFINITY
            if above == (not isfinite(term.high)):
                low = self.low[k] - (most - (0 if above else term.high)) - error
            if below == (not isfinite(term.low)):
                high = self.high[k] - (least - (0 if below else term.low)) + error
            self._narrow(i, scaled(Range(low, high), 1 / self.weights[p]))

    cdef void _to_base(self, int a, double exponent, Range own) noexcept:
        cdef Range root = Range(signed_power(own.low, 1 / exponent), signed_power(own.high, 1 / exponent))
        if fmod(exponent, 2) == 1:
            self._narrow(a, root)
        elif fmod(exponent, 2) or self.low[a] > -root.low * (1 - ROUNDING) or self.low[a] >= 0:
            self._narrow(a, Range(max(root.low, 0), root.high))
        else:
            self._narrow(a, Range(-root.high, -root.low if self.high[a] < root.low * (1 - ROUNDING) else root.high))

    cdef void _narrow(self, int k, Range within) noexcept:
        """A range that would be left empty shrinks to its nearer end. Only a row's own bounds show a conflict."""
        cdef double low = within.low - ROUNDING * fabs(within.low), high = within.high + ROUNDING * fabs(within.high)
        if low > self.low[k]:
            self.low[k], self.is_narrowed[k] = min(low, self.high[k]), True
        if high < self.high[k]:
            self.high[k], self.is_narrowed[k] = max(high, self.low[k]), True
