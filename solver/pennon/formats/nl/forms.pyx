"""The operands of an expression that is being read, each kept as a constant plus weighted nodes.

A form becomes a node only when a nonlinear operation needs one. So nested sums come out flat, and constant
factors end up as weights. A factor is never multiplied into a sum, where it could change what cancels.
"""

from libc.float cimport DBL_MAX, DBL_MIN
from libc.math cimport fabs
from libc.stdint cimport int32_t

from pennon.formats.nl.builder cimport GraphBuilder, Summand
from pennon.model.operations cimport Op
from pennon.runtime.buffers cimport Bytes


cdef enum:
    LONGEST_NEGATED = 16  # Negating any sum in place would make a - (b - (c - ...)) take quadratic time.


cdef class FormStack:
    def __cinit__(self, GraphBuilder graph not None):
        self.graph, self.forms, self.terms = graph, Bytes(), Bytes()

    cdef int push_constant(self, double value) except -1:
        (<Form*>self.forms.extend(sizeof(Form)))[0] = Form(value, self.terms.size // sizeof(Summand))
        return 0

    cdef int push_node(self, int32_t node, double weight=1) except -1:
        (<Form*>self.forms.extend(sizeof(Form)))[0] = Form(0, self.terms.size // sizeof(Summand))
        (<Summand*>self.terms.extend(sizeof(Summand)))[0] = Summand(weight, node)
        return 0

    cdef void drop(self, size_t count) noexcept:
        self.terms.size = form_at(self, count - 1).first * sizeof(Summand)
        self.forms.size -= count * sizeof(Form)

    cdef int replace(self, size_t count, int32_t node) except -1:
        self.drop(count)
        return self.push_node(node)

    cdef int32_t node(self, size_t depth) except -1:
        """A node with the form's value. The form stays where it is."""
        return self.graph.sum(form_at(self, depth).constant, terms_at(self, depth), length_at(self, depth))

    cdef void add(self, size_t count) noexcept:
        """Replace the top forms by their sum. Their terms lie side by side already."""
        cdef Form* total = form_at(self, count - 1)
        cdef size_t i
        for i in range(1, count):
            total.constant += total[i].constant
        self.forms.size -= (count - 1) * sizeof(Form)

    cdef int scale(self, double factor) except -1:
        """Multiply the top form by a finite number."""
        cdef size_t i, length = length_at(self, 0)
        cdef Summand* terms = terms_at(self, 0)
        cdef int32_t node
        if (
            length == 0
            or (fabs(factor) == 1 and length <= LONGEST_NEGATED)
            or (is_multiple(self, 0) and is_ordinary(factor * terms.weight))
        ):
            form_at(self, 0).constant *= factor
            for i in range(length):
                terms[i].weight *= factor
            return 0
        node = self.node(0)
        self.drop(1)
        return self.push_node(node, factor)

    cdef int multiply(self) except -1:
        cdef Form* left = form_at(self, 1)
        cdef double factor
        if is_number(self, 0):
            factor = left[1].constant
            self.drop(1)
            return self.scale(factor)
        if is_number(self, 1):
            factor, left.constant = left.constant, 0
            self.add(2)
            return self.scale(factor)
        return combine(self, Op.MULTIPLY)

    cdef int divide(self) except -1:
        cdef double divisor = form_at(self, 0).constant
        if not (is_number(self, 0) and is_ordinary(divisor) and is_ordinary(1 / divisor)):
            return combine(self, Op.DIVIDE)
        self.drop(1)
        if length_at(self, 0):
            return self.scale(1 / divisor)
        form_at(self, 0).constant /= divisor
        return 0


cdef int combine(FormStack stack, Op op) except -1:
    """The product or quotient of the two top forms, with their factors pulled out: (2x)(3y) is 6(xy)."""
    cdef bint pull_left = is_multiple(stack, 1), pull_right = is_multiple(stack, 0)
    cdef double left = terms_at(stack, 1).weight if pull_left else 1
    cdef double right = terms_at(stack, 0).weight if pull_right else 1
    cdef double weight = left * right if op == Op.MULTIPLY else left / right
    if not is_ordinary(weight):
        pull_left, pull_right, weight = False, False, 1
    cdef int32_t a = terms_at(stack, 1).node if pull_left else stack.node(1)
    cdef int32_t b = terms_at(stack, 0).node if pull_right else stack.node(0)
    stack.drop(2)
    return stack.push_node(stack.graph.apply(op, a, b), weight)


cdef inline bint is_number(FormStack stack, size_t depth) noexcept:
    return length_at(stack, depth) == 0 and fabs(form_at(stack, depth).constant) <= DBL_MAX


cdef inline bint is_multiple(FormStack stack, size_t depth) noexcept:
    """Whether the form is just a weight times one node."""
    return length_at(stack, depth) == 1 and form_at(stack, depth).constant == 0


cdef inline bint is_ordinary(double weight) noexcept:
    """False where gathering factors has overflowed or underflowed."""
    return DBL_MIN <= fabs(weight) <= DBL_MAX
