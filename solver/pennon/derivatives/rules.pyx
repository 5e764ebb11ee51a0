"""Each operation's first and second derivatives.

At a nonsmooth point it takes the derivative from the right, or that of its first operand.
"""

from libc.float cimport DBL_MIN
from libc.math cimport M_2_SQRTPI, M_LN10, M_PI, sqrt

from pennon.derivatives.arithmetic cimport (
    ADD, DIGAMMA, GUARDED_PRODUCT, LOG_NORMCDF_CURVATURE, LOG_NORMCDF_SLOPE, SUBTRACT, TRIGAMMA, WHOLE_POWER
)
from pennon.derivatives.tape cimport MINUS_ONE, ONE, ZERO
from pennon.model.operations cimport Op


cdef Partials partials(Tape t, int op, int v, int a, int b, int c) except *:
    cdef Partials d = Partials(ZERO, ZERO, ZERO, ZERO, ZERO)
    cdef int base, lowered, logarithm, inverse, outside
    if op == ADD:
        d.a, d.b = ONE, ONE
    elif op == SUBTRACT:
        d.a, d.b = ONE, MINUS_ONE
    elif op == Op.MULTIPLY:
        d.a, d.b, d.ab = b, a, ONE
    elif op == Op.DIVIDE:
        d.a = t.invert(b)
        d.ab = t.scale(-1, t.square(d.a))
        d.b = t.multiply(a, d.ab)
        d.bb = t.scale(-2, t.multiply(d.b, d.a))
    elif op == WHOLE_POWER:
        d.a = t.scale(b, t.power(a, b - 1))
        d.aa = t.scale(b * (b - 1), t.power(a, b - 2))
    elif op == Op.POWER or op == Op.SIGNPOWER:
        base = a if op == Op.POWER else t.call(Op.ABS, a)
        lowered, logarithm = t.emit(Op.POWER, base, t.subtract(b, ONE)), t.call(Op.LOG, base)
        d.a = t.emit(GUARDED_PRODUCT, b, lowered)
        d.aa = t.emit(
            GUARDED_PRODUCT, t.multiply(b, t.subtract(b, ONE)), t.emit(op, a, t.subtract(b, t.literal(2)))
        )
        d.b = t.emit(GUARDED_PRODUCT, v, logarithm)
        d.bb = t.emit(GUARDED_PRODUCT, d.b, logarithm)
        d.ab = t.emit(GUARDED_PRODUCT, lowered, t.add(ONE, t.multiply(b, logarithm)))
    elif op == Op.SQRT:
        d.a = t.emit(Op.DIVIDE, t.literal(0.5), v)
        d.aa = t.scale(-2, t.power(d.a, 3))
    elif op == Op.EXP:
        d.a, d.aa = v, v
    elif op == Op.EXPM1:
        d.a = d.aa = t.call(Op.EXP, a)
    elif op == Op.CBRT:
        d.a = t.invert(t.scale(3, t.square(v)))
        d.aa = t.emit(Op.DIVIDE, d.a, t.scale(-1.5, a))
    elif op == Op.LOG1P:
        d.a = t.invert(t.add(ONE, a))
        d.aa = t.scale(-1, t.square(d.a))
    elif op == Op.LOG or op == Op.LOG10 or op == Op.LOG_PIVOT:
        d.a = t.scale(1 / M_LN10 if op == Op.LOG10 else 1, t.invert(a))
        d.aa = t.scale(-1, t.multiply(d.a, t.invert(a)))
    elif op == Op.LOGISTIC:
        d.a = t.multiply(v, t.call(op, t.scale(-1, a)))
        d.aa = t.multiply(d.a, t.subtract(ONE, t.scale(2, v)))
    elif op == Op.ERF:
        d.a = t.scale(M_2_SQRTPI, t.call(Op.EXP, t.scale(-1, t.square(a))))
        d.aa = t.scale(-2, t.multiply(a, d.a))
    elif op == Op.NORMCDF:
        d.a = t.scale(1 / sqrt(2 * M_PI), t.call(Op.EXP, t.scale(-0.5, t.square(a))))
        d.aa = t.scale(-1, t.multiply(a, d.a))
    elif op == Op.LOG_NORMCDF:
        d.a, d.aa = t.call(LOG_NORMCDF_SLOPE, a), t.call(LOG_NORMCDF_CURVATURE, a)
    elif op == Op.LGAMMA:
        d.a, d.aa = t.call(DIGAMMA, a), t.call(TRIGAMMA, a)
    elif op == Op.XLOGY:
        # At (0, 0) the slope is -∞. That of the least positive b points the same way, and can be worked with.
        outside = t.call(Op.NOT, b)
        base = t.add(b, t.scale(DBL_MIN, outside))
        inverse = t.emit(Op.DIVIDE, t.subtract(ONE, outside), base)
        d.a, d.b = t.call(Op.LOG, base), t.emit(Op.DIVIDE, a, base)
        d.ab, d.bb = inverse, t.scale(-1, t.multiply(d.b, inverse))
    elif op == Op.LOGADDEXP:
        d.a, d.b = t.call(Op.LOGISTIC, t.subtract(a, b)), t.call(Op.LOGISTIC, t.subtract(b, a))
        d.aa = d.bb = t.multiply(d.a, d.b)
        d.ab = t.scale(-1, d.aa)
    elif op == Op.HUBER:
        base = t.call(Op.ABS, b)
        outside = t.emit(Op.LESS, a, base)
        d.a = t.emit(Op.MAX, t.subtract(base, a), ZERO)
        d.b = t.emit(Op.MAX, t.emit(Op.MIN, b, a), t.scale(-1, a))
        d.aa, d.ab, d.bb = t.scale(-1, outside), t.multiply(outside, t.call(Op.SIGN, b)), t.call(Op.NOT, outside)
    elif op == Op.SIN:
        d.a, d.aa = t.call(Op.COS, a), t.scale(-1, v)
    elif op == Op.COS:
        d.a, d.aa = t.scale(-1, t.call(Op.SIN, a)), t.scale(-1, v)
    elif op == Op.TAN:
        d.a = t.add(ONE, t.square(v))
        d.aa = t.scale(2, t.multiply(v, d.a))
    elif op == Op.ASIN or op == Op.ACOS:
        d.a = t.emit(
            Op.DIVIDE, ONE if op == Op.ASIN else MINUS_ONE, t.call(Op.SQRT, t.subtract(ONE, t.square(a)))
        )
        d.aa = t.multiply(a, t.power(d.a, 3))
    elif op == Op.ATAN:
        d.a = t.invert(t.add(ONE, t.square(a)))
        d.aa = t.scale(-2, t.multiply(a, t.square(d.a)))
    elif op == Op.SINH or op == Op.COSH:
        d.a, d.aa = t.call(Op.COSH if op == Op.SINH else Op.SINH, a), v
    elif op == Op.TANH:
        d.a = t.square(t.invert(t.call(Op.COSH, a)))
        d.aa = t.scale(-2, t.multiply(v, d.a))
    elif op == Op.ASINH or op == Op.ACOSH:
        d.a = t.invert(t.call(Op.SQRT, t.add(t.square(a), ONE if op == Op.ASINH else MINUS_ONE)))
        d.aa = t.scale(-1, t.multiply(a, t.power(d.a, 3)))
    elif op == Op.ATANH:
        d.a = t.invert(t.subtract(ONE, t.square(a)))
        d.aa = t.scale(2, t.multiply(a, t.square(d.a)))
    elif op == Op.ATAN2:
        base = t.invert(t.add(t.square(a), t.square(b)))
        d.a, d.b = t.multiply(b, base), t.scale(-1, t.multiply(a, base))
        d.aa = t.scale(2, t.multiply(d.a, d.b))
        d.ab, d.bb = t.subtract(t.square(d.b), t.square(d.a)), t.scale(-1, d.aa)
    elif op == Op.ABS:
        d.a = t.subtract(ONE, t.scale(2, t.emit(Op.LESS, a, ZERO)))
    elif op == Op.MIN or op == Op.MAX:
        d.b = t.emit(Op.LESS, b, a) if op == Op.MIN else t.emit(Op.LESS, a, b)
        d.a = t.call(Op.NOT, d.b)
    elif op == Op.IF_ELSE:
        d.b = t.call(Op.NOT, c)
        d.a = t.call(Op.NOT, d.b)
    elif op == Op.REMAINDER:
        d.a, d.b = ONE, t.scale(-1, t.emit(Op.QUOTIENT, a, b))
    return d  # The other operations are constant between their jumps.
