from pennon.derivatives.tape cimport Tape

cdef struct Partials:  # Formulas on a tape for the derivatives of v = op(a, b).
    int a, b, aa, ab, bb

cdef Partials partials(Tape t, int op, int v, int a, int b, int c) except *
