ctypedef const double* Read
ctypedef double* Written
ctypedef const int* Places
ctypedef const unsigned char* Flags

cdef Read read(array) except NULL
cdef Written written(array) except NULL
cdef Places places(array) except NULL
cdef Flags flags(array) except NULL

cdef Py_ssize_t entry_count(array) noexcept
cdef object contiguous(given)
cdef object empty(Py_ssize_t size)
cdef object zeros(Py_ssize_t size)
