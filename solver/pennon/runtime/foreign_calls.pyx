"""Calls a function of a library that was written for AMPL. It keeps the GIL, as few are safe in threads."""

from libc.math cimport NAN, isfinite
from libc.stdint cimport uintptr_t
from libc.string cimport memset

from pennon.runtime.interruption cimport poll

import numpy as np


cdef struct Arguments:  # The `arglist` of AMPL's funcadd.h.
    int n, nr
    const int* at
    double* ra
    const char** sa
    double* derivs
    double* hes
    const char* dig
    void* funcinfo
    void* exports
    void* function
    void* tva
    const char* errmsg
    void* tmi
    void* private
    int nin, nout, nsin, nsout


ctypedef double (*Function)(Arguments*) noexcept


def evaluate(call, const double[:, ::1] reals, bytes ignored, int order):
    """At each row of `reals`: the value, the partials and the packed Hessian, as far as `order` asks.

    What is undefined is NaN. `ignored` marks the arguments whose partials are not needed. Last comes the
    library's last complaint, or None.
    """
    cdef int count = reals.shape[0], width = reals.shape[1], row, k
    values, slopes = np.full(count, NAN), np.zeros((count, width + 1))
    curvatures = np.zeros((count, width * (width + 1) // 2 + 1 if order > 1 else 1))
    cdef double[::1] value = values, own = np.zeros(width + 1)
    cdef double[:, ::1] first = slopes, second = curvatures
    cdef const int[::1] places = call.places
    cdef uintptr_t function = call.function.address, information = call.function.information
    cdef uintptr_t exports = call.function.exports, texts = call.texts_address
    cdef Arguments given
    cdef bint is_finite
    complaint = None
    for row in range(count):
        poll()
        is_finite = True
        for k in range(width):
            own[k] = reals[row, k]
            is_finite &= isfinite(own[k]) != 0
        if not is_finite:
            continue
        memset(&given, 0, sizeof(given))
        given.n = given.nin = places.shape[0] - 1
        given.nr, given.at, given.ra, given.sa = width, &places[0], &own[0], <const char**>texts
        given.nsin, given.funcinfo, given.exports = given.n - width, <void*>information, <void*>exports
        if order > 0:
            given.derivs, given.dig = &first[row, 0], ignored
        if order > 1:
            given.hes = &second[row, 0]
        value[row] = (<Function>function)(&given)
        if given.errmsg:  # A leading ' says that only the derivatives have failed, and a " only the second.
            complaint = given.errmsg.decode(errors="replace")
            curvatures[row] = NAN
            if given.errmsg[0] != c'"':
                slopes[row] = NAN
            if given.errmsg[0] != c'"' and given.errmsg[0] != c"'":
                value[row] = NAN
    return values, slopes[:, :width], curvatures[:, : second.shape[1] - 1], complaint
