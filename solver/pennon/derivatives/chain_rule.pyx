"""Lists what each output of each term adds to the Jacobian and to the Hessian, through its linear forms."""

from libc.limits cimport INT_MAX

from pennon.runtime.interruption cimport poll_at

import numpy as np


def _starts(rows, int height):
    """Where each row begins among entries that are sorted by row."""
    return np.concatenate(([0], np.cumsum(np.bincount(rows, minlength=height)))).astype(np.int32)


def _stacked(tables, int width):
    """Tables of the shapes, one below another, and where each begins."""
    starts = np.cumsum([0, *map(len, tables)], dtype=np.int32)
    return np.concatenate([np.empty((0, width), np.int32), *tables]), starts


def _lists(Py_ssize_t count, int indices):
    """Room for so many entries, each with its indices and a value. Counting first is quicker than growing."""
    if count > INT_MAX:
        raise MemoryError
    return *[np.empty(count, np.int32) for _ in range(indices)], np.empty(count)


def jacobian_entries(terms, shapes, const int[::1] first_outputs):
    """Arrays (function, variable, output, coefficient)."""
    cdef const int[::1] functions = terms.uses.rows, used = terms.uses.columns
    cdef const int[::1] variables = terms.forms.columns
    cdef const double[::1] weights = terms.uses.values, coefficients = terms.forms.values
    cdef const int[::1] forms = _starts(terms.forms.rows, len(terms.numbers))
    cdef const int[::1] shape_of = terms.shape_of, first_numbers = terms.first_numbers, gradient_starts
    cdef const int[:, ::1] gradient
    gradient, gradient_starts = _stacked([each for shape in shapes for each in shape.gradients], 2)
    cdef const int[::1] first_tables = np.cumsum([0, *[shape.results for shape in shapes]], dtype=np.int32)
    cdef const int[::1] first_results = terms.first_results, term_of
    cdef bint has_clusters = terms.result_count > len(shape_of)
    if has_clusters:
        term_of = np.repeat(np.arange(len(shape_of), dtype=np.int32), np.diff(first_results))
    cdef int[::1] rows, columns, outputs
    cdef double[::1] values
    cdef int use, term, table, entry, form, k
    cdef Py_ssize_t at = 0
    cdef int is_counting
    for is_counting in range(1, -1, -1):
        if not is_counting:
            rows, columns, outputs, values = lists = _lists(at, 3)
            at = 0
        for use in range(len(used)):
            poll_at(use)
            term = term_of[used[use]] if has_clusters else used[use]
            table = first_tables[shape_of[term]] + used[use] - first_results[term]
            for entry in range(gradient_starts[table], gradient_starts[table + 1]):
                form = first_numbers[term] + gradient[entry, 0]
                if is_counting:
                    at += forms[form + 1] - forms[form]
                    continue
                for k in range(forms[form], forms[form + 1]):
                    rows[at], columns[at] = functions[use], variables[k]
                    outputs[at] = first_outputs[term] + gradient[entry, 1]
                    values[at] = weights[use] * coefficients[k]
                    at += 1
    return lists


def hessian_entries(terms, shapes, const int[::1] first_outputs):
    """Arrays (row, column, output, owner, coefficient) for the lower triangle. Output 0 is the number 1.

    The owner is the term's result, or -1 for a cluster.
    """
    cdef const int[::1] first_results = terms.first_results
    cdef const int[::1] variables = terms.forms.columns, forms = _starts(terms.forms.rows, len(terms.numbers))
    cdef const double[::1] coefficients = terms.forms.values
    cdef const double[::1] factors = np.concatenate([np.empty(0), *[shape.factors for shape in shapes]])
    cdef const int[::1] shape_of = terms.shape_of, first_numbers = terms.first_numbers, hessian_starts
    cdef const int[:, ::1] hessian
    hessian, hessian_starts = _stacked([shape.hessian for shape in shapes], 3)
    cdef int[::1] rows, columns, outputs, owners
    cdef double[::1] values
    cdef int term, owner, entry, output, p, q, i, j
    cdef Py_ssize_t length, at = 0
    cdef double value
    for term in range(len(shape_of)):
        for entry in range(hessian_starts[shape_of[term]], hessian_starts[shape_of[term] + 1]):
            p, q = first_numbers[term] + hessian[entry, 0], first_numbers[term] + hessian[entry, 1]
            length = forms[p + 1] - forms[p]
            at += length * (length + 1) // 2 if p == q else length * (forms[q + 1] - forms[q])
    rows, columns, outputs, owners, values = lists = _lists(at, 4)
    at = 0
    for term in range(len(shape_of)):
        poll_at(term)
        owner = first_results[term] if first_results[term + 1] == first_results[term] + 1 else -1
        for entry in range(hessian_starts[shape_of[term]], hessian_starts[shape_of[term] + 1]):
            p, q = first_numbers[term] + hessian[entry, 0], first_numbers[term] + hessian[entry, 1]
            output = first_outputs[term] + hessian[entry, 2] if hessian[entry, 2] >= 0 else 0
            for i in range(forms[p], forms[p + 1]):
                for j in range(forms[q], i + 1 if p == q else forms[q + 1]):
                    value = factors[entry] * coefficients[i] * coefficients[j]
                    rows[at], columns[at] = max(variables[i], variables[j]), min(variables[i], variables[j])
                    outputs[at], owners[at] = output, owner
                    values[at] = 2 * value if p != q and variables[i] == variables[j] else value
                    at += 1
    return lists
