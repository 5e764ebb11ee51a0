cdef void multiply(int r, int n, const double* left, const double* right, double* out) noexcept nogil
