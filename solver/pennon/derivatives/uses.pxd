from pennon.derivatives.sums cimport Sums

cdef enum Use:  # How a node is used, in bits.
    ONCE = 1
    AGAIN = 2
    IN_FUNCTION = 4  # With nothing but sums above it.
    IN_OPERATION = 8  # As the operand of a nonlinear operation.
    IN_TERM = 16  # Anywhere below one.
    ALWAYS = 32  # Not only in the branches of conditionals.

cdef unsigned char[::1] find_uses(Sums sums, const int[::1] roots)
