"""Memory that grows.

A `Buffer` is a C struct, so threads can grow theirs without the GIL. `Bytes`, `Ints` and `Reals` each own one
and count what is in it. Their contents are at `at`, which may move whenever they grow. `array()` hands the
contents to NumPy without a copy, after which they must not grow.
"""

cimport cython
from cpython.buffer cimport PyBuffer_FillInfo
from libc.limits cimport INT_MAX
from libc.stdlib cimport realloc
from libc.string cimport memmove

import numpy as np

cdef enum:
    ALIGNMENT = 64  # Bytes in a cache line, and in the widest vector of the factorisation's kernels.
    SPARE = 256  # Bytes beyond those asked for, so that a short list is allocated only once.


cdef int grow(Buffer* buffer, size_t size) except -1 nogil:
    """Large blocks are remapped rather than copied, and pages that are never written cost nothing."""
    return resize(buffer, size + size // 2 if buffer.capacity else size)


cdef int resize(Buffer* buffer, size_t capacity) except -1 nogil:
    cdef size_t offset = buffer.data - buffer.allocation
    cdef char* allocation = <char*>realloc(buffer.allocation, capacity + ALIGNMENT)
    if allocation == NULL:
        with gil:
            raise MemoryError(f"A further {capacity >> 20} MB of memory could not be allocated.")
    buffer.allocation = allocation
    buffer.data = allocation + (-<size_t>allocation & (ALIGNMENT - 1))
    if buffer.data != allocation + offset:
        memmove(buffer.data, allocation + offset, min(buffer.capacity, capacity))
    buffer.capacity = capacity
    return 0


cdef class GrowingArray:
    """`size` items of `itemsize` bytes each, with room for `capacity`."""

    def __dealloc__(self):
        release(&self.buffer)

    def __getbuffer__(self, Py_buffer* view, int flags):
        PyBuffer_FillInfo(view, self, self.buffer.data, self.size * self.itemsize, False, flags)

    cdef void* make_room(self, size_t extra) except NULL:
        """Grow for `extra` more items, and return where the first item now is."""
        cdef size_t count = self.size + extra
        cdef size_t most = INT_MAX if self.itemsize > 1 else <size_t>-1  # Numbers are indexed by C ints.
        if count > most:
            raise MemoryError
        # Doubling copies less than `grow` does, and `trim` gives the spare room back.
        resize(&self.buffer, (self.size + count) * self.itemsize + SPARE)
        self.capacity = min(self.buffer.capacity // self.itemsize, most)
        return self.buffer.data

    cdef void* trim(self) except NULL:
        """Give back the spare room, and return where the first item now is."""
        if self.capacity > self.size:
            resize(&self.buffer, self.size * self.itemsize)
            self.capacity = self.size
        return self.buffer.data


@cython.final
cdef class Bytes(GrowingArray):
    """For items of any C type. `extend(extra)` adds so many bytes, and returns where they start."""

    def __cinit__(self):
        self.itemsize = 1
        self.at = <char*>self.make_room(0)

    cdef object array(self, dtype):
        self.at = <char*>self.trim()
        return np.frombuffer(self, dtype)


@cython.final
cdef class Ints(GrowingArray):
    def __cinit__(self):
        self.itemsize = sizeof(int)
        self.at = <int*>self.make_room(0)

    cdef object array(self):
        self.at = <int*>self.trim()
        return np.frombuffer(self, np.int32)


@cython.final
cdef class Reals(GrowingArray):
    def __cinit__(self):
        self.itemsize = sizeof(double)
        self.at = <double*>self.make_room(0)

    cdef object array(self):
        self.at = <double*>self.trim()
        return np.frombuffer(self, np.float64)
