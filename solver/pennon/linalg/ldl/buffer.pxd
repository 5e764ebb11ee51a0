"""Raw memory: a number's bits, and buffers that grow without the interpreter's lock."""

from libc.stdint cimport uint64_t
from libc.stdlib cimport free, realloc
from libc.string cimport memmove


cdef extern from * nogil:
    """
    #ifdef __GNUC__
    #define prefetch(address) __builtin_prefetch(address)
    #else
    #define prefetch(address)
    #endif
    """
    void prefetch(const void* address)


cdef union Bits:
    double number
    uint64_t pattern


cdef struct Buffer:
    char* data  # On a 64-byte boundary.
    char* allocation
    size_t capacity


cdef inline int reserve(Buffer* buffer, size_t size) except -1 nogil:
    """Make room for `size` bytes, keeping the contents. Pages that are never written cost nothing."""
    return 0 if size <= buffer.capacity else _grow(buffer, size + size // 2)


cdef inline int _grow(Buffer* buffer, size_t capacity) except -1 nogil:
    cdef size_t offset = buffer.data - buffer.allocation
    cdef char* allocation = <char*>realloc(buffer.allocation, capacity + 64)
    if allocation == NULL:
        with gil:
            raise MemoryError(f"The factorisation needs a further {capacity >> 20} MB of memory.")
    buffer.allocation = allocation
    buffer.data = allocation + (-<size_t>allocation & 63)
    if buffer.data != allocation + offset:
        memmove(buffer.data, allocation + offset, buffer.capacity)
    buffer.capacity = capacity
    return 0


cdef inline void release(Buffer* buffer) noexcept nogil:
    free(buffer.allocation)
    buffer[0] = Buffer(NULL, NULL, 0)
