cdef class ScaledMatrix:
    cdef readonly int variables, size
    cdef readonly int[::1] starts, columns
    cdef readonly double[::1] values, diagonal, scales
    cdef double[::1] numbers  # The values, then the diagonal.
    cdef const int[::1] hessian_starts

    cdef void _scale_variables(self, const double* hessian, const double* jacobian) noexcept nogil
    cdef double _load_hessian(self, const double* hessian) noexcept nogil
    cdef double _load_jacobian(self, const double* jacobian, const double* dual) noexcept nogil
