"""Growing lists of C numbers. `array()` hands the contents to NumPy without a copy and ends the growth."""

cimport cython
from cpython.buffer cimport PyBuffer_FillInfo
from libc.limits cimport INT_MAX
from libc.stdlib cimport free, realloc

import numpy as np


cdef void* resized(void* memory, Py_ssize_t count, size_t size) except NULL:
    cdef void* larger = realloc(memory, count * size) if count <= INT_MAX else NULL
    if larger == NULL:
        raise MemoryError
    return larger


@cython.final
cdef class Ints:
    def __cinit__(self):
        self.grow()

    def __dealloc__(self):
        free(self.at)

    def __getbuffer__(self, Py_buffer* view, int flags):
        PyBuffer_FillInfo(view, self, self.at, self.size * sizeof(int), False, flags)

    cdef int grow(self) except -1:
        self.at = <int*>resized(self.at, 2 * self.capacity + 64, sizeof(int))
        self.capacity = 2 * self.capacity + 64
        return 0

    cdef object array(self):
        return np.frombuffer(self, np.int32)


@cython.final
cdef class Reals:
    def __cinit__(self):
        self.grow()

    def __dealloc__(self):
        free(self.at)

    def __getbuffer__(self, Py_buffer* view, int flags):
        PyBuffer_FillInfo(view, self, self.at, self.size * sizeof(double), False, flags)

    cdef int grow(self) except -1:
        self.at = <double*>resized(self.at, 2 * self.capacity + 64, sizeof(double))
        self.capacity = 2 * self.capacity + 64
        return 0

    cdef object array(self):
        return np.frombuffer(self, np.float64)
