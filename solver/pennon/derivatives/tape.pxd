cimport cython

from pennon.runtime.buffers cimport Ints, Reals

cdef enum:  # Every tape opens with these literals.
    ZERO
    ONE
    MINUS_ONE


@cython.final
cdef class Tape:
    cdef Ints code
    cdef Reals literals
    cdef dict known
    cdef int product

    cdef int emit(self, int op, int a, int b, int c=*) except -1
    cdef int literal(self, double value) except -1
    cdef bint is_literal(self, int a) noexcept
    cdef double value(self, int a) noexcept
    cdef int call(self, int op, int a) except -1
    cdef int add(self, int a, int b) except -1
    cdef bint is_negation(self, int a) noexcept
    cdef int subtract(self, int a, int b) except -1
    cdef int multiply(self, int a, int b) except -1
    cdef int scale(self, double factor, int a) except -1
    cdef int square(self, int a) except -1
    cdef int invert(self, int a) except -1
    cdef int power(self, int a, int exponent) except -1


cdef struct ProgramCall:
    void* program
    const double* numbers
    const int* sources
    double* out
    const int* targets
    int terms, block, span  # In all, in a block, and in an iteration of the parallel loop.


@cython.final
cdef class Program:
    cdef Ints code
    cdef Reals literals
    cdef int slots

    cdef int run_terms(
        self, const double* numbers, const int* sources, double* out, const int* targets, int terms
    ) except -1
    cdef void run_block(self, const ProgramCall* call, int first, int count, double* work) noexcept nogil
