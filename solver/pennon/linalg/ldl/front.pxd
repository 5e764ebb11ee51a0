from pennon.linalg.ldl.kernels cimport Dense, Kernels
from pennon.linalg.ldl.panels cimport Panels, Pivot

cdef enum:
    BLOCK = 48  # Pivots between updates of the rest of a front.


cdef struct Front:
    Dense dense
    const Kernels* kernels
    int* rows  # Each row's position.
    const int* labels  # Each position's number in K.
    const int* partners  # Each label's partner in a planned 2×2 pivot, or -1.
    int variables  # Labels from here on are constraint rows.
    int summed  # The first so many rows have all their terms, and may be pivots.
    int surplus  # Negative pivots less constraint rows, among those eliminated here and in the fronts below.
    double largest  # Of the magnitudes of all candidates so far, in this front and earlier ones.
    Pivot[BLOCK + 1] pivots  # Of the open block.


cdef inline bint is_constraint(const Front* front, int row) noexcept nogil:
    return front.labels[front.rows[row]] >= front.variables


cdef int update(const Front* front, double* out, Py_ssize_t stride) except -1 nogil
cdef int eliminate(Front* front, Panels* panels, double growth) except -1 nogil
