cpdef enum Op:
    # No operands.
    VARIABLE
    CONSTANT
    # Any number: the node's value plus the weighted operands. Also stands for a - b, -a and 2a.
    SUM
    # One operand. NOT and the other logical operations give 1 or 0, and take nonzero for true.
    ABS
    SQRT
    CBRT
    EXP
    EXPM1
    LOG
    LOG10
    LOG1P
    LOG_PIVOT  # A logarithm, as a term of logdet.
    LOGISTIC
    ERF
    NORMCDF
    LOG_NORMCDF
    LGAMMA
    SIN
    COS
    TAN
    ASIN
    ACOS
    ATAN
    SINH
    COSH
    TANH
    ASINH
    ACOSH
    ATANH
    SIGN
    FLOOR
    CEIL
    NOT
    # Two operands, a and b.
    MULTIPLY
    DIVIDE
    POWER
    SIGNPOWER  # sign(a) |a|^b
    ATAN2
    XLOGY  # a log(b), but 0 where a is
    LOGADDEXP  # log(exp(a) + exp(b))
    HUBER  # Of the residual b, with the threshold a.
    MIN
    MAX
    REMAINDER  # C's fmod
    QUOTIENT  # a / b, cut towards 0
    PRECISION  # a to b significant digits
    ROUND  # a to b decimals
    TRUNCATE  # a cut after b decimals
    LESS
    LESS_EQUAL
    EQUAL
    NOT_EQUAL
    AND
    OR
    # Three operands: condition, then, else. The branch that is not chosen may be undefined.
    IF_ELSE
    # One or more: the numbers of a call of a library's function. The node's value is its place in `CALLS`.
    IMPORTED
