cimport cython
from libc.stdlib cimport free


cdef struct Buffer:
    # All zeros is an empty one. Its owner must `release` it.
    char* data  # At the start of a cache line.
    char* allocation
    size_t capacity  # In bytes.


cdef int grow(Buffer* buffer, size_t size) except -1 nogil


cdef inline int reserve(Buffer* buffer, size_t size) except -1 nogil:
    """Make room for `size` bytes. That keeps the contents, but may move them."""
    return 0 if size <= buffer.capacity else grow(buffer, size)


cdef inline void release(Buffer* buffer) noexcept nogil:
    free(buffer.allocation)
    buffer[0] = Buffer(NULL, NULL, 0)


cdef class GrowingArray:
    cdef Buffer buffer
    cdef Py_ssize_t size, capacity, itemsize

    cdef void* make_room(self, size_t extra) except NULL
    cdef void* trim(self) except NULL


@cython.final
cdef class Bytes(GrowingArray):
    cdef char* at

    cdef object array(self, dtype)

    cdef inline void* extend(self, size_t extra) except NULL:
        if self.size + extra > <size_t>self.capacity:
            self.at = <char*>self.make_room(extra)
        self.size += extra
        return self.at + self.size - extra


@cython.final
cdef class Ints(GrowingArray):
    cdef int* at

    cdef object array(self)

    cdef inline int push(self, int value) except -1:
        if self.size == self.capacity:
            self.at = <int*>self.make_room(1)
        self.at[self.size] = value
        self.size += 1
        return 0

    cdef inline int pop(self) noexcept:
        self.size -= 1
        return self.at[self.size]


@cython.final
cdef class Reals(GrowingArray):
    cdef double* at

    cdef object array(self)

    cdef inline int push(self, double value) except -1:
        if self.size == self.capacity:
            self.at = <double*>self.make_room(1)
        self.at[self.size] = value
        self.size += 1
        return 0
