# Shapes and programs are lists of instructions, which are the graph's operations and these.
cdef enum:
    ADD = 64
    SUBTRACT
    GUARDED_PRODUCT  # a b, but 0 when either is 0: the branch that is not chosen may be undefined.
    DIGAMMA
    TRIGAMMA
    LOG_NORMCDF_SLOPE
    LOG_NORMCDF_CURVATURE
    WHOLE_POWER  # In shapes only. Its second operand is the exponent itself.
    INPUT  # Loads one of the term's numbers: a linear form of the variables,
    PARAMETER  # or a constant.
    LITERAL  # A constant that is the same for all terms of a shape.
    OUTPUT

cdef void apply(
    int op, int count, double* out, const double* a, const double* b, const double* c
) noexcept nogil
cdef double apply_once(int op, double a, double b, double c) noexcept nogil
