# The routines of BLAS and LAPACK that are used here, with Fortran's arguments.

ctypedef const char* flag
ctypedef const int* size
ctypedef const double* given

cdef void (*daxpy)(size, given, given, size, double*, size) noexcept nogil
cdef double (*ddot)(size, given, size, given, size) noexcept nogil
cdef void (*dgemm)(
    flag, flag, size, size, size, given, given, size, given, size, given, double*, size
) noexcept nogil
cdef void (*dsymv)(flag, size, given, given, size, given, size, given, double*, size) noexcept nogil
cdef void (*dsyr2k)(
    flag, flag, size, size, given, given, size, given, size, given, double*, size
) noexcept nogil
cdef void (*dsyrk)(flag, flag, size, size, given, given, size, given, double*, size) noexcept nogil
cdef void (*dtrmm)(flag, flag, flag, flag, size, size, given, given, size, double*, size) noexcept nogil
cdef void (*dtrsm)(flag, flag, flag, flag, size, size, given, given, size, double*, size) noexcept nogil
cdef void (*dtrsv)(flag, flag, flag, size, given, size, double*, size) noexcept nogil
cdef void (*dpotrf)(flag, size, double*, size, int*) noexcept nogil
cdef void (*dpotri)(flag, size, double*, size, int*) noexcept nogil
cdef void (*dsterf)(size, double*, double*, int*) noexcept nogil
cdef void (*dsyev)(flag, flag, size, double*, size, double*, double*, size, int*) noexcept nogil
