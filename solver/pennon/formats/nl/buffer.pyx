"""Memory that grows while a file is read, and then becomes a NumPy array without a copy."""

from cpython.buffer cimport PyBuffer_FillInfo
from libc.stdlib cimport free, realloc

import numpy as np


cdef class Buffer:
    def __cinit__(self):
        self.grow(0)

    def __dealloc__(self):
        free(self.data)

    def __getbuffer__(self, Py_buffer* view, int flags):
        PyBuffer_FillInfo(view, self, self.data, self.size, False, flags)

    cdef int grow(self, size_t extra) except -1:
        # Large blocks are remapped rather than copied, and pages that are never written cost nothing.
        cdef size_t capacity = 2 * self.size + extra + 256
        cdef void* data = realloc(self.data, capacity)
        if data == NULL:
            raise MemoryError
        self.data, self.capacity = <char*>data, capacity
        return 0

    cdef object as_array(self, dtype):
        """The buffer must not be extended afterwards."""
        cdef void* data = realloc(self.data, self.size + 1)
        if data != NULL:
            self.data, self.capacity = <char*>data, self.size + 1
        return np.frombuffer(self, dtype)
