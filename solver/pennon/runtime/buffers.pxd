cimport cython


@cython.final
cdef class Ints:
    cdef int* at
    cdef Py_ssize_t size, capacity

    cdef int grow(self) except -1
    cdef object array(self)

    cdef inline int push(self, int value) except -1:
        if self.size == self.capacity:
            self.grow()
        self.at[self.size] = value
        self.size += 1
        return 0

    cdef inline int pop(self) noexcept:
        self.size -= 1
        return self.at[self.size]


@cython.final
cdef class Reals:
    cdef double* at
    cdef Py_ssize_t size, capacity

    cdef int grow(self) except -1
    cdef object array(self)

    cdef inline int push(self, double value) except -1:
        if self.size == self.capacity:
            self.grow()
        self.at[self.size] = value
        self.size += 1
        return 0
