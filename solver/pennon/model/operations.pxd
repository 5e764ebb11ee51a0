cpdef enum Op:
    # No operands.
    VARIABLE
    CONSTANT
    # Any number: the node's value plus the weighted operands. Also stands for a - b, -a and 2a.
    SUM
    # One operand. NOT and the other logical operations give 1 or 0, and take nonzero for true.
    ABS
    SQRT
    EXP
    LOG
    LOG10
    LOGISTIC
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
    FLOOR
    CEIL
    NOT
    # Two operands, a and b.
    MULTIPLY
    DIVIDE
    POWER
    SIGNPOWER  # sign(a) |a|^b
    ATAN2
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
