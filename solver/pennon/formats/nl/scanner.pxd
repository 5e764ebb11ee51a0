from libc.stdint cimport int32_t, int64_t


cdef class Scanner:
    cdef bytes data
    cdef const char* at
    cdef const char* end
    cdef const char* mark  # The start of the latest token, for messages.

    cdef bint exhausted(self) noexcept
    cdef int letter(self) except -1
    cdef int64_t integer(self) except? -1
    cdef int64_t opcode(self) except? -1
    cdef double whole(self) except? -1
    cdef double real(self) except? -1
    cdef double constant(self, int letter) except? -1
    cdef str name(self)
    cdef bytes text(self)
    cdef int end_line(self) except -1
    cdef str place(self)

    cdef int32_t index(self, int64_t limit, str what) except -1
    cdef int32_t count(self) except -1


cdef Scanner open_scanner(bytes data, header)
cdef str quote_letter(int letter)
