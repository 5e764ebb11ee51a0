"""Reductions that every step takes many times. On short vectors NumPy's own cost far more than their work."""

from libc.math cimport NAN, fabs

from pennon.runtime.pointers cimport Read, contiguous, entry_count, read

cdef enum:
    LANES = 8  # Partial results that do not wait for each other.


cdef struct Norms:
    double one, infinity


cdef Norms norms(vector) except *:
    vector = contiguous(vector)
    cdef Read entries = read(vector)
    cdef Py_ssize_t k, count = entry_count(vector), whole = count - count % LANES
    cdef double[LANES] sums, maxima
    cdef Norms found = Norms(0, 0)
    cdef int lane
    for lane in range(LANES):
        sums[lane] = maxima[lane] = fabs(entries[whole + lane]) if whole + lane < count else 0
    for k in range(whole // LANES):
        for lane in range(LANES):
            sums[lane] += fabs(entries[LANES * k + lane])
            maxima[lane] = max(maxima[lane], fabs(entries[LANES * k + lane]))
    for lane in range(LANES):
        found = Norms(found.one + sums[lane], max(found.infinity, maxima[lane]))
    return found


def largest(vector):
    """The maximum norm. It is NaN if an entry is."""
    cdef Norms found = norms(vector)
    return found.infinity if found.one == found.one else NAN


def absolute_sum(vector):
    return norms(vector).one


def dot(a, b):
    return product(a, b, False)


def absolute_dot(a, b):
    """|a|ᵀ|b|"""
    return product(a, b, True)


cdef inline double product(a_, b_, bint absolute) except? -1:
    cdef Read a = read(a_), b = read(b_)
    cdef Py_ssize_t k, count = len(a_), whole = count - count % LANES
    cdef double[LANES] sums
    cdef double term, total = 0
    cdef int lane
    if len(b_) != count:
        raise ValueError("The vectors differ in length.")
    for lane in range(LANES):
        term = a[whole + lane] * b[whole + lane] if whole + lane < count else 0
        sums[lane] = fabs(term) if absolute else term
    for k in range(whole // LANES):
        for lane in range(LANES):
            term = a[LANES * k + lane] * b[LANES * k + lane]
            sums[lane] += fabs(term) if absolute else term
    for lane in range(LANES):
        total += sums[lane]
    return total


def are_ones(vector_, /):
    cdef Read vector = read(vector_)
    cdef Py_ssize_t k
    for k in range(len(vector_)):
        if vector[k] != 1:
            return False
    return True
