from pennon.derivatives.tape cimport Program


cdef class Shape:
    cdef readonly Program value, derivatives, second
    cdef readonly object gradients, hessian, factors
    cdef readonly int results, outputs, second_outputs
    cdef int first_weight
