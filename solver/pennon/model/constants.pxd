from libc.math cimport INFINITY, fabs, frexp, ldexp, rint


cdef extern from *:
    """
    #define NO_BOUND 1e19
    """
    const double NO_BOUND  # Modellers write 1e20 and the like for infinity.


cdef inline double lower_or_absent(double bound) noexcept nogil:
    return -INFINITY if bound <= -NO_BOUND else bound


cdef inline double upper_or_absent(double bound) noexcept nogil:
    return -lower_or_absent(-bound)


cdef inline bint may_be_remainder(double amount, double beside) noexcept nogil:
    """Whether rounding has left this of a 0, as of 0.1 + 0.2 − 0.3: it is tiny, and has only a few bits.

    That is up to a few hundred roundings of terms up to 1e4. Maros and Mészáros's QPs are full of such right-hand
    sides. A trace that is meant, such as 1e-14, has all of its bits. A power of two is meant unless `beside`, the
    model's largest constant, is far larger.
    """
    cdef int exponent
    if not 0 < fabs(amount) < 1e-10 * min(1, beside):
        return False
    cdef double bits = ldexp(frexp(amount, &exponent), 24)
    return bits == rint(bits)


cdef inline bint is_remainder(double amount, problem) except -1:
    """The problem's constants cost an evaluation, and are seldom needed."""
    return may_be_remainder(amount, 1) and may_be_remainder(amount, problem.constants.largest)
