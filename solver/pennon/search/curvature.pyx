"""Which nodes of a graph are convex or concave, by the rules of composition."""

from libc.math cimport fmod

from pennon.model.operations cimport Op

import numpy as np

cdef enum:  # The bits of a node's kind.
    UP = 1  # It is convex,
    DOWN = 2  # or concave.
    DEGREE_TWO = 4  # A polynomial of that degree at most.
    SQUARES = 8  # A sum of squares of affine functions and of constants.
    BOTH = UP | DOWN
    AFFINE = BOTH | DEGREE_TWO

CONVEX, CONCAVE, QUADRATIC = UP, DOWN, DEGREE_TWO


cdef inline int scaled(int kind, double factor) noexcept:
    if factor >= 0:
        return kind if factor else AFFINE | SQUARES
    return kind & DEGREE_TWO | (kind & UP) << 1 | (kind & DOWN) >> 1


cdef inline int composed(int outer, double slope, int inner) noexcept:
    """f(g), where f is UP or DOWN, and rises or falls with the sign of `slope`. With 0 it does both."""
    return outer if inner & BOTH == BOTH or (slope and scaled(inner, slope) & outer) else 0


cdef int of_power(int base, double low, double high, double exponent) noexcept:
    cdef bint is_even = fmod(exponent, 2) == 0, is_whole = fmod(exponent, 1) == 0
    if exponent == 1 or exponent == 0:
        return base if exponent else AFFINE
    if exponent == 2 and base & AFFINE == AFFINE:
        return UP | DEGREE_TWO | SQUARES
    if low >= 0 or (not is_whole and base & BOTH == BOTH):
        return composed(DOWN if 0 < exponent < 1 else UP, exponent, base)
    if high <= 0 and is_whole:
        return composed(UP if is_even else DOWN, -exponent if is_even else exponent, base)
    return composed(UP, 0, base) if is_even and exponent > 0 else 0


def curvatures(graph, const double[::1] low, const double[::1] high):
    """Each node's bits CONVEX, CONCAVE and QUADRATIC, where the nodes keep within these ranges."""
    cdef const unsigned char[::1] ops = graph.ops
    cdef const int[::1] starts = graph.starts, operands = graph.operands
    cdef const double[::1] values = graph.values, weights = graph.weights
    result = np.zeros(ops.shape[0], np.uint8)
    cdef unsigned char[::1] kinds = result
    cdef int k, p, op, kind, i, j, a, b
    for k in range(ops.shape[0]):
        op, kind = ops[k], 0
        if low[k] == high[k] or op == Op.VARIABLE:
            kinds[k] = AFFINE | (SQUARES if low[k] == high[k] >= 0 else 0)
            continue
        if op == Op.SUM:
            kind = AFFINE | (SQUARES if values[k] >= 0 else 0)
            for p in range(starts[k], starts[k + 1]):
                kind &= scaled(kinds[operands[p]], weights[p])
        if op == Op.SUM or not 1 <= starts[k + 1] - starts[k] <= 2:
            kinds[k] = kind
            continue
        i, j = operands[starts[k]], operands[starts[k + 1] - 1]
        a, b = kinds[i], kinds[j]
        if op == Op.MULTIPLY and (low[i] == high[i] or low[j] == high[j]):
            kind = scaled(b, low[i]) if low[i] == high[i] else scaled(a, low[j])
        elif op == Op.MULTIPLY and i == j:
            kind = of_power(a, low[i], high[i], 2)
        elif op == Op.MULTIPLY and ops[j] == Op.LOG and operands[starts[j]] == i or op == Op.XLOGY and i == j:
            kind = composed(UP, 0, a)
        elif op == Op.MULTIPLY:
            kind = DEGREE_TWO if a & b & AFFINE == AFFINE else 0
        elif op == Op.DIVIDE and low[j] == high[j] != 0:
            kind = scaled(a, low[j])
        elif op == Op.DIVIDE and low[i] == high[i]:
            kind = scaled(of_power(b, low[j], high[j], -1), low[i])
        elif op == Op.DIVIDE:
            kind = UP if a & SQUARES and b & DOWN and low[j] >= 0 else 0
        elif op == Op.SQRT or op == Op.POWER and low[j] == high[j] == 0.5:
            kind = UP if a & SQUARES else composed(DOWN, 1, a)
            if ops[i] == Op.MULTIPLY:  # A geometric mean.
                i, j = operands[starts[i]], operands[starts[i] + 1]
                kind |= kinds[i] & kinds[j] & DOWN if min(low[i], low[j]) >= 0 else 0
        elif op == Op.POWER and low[j] == high[j]:
            kind = of_power(a, low[i], high[i], low[j])
        elif op == Op.POWER and low[i] == high[i] > 0:
            kind = composed(UP, low[i] - 1, b)
        elif op in (Op.EXP, Op.EXPM1):
            kind = composed(UP, 1, a)
        elif op in (Op.LOG, Op.LOG10, Op.LOG1P, Op.LOG_NORMCDF):
            kind = composed(DOWN, 1, a)
        elif op in (Op.ABS, Op.COSH) or op == Op.HUBER and low[i] == high[i]:
            kind = composed(UP, 1 if low[j] >= 0 else -1 if high[j] <= 0 else 0, b)
        elif op in (Op.MAX, Op.LOGADDEXP, Op.MIN):
            kind = a & b & (DOWN if op == Op.MIN else UP)
        kinds[k] = kind
    return result
