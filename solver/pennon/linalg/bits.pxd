from libc.stdint cimport uint64_t


cdef union Bits:
    double number
    uint64_t pattern
