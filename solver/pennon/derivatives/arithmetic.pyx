"""What each operation computes, over a block of numbers. Outside its domain the answer is NaN."""

from libc cimport math
from libc.math cimport NAN

from pennon.derivatives cimport special
from pennon.model.operations cimport Op


cdef inline double power(double a, double b) noexcept nogil:
    return NAN if a != a or b != b or (a == 0 and b < 0) else math.pow(a, b)


cdef inline double truth(bint holds, double a, double b) noexcept nogil:
    return NAN if a != a or b != b else holds


cdef inline double at_decimals(double a, double decimals, bint cut) noexcept nogil:
    cdef double scale = math.pow(10, math.fabs(math.trunc(decimals)))
    cdef double shifted = a * scale if decimals >= 0 else a / scale
    if math.isinf(shifted):
        return a
    shifted = math.trunc(shifted) if cut else math.nearbyint(shifted)
    return shifted / scale if decimals >= 0 else shifted * scale


cdef inline double logaddexp(double a, double b) noexcept nogil:
    return a + math.M_LN2 if a == b else math.fmax(a, b) + math.log1p(math.exp(-math.fabs(a - b)))


cdef inline double huber(double delta, double size) noexcept nogil:
    if not delta >= 0:
        return NAN
    return 0.5 * size * size if size <= delta else delta * (size - 0.5 * delta)


cdef double rare(int op, double a, double b) noexcept nogil:
    """The operations that are not worth a loop of their own."""
    if op == Op.LOG10: return math.log10(a) if a > 0 else NAN
    elif op == Op.LOGISTIC: return 1 / (1 + math.exp(-a))
    elif op == Op.CBRT: return math.cbrt(a)
    elif op == Op.EXPM1: return math.expm1(a)
    elif op == Op.LOG1P: return math.log1p(a) if a > -1 else NAN
    elif op == Op.ERF: return math.erf(a)
    elif op == Op.NORMCDF: return special.normcdf(a)
    elif op == Op.LOG_NORMCDF: return special.log_normcdf(a)
    elif op == LOG_NORMCDF_SLOPE: return special.log_normcdf_slope(a)
    elif op == LOG_NORMCDF_CURVATURE: return special.log_normcdf_curvature(a)
    elif op == Op.LGAMMA: return math.lgamma(a) if a > 0 or a != math.floor(a) else NAN
    elif op == DIGAMMA: return special.digamma(a)
    elif op == TRIGAMMA: return special.trigamma(a)
    elif op == Op.XLOGY: return 0 if a == 0 and b == b else a * math.log(b) if b > 0 else NAN
    elif op == Op.LOGADDEXP: return logaddexp(a, b)
    elif op == Op.HUBER: return huber(a, math.fabs(b))
    elif op == Op.SIGN: return 1 if a > 0 else -1 if a < 0 else a
    elif op == Op.TAN: return math.tan(a)
    elif op == Op.ASIN: return math.asin(a)
    elif op == Op.ACOS: return math.acos(a)
    elif op == Op.ATAN: return math.atan(a)
    elif op == Op.SINH: return math.sinh(a)
    elif op == Op.COSH: return math.cosh(a)
    elif op == Op.TANH: return math.tanh(a)
    elif op == Op.ASINH: return math.asinh(a)
    elif op == Op.ACOSH: return math.acosh(a)
    elif op == Op.ATANH: return math.atanh(a) if math.fabs(a) < 1 else NAN
    elif op == Op.FLOOR: return math.floor(a)
    elif op == Op.CEIL: return math.ceil(a)
    elif op == Op.POWER: return power(a, b)
    elif op == Op.SIGNPOWER: return math.copysign(power(math.fabs(a), b), a)
    elif op == Op.ATAN2: return math.atan2(a, b)
    elif op == Op.MIN: return a if a <= b or a != a else b
    elif op == Op.MAX: return a if a >= b or a != a else b
    elif op == Op.REMAINDER: return math.fmod(a, b)
    elif op == Op.QUOTIENT: return math.trunc(a / b) if b != 0 else NAN
    elif op == Op.ROUND: return at_decimals(a, b, False)
    elif op == Op.TRUNCATE: return at_decimals(a, b, True)
    elif op == Op.PRECISION:
        if a == 0 or b < 1:
            return a
        return at_decimals(a, math.trunc(b) - 1 - math.floor(math.log10(math.fabs(a))), False)
    elif op == Op.NOT: return truth(a == 0, a, a)
    elif op == Op.LESS: return truth(a < b, a, b)
    elif op == Op.LESS_EQUAL: return truth(a <= b, a, b)
    elif op == Op.EQUAL: return truth(a == b, a, b)
    elif op == Op.NOT_EQUAL: return truth(a != b, a, b)
    elif op == Op.AND: return 0 if a == 0 else truth(b != 0, a, b)
    elif op == Op.OR: return truth(b != 0, b, b) if a == 0 else truth(True, a, a)
    return NAN


