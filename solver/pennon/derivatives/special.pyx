"""The special functions that C's library lacks."""

from libc.math cimport M_PI, M_SQRT1_2, NAN, erfc, exp, log, log1p, nearbyint, sin, tan

cdef double ROOT_OF_TWO_PI = 2.5066282746310002
cdef double LARGE = 16  # From here on, the asymptotic series of ψ and ψ′ below are exact to rounding.
cdef double TAIL = -5  # And so, below here, are DEPTH terms of the continued fraction.
cdef int DEPTH = 32


cdef double digamma(double x) noexcept nogil:
    cdef double total = 0, r
    if x <= 0:
        r = x - nearbyint(x)
        return digamma(1 - x) - M_PI / tan(M_PI * r) if r != 0 else NAN
    while x < LARGE:
        total -= 1 / x
        x += 1
    r = 1 / (x * x)
    return total + log(x) - 0.5 / x - r * (1. / 12 - r * (1. / 120 - r * (1. / 252 - r * (1. / 240 - r / 132))))


cdef double trigamma(double x) noexcept nogil:
    cdef double total = 0, r
    if x <= 0:
        r = sin(M_PI * (x - nearbyint(x))) / M_PI
        return 1 / (r * r) - trigamma(1 - x) if r != 0 else NAN
    while x < LARGE:
        total += 1 / (x * x)
        x += 1
    r = 1 / (x * x)
    return total + (1 + 0.5 / x + r * (1. / 6 - r * (1. / 30 - r * (1. / 42 - r * (1. / 30 - r * 5 / 66))))) / x


cdef double normcdf(double x) noexcept nogil:
    return 0.5 * erfc(-x * M_SQRT1_2)


cdef double excess(double x) noexcept nogil:
    """φ(x) / Φ(x) + x in the lower tail, by Laplace's continued fraction."""
    cdef double fraction = 0
    cdef int k
    for k in range(DEPTH, 0, -1):
        fraction = k / (fraction - x)
    return fraction


cdef double log_normcdf(double x) noexcept nogil:
    if x < TAIL:
        return -0.5 * x * x - log(ROOT_OF_TWO_PI * (excess(x) - x))
    return log1p(-normcdf(-x)) if x > 0 else log(normcdf(x))


cdef double log_normcdf_slope(double x) noexcept nogil:
    return excess(x) - x if x < TAIL else exp(-0.5 * x * x) / (ROOT_OF_TWO_PI * normcdf(x))


cdef double log_normcdf_curvature(double x) noexcept nogil:
    cdef double slope = log_normcdf_slope(x)
    return -slope * (excess(x) if x < TAIL else slope + x)
