from libc.stdint cimport int32_t

from pennon.formats.nl.builder cimport GraphBuilder, Summand
from pennon.runtime.buffers cimport Bytes


cdef struct Form:
    double constant
    size_t first  # Its terms run from here to the next form's.


cdef class FormStack:
    cdef GraphBuilder graph
    cdef Bytes forms, terms

    cdef int push_constant(self, double value) except -1
    cdef int push_node(self, int32_t node, double weight=*) except -1
    cdef void drop(self, size_t count) noexcept
    cdef int replace(self, size_t count, int32_t node) except -1
    cdef int32_t node(self, size_t depth) except -1
    cdef void add(self, size_t count) noexcept
    cdef int scale(self, double factor) except -1
    cdef int multiply(self) except -1
    cdef int divide(self) except -1


cdef inline Form* form_at(FormStack stack, size_t depth) noexcept:
    """Depth 0 is the top of the stack."""
    return <Form*>(stack.forms.at + stack.forms.size) - 1 - depth


cdef inline Summand* terms_at(FormStack stack, size_t depth) noexcept:
    return <Summand*>stack.terms.at + form_at(stack, depth).first


cdef inline size_t length_at(FormStack stack, size_t depth) noexcept:
    cdef Form* form = form_at(stack, depth)
    return (form[1].first if depth else stack.terms.size // sizeof(Summand)) - form.first
