"""Reductions that every step takes many times. On short vectors NumPy's own cost far more than their work."""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport NAN, fabs

import numpy as np

cdef object contiguous = np.ascontiguousarray, FLOAT = np.dtype(np.float64)
cdef enum:
    LANES = 8  # Partial results that do not wait for each other.


cdef struct Norms:
    double one, infinity


cdef Norms norms(vector) except *:
    cdef Py_buffer view
    PyObject_GetBuffer(contiguous(vector, FLOAT), &view, PyBUF_C_CONTIGUOUS)
    cdef const double* entries = <const double*> view.buf
    cdef Py_ssize_t k, count = view.len // 8, whole = count - count % LANES
    cdef double[LANES] sums, maxima
    cdef Norms found = Norms(0, 0)
    cdef int lane
    for lane in range(LANES):
        sums[lane] = maxima[lane] = fabs(entries[whole + lane]) if whole + lane < count else 0
    for k in range(whole // LANES):
        for lane in range(LANES):
            sums[lane] += fabs(entries[LANES * k + lane])
            maxima[lane] = max(maxima[lane], fabs(entries[LANES * k + lane]))
    PyBuffer_Release(&view)
    for lane in range(LANES):
        found = Norms(found.one + sums[lane], max(found.infinity, maxima[lane]))
    return found


def largest(vector):
    """The maximum norm. It is NaN if an entry is."""
    cdef Norms found = norms(vector)
    return found.infinity if found.one == found.one else NAN


def absolute_sum(vector):
    return norms(vector).one


def dot(const double[::1] a, const double[::1] b):
    return product(a, b, False)


def absolute_dot(const double[::1] a, const double[::1] b):
    """|a|ᵀ|b|"""
    return product(a, b, True)


cdef inline double product(const double[::1] a, const double[::1] b, bint absolute) except? -1:
    cdef Py_ssize_t k, count = a.shape[0], whole = count - count % LANES
    cdef double[LANES] sums
    cdef double term, total = 0
    cdef int lane
    if b.shape[0] != count:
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


def are_ones(const double[::1] vector):
    cdef Py_ssize_t k
    for k in range(vector.shape[0]):
        if vector[k] != 1:
            return False
    return True
