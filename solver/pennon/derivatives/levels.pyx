"""Evaluates the nonlinear intermediates, a level at a time. Each needs those of the levels below."""

cimport cython

from pennon.derivatives.tape cimport Program

import numpy as np


@cython.final
cdef class Levels:
    """The intermediates are the first functions of `terms`, and the last of its variables."""

    cdef object numbers
    cdef list programs
    cdef int count
    cdef const double[::1] constants
    cdef const int[::1] order, first_numbers, shape_of
    # Where each level ends, among the functions, the entries of three matrices, and the groups of one shape.
    cdef const int[::1] function_ends, form_ends, linear_ends, use_ends, group_ends
    cdef const int[::1] group_starts  # In `order`.
    cdef const int[::1] form_rows, form_columns, linear_rows, linear_columns, use_rows, use_columns
    cdef const double[::1] form_values, linear_values, use_values

    def __init__(self, terms, shapes, levels):
        forms, linear, uses = terms.forms, terms.linear, terms.uses
        self.form_rows, self.form_columns, self.form_values = forms.rows, forms.columns, forms.values
        self.linear_rows, self.linear_columns, self.linear_values = linear.rows, linear.columns, linear.values
        self.use_rows, self.use_columns, self.use_values = uses.rows, uses.columns, uses.values
        self.count, self.constants = len(levels), terms.constants
        self.programs = [shape.value for shape in shapes]

        function_ends = ends(levels, np.unique(levels) + 1)
        self.function_ends, self.linear_ends = function_ends, ends(linear.rows, function_ends)
        self.use_ends = use_ends = ends(uses.rows, function_ends)
        # Terms are numbered in the order of their first uses.
        term_ends = np.append(0, np.maximum.accumulate(uses.columns) + 1)[use_ends]
        number_ends = np.append(terms.first_numbers, len(terms.numbers))[term_ends]
        self.numbers, self.form_ends = terms.numbers[: number_ends.max()], ends(forms.rows, number_ends)

        level_of = np.repeat(np.arange(len(term_ends)), np.diff(term_ends, prepend=0))
        keys = level_of * len(shapes) + terms.shape_of[: len(level_of)]
        self.order = order = np.argsort(keys, kind="stable").astype(np.int32)
        self.first_numbers, self.shape_of = terms.first_numbers[order], terms.shape_of[order]
        group_starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        self.group_ends = ends(group_starts, term_ends)
        self.group_starts = np.append(group_starts, len(order)).astype(np.int32)

    def evaluate(self, double[::1] z):
        """Fill in the end of z, which must be 0."""
        cdef double[::1] numbers = self.numbers.copy(), term_values = np.empty(len(self.order))
        cdef double* functions = &z[0] + len(z) - self.count
        cdef int level, first, function = 0, form = 0, entry = 0, use = 0, group = 0
        for level in range(len(self.function_ends)):
            while form < self.form_ends[level]:
                numbers[self.form_rows[form]] += self.form_values[form] * z[self.form_columns[form]]
                form += 1
            while group < self.group_ends[level]:
                first = self.group_starts[group]
                group += 1
                (<Program>self.programs[self.shape_of[first]]).run_terms(
                    &numbers[0],
                    &self.first_numbers[first],
                    &term_values[0],
                    &self.order[first],
                    self.group_starts[group] - first,
                )
            while entry < self.linear_ends[level]:
                functions[self.linear_rows[entry]] += self.linear_values[entry] * z[self.linear_columns[entry]]
                entry += 1
            while use < self.use_ends[level]:
                functions[self.use_rows[use]] += self.use_values[use] * term_values[self.use_columns[use]]
                use += 1
            while function < self.function_ends[level]:
                functions[function] += self.constants[function]
                function += 1


cdef object ends(ascending, limits):
    """How many are below each limit."""
    return np.searchsorted(ascending, limits).astype(np.int32)
