from libc.stdint cimport int32_t, int64_t

from pennon.formats.nl.builder cimport GraphBuilder
from pennon.formats.nl.forms cimport FormStack
from pennon.formats.nl.scanner cimport Scanner
from pennon.runtime.buffers cimport Bytes


cdef class ExpressionReader:
    cdef Scanner scanner
    cdef GraphBuilder graph
    cdef FormStack stack
    cdef Bytes waiting  # Operators whose operands are still to come.
    cdef Bytes defined  # The node of each defined variable, or -1 before its V segment.
    cdef Bytes last_reader  # For each variable, the last expression that had it, from 1.
    cdef dict functions  # The imported ones, by their index.
    cdef list calls  # Those that are being read: each a function, and its strings by their places.
    cdef int32_t variables, defined_count
    cdef int32_t expressions, distinct  # How many were read, and how many variables the last one has.
    cdef int64_t pairs_left, tokens

    cdef int read(self) except -1
    cdef int32_t read_variable(self) except -1
    cdef int define(self, int32_t index, int32_t node) except -1
