cdef class Buffer:
    cdef char* data
    cdef size_t size
    cdef size_t capacity

    cdef int grow(self, size_t extra) except -1
    cdef object as_array(self, dtype)


cdef inline void* extend(Buffer buffer, size_t extra) except NULL:
    """Room for `extra` more bytes at the end. It makes earlier pointers into the buffer stale."""
    if buffer.size + extra >= buffer.capacity:
        buffer.grow(extra)
    buffer.size += extra
    return buffer.data + buffer.size - extra