cdef void apply(
    int op, int count, double* out, const double* a, const double* b, const double* c
) noexcept nogil:
    """IF_ELSE takes its condition last, so that every operation has derivatives by a and b only."""
    cdef int k
    if op == ADD:
        for k in range(count): out[k] = a[k] + b[k]
    elif op == SUBTRACT:
        for k in range(count): out[k] = a[k] - b[k]
    elif op == Op.MULTIPLY:
        for k in range(count): out[k] = a[k] * b[k]
    elif op == GUARDED_PRODUCT:
        for k in range(count): out[k] = 0 if a[k] == 0 or b[k] == 0 else a[k] * b[k]
    elif op == Op.DIVIDE:
        for k in range(count): out[k] = a[k] / (b[k] if b[k] != 0 else NAN)
    elif op == Op.ABS:
        for k in range(count): out[k] = math.fabs(a[k])
    elif op == Op.SQRT:
        for k in range(count): out[k] = math.sqrt(a[k])
    elif op == Op.EXP:
        for k in range(count): out[k] = math.exp(a[k])
    elif op == Op.LOG or op == Op.LOG_PIVOT:
        for k in range(count): out[k] = math.log(a[k]) if a[k] > 0 else NAN
    elif op == Op.SIN:
        for k in range(count): out[k] = math.sin(a[k])
    elif op == Op.COS:
        for k in range(count): out[k] = math.cos(a[k])
    elif op == Op.IF_ELSE:
        for k in range(count): out[k] = NAN if c[k] != c[k] else a[k] if c[k] != 0 else b[k]
    else:
        for k in range(count): out[k] = rare(op, a[k], b[k])


cdef double apply_once(int op, double a, double b, double c) noexcept nogil:
    """One operation, with its operands in the graph's order."""
    cdef double out
    if op == Op.IF_ELSE:
        apply(op, 1, &out, &b, &c, &a)
    else:
        apply(op, 1, &out, &a, &b, &c)
    return out


def node_values(graph, const double[::1] x):
    """The value of every node at x, one by one. Slow, and meant for explaining a failure."""
    cdef const unsigned char[::1] ops = graph.ops
    cdef const int[::1] starts = graph.starts, operands = graph.operands
    cdef const double[::1] weights = graph.weights
    result = graph.values.copy()
    result[: len(x)] = x
    cdef double[::1] value = result
    cdef int node, k, first, last
    for node in range(len(x), len(ops)):
        first, last = starts[node], starts[node + 1] - 1
        if ops[node] == Op.SUM:
            for k in range(first, last + 1):
                value[node] += weights[k] * value[operands[k]]
        elif ops[node] == Op.IMPORTED:
            from pennon.runtime.libraries import CALLS

            value[node] = CALLS[int(value[node])].value(result[graph.operands[first : last + 1]])
        elif ops[node] != Op.CONSTANT:
            value[node] = apply_once(
                ops[node],
                value[operands[first]],
                value[operands[min(first + 1, last)]],
                value[operands[last]],
            )
    return result
