"""Decimal text to the nearest double, several times faster than strtod and whatever the locale.

The digits make an integer w and an exponent q. Where w and 10^|q| are exact doubles, one operation rounds
correctly (Clinger). Otherwise the leading 64 bits of 10^q nearly always settle the rounding (Eisel and
Lemire). What is left goes to Python's own conversion.
"""

from libc.math cimport ldexp
from libc.stdint cimport int64_t, uint64_t


cdef extern from "Python.h":
    double PyOS_string_to_double(const char* text, char** end, void* overflow) except? -1.0


cdef enum:
    EXACT = 22  # 10^22 is the last power of ten that is a double.
    REACH = 64  # The table covers 10^-REACH to 10^REACH, far from overflow and subnormal numbers.

cdef double exact_powers[EXACT + 1]
cdef uint64_t leading_bits[2 * REACH + 1]
cdef int binary_exponents[2 * REACH + 1]  # 10^q is leading_bits * 2^binary_exponents, rounded down.


cdef fill_tables():
    cdef object ten = 10, one = 1
    for q in range(EXACT + 1):
        exact_powers[q] = float(ten ** int(q))
    for q in range(-REACH, REACH + 1):
        scaled = (one << 512) * ten ** int(max(q, 0)) // ten ** int(max(-q, 0))
        spare = scaled.bit_length() - 64
        leading_bits[q + REACH], binary_exponents[q + REACH] = scaled >> spare, spare - 512


fill_tables()


cdef const char* parse_real(const char* text, double* value) except? NULL:
    """Where the number ends, or NULL if there is none. The text must end with a NUL."""
    cdef const char* first = text + (text[0] == c"-" or text[0] == c"+")
    cdef uint64_t w = 0
    cdef const char* at = read_digits(first, &w)
    cdef int64_t digits = at - first, q = 0
    if at[0] == c".":
        first = at + 1
        at = read_digits(first, &w)
        q = first - at
        digits -= q
    if digits == 0 or (digits > 19 and digits - leading_zeros(text) > 19):
        return parse_slowly(text, value)

    cdef uint64_t exponent = 0
    cdef bint negative
    if at[0] == c"e" or at[0] == c"E":
        negative = at[1] == c"-"
        first = at + 1 + (negative or at[1] == c"+")
        at = read_digits(first, &exponent)
        if not 0 < at - first <= 4:
            return parse_slowly(text, value)
        q += -<int64_t>exponent if negative else <int64_t>exponent

    if w >> 53 == 0 and -EXACT <= q <= EXACT:
        value[0] = <double>w / exact_powers[-q] if q < 0 else <double>w * exact_powers[q]
    elif w == 0 or not -REACH <= q <= REACH or not round_product(w, <int>q, value):
        return parse_slowly(text, value)
    if text[0] == c"-":
        value[0] = -value[0]
    return at


cdef inline const char* read_digits(const char* at, uint64_t* number) noexcept:
    cdef uint64_t total = number[0]
    while c"0" <= at[0] <= c"9":
        total = 10 * total + <uint64_t>(at[0] - c"0")
        at += 1
    number[0] = total
    return at


cdef int64_t leading_zeros(const char* at) noexcept:
    cdef int64_t count = 0
    at += at[0] == c"-" or at[0] == c"+"
    while at[0] == c"0" or at[0] == c".":
        count += at[0] == c"0"
        at += 1
    return count


cdef inline bint round_product(uint64_t w, int q, double* value) noexcept:
    """w * 10^q, unless it lies too near the middle between two doubles to tell."""
    cdef int exponent = binary_exponents[q + REACH] + 64, shift = 32
    while shift:
        if w >> (64 - shift) == 0:
            w <<= shift
            exponent -= shift
        shift >>= 1
    cdef uint64_t product = high_product(w, leading_bits[q + REACH])  # Less than 2 below the truth.
    cdef int dropped = 10 + <int>(product >> 63)
    cdef uint64_t half = 1ULL << (dropped - 1), rest = product & (2 * half - 1)
    if rest == half or rest == half - 1:
        return False
    value[0] = ldexp(<double>((product >> dropped) + (rest > half)), exponent + dropped)
    return True


cdef inline uint64_t high_product(uint64_t a, uint64_t b) noexcept:
    """The upper 64 bits of a * b."""
    cdef uint64_t low = 0xFFFFFFFFULL
    cdef uint64_t first = (a >> 32) * (b & low) + (((a & low) * (b & low)) >> 32)
    cdef uint64_t second = (a & low) * (b >> 32) + (first & low)
    return (a >> 32) * (b >> 32) + (first >> 32) + (second >> 32)


cdef const char* parse_slowly(const char* text, double* value) except? NULL:
    cdef char* end
    try:
        value[0] = PyOS_string_to_double(text, &end, NULL)
    except ValueError:
        return NULL
    return end
