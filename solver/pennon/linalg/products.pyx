"""Sparse matrices as lists of entries, and products with them."""

from libc.math cimport fabs

from pennon.runtime.pointers cimport Places, Read, Written, empty, places, read, written, zeros

import numpy as np

from pennon.linalg.arrays import Pattern


cdef class Triplets:
    """Entries (row, column, value) in any order. Repeats add up."""

    cdef readonly object rows, columns, values
    cdef const int[::1] i, j
    cdef const double[::1] a

    def __init__(self, rows, columns, values):
        self.rows, self.columns, self.values = rows, columns, values
        self.i, self.j, self.a = rows, columns, values

    def add_product(self, const double[::1] x, double[::1] out):
        """out += A x"""
        cdef Py_ssize_t k
        for k in range(self.a.shape[0]):
            out[self.i[k]] += self.a[k] * x[self.j[k]]

    def add_weighted_product(
        self, const double[::1] x, const int[::1] owners, const double[::1] weights, double[::1] out
    ):
        """out += A x, with each entry times its owner's weight. An owner without weight may be undefined."""
        cdef Py_ssize_t k
        cdef double weight
        for k in range(self.a.shape[0]):
            weight = weights[owners[k]]
            if weight != 0:
                out[self.i[k]] += self.a[k] * weight * x[self.j[k]]


def compress(const int[::1] rows, const int[::1] columns, int height, int width):
    """The pattern of these entries, and the place of each in it. Two counting sorts take linear time."""
    cdef int count = len(rows), k, entry, j
    cdef int[::1] by_column = np.empty(count, np.int32), ends = np.zeros(width + 1, np.int32)
    cdef int[::1] last = np.full(height, -1, np.int32), filled = np.zeros(height + 1, np.int32)
    positions = np.empty(count, np.int32)
    cdef int[::1] place = positions
    for k in range(count):
        ends[columns[k] + 1] += 1
    for j in range(width):
        ends[j + 1] += ends[j]
    for k in range(count):
        by_column[ends[columns[k]]] = k
        ends[columns[k]] += 1
    for k in range(count):
        entry = by_column[k]
        if last[rows[entry]] != columns[entry]:
            last[rows[entry]] = columns[entry]
            filled[rows[entry] + 1] += 1
        place[entry] = filled[rows[entry] + 1] - 1
    starts = np.cumsum(filled, dtype=np.int32)
    filled = starts
    distinct = np.empty(filled[height], np.int32)
    cdef int[::1] column = distinct
    for k in range(count):
        place[k] += filled[rows[k]]
        column[place[k]] = columns[k]
    return Pattern(starts, distinct, width), positions


def product(pattern, values_, x_, /):
    """A x"""
    cdef Read values = read(values_), x = read(x_)
    cdef Places starts = places(pattern.starts), columns = places(pattern.columns)
    result = empty(len(pattern.starts) - 1)
    cdef Written out = written(result)
    cdef int i, k
    cdef double total
    for i in range(len(result)):
        total = 0
        for k in range(starts[i], starts[i + 1]):
            total += values[k] * x[columns[k]]
        out[i] = total
    return result


def transposed_product(pattern, values, y):
    """Aᵀ y"""
    result = zeros(pattern.width)
    add_transposed_product(pattern, values, y, result)
    return result


def add_transposed_product(pattern, values_, y_, out_, /):
    """out += Aᵀ y"""
    cdef Read values = read(values_), y = read(y_)
    cdef Written out = written(out_)
    cdef Places starts = places(pattern.starts), columns = places(pattern.columns)
    cdef int i, k
    cdef double factor
    for i in range(len(y_)):
        factor = y[i]
        for k in range(starts[i], starts[i + 1]):
            out[columns[k]] += values[k] * factor


def symmetric_product(pattern, const double[::1] values, const double[::1] x):
    """A x, given the lower triangle of A."""
    cdef const int[::1] starts = pattern.starts, columns = pattern.columns
    result = np.zeros(pattern.width)
    cdef double[::1] out = result
    cdef int i, k
    cdef double total
    for i in range(out.shape[0]):
        total = 0
        for k in range(starts[i], starts[i + 1]):
            total += values[k] * x[columns[k]]
            if columns[k] != i:
                out[columns[k]] += values[k] * x[i]
        out[i] += total
    return result


def row_maxima(pattern, const double[::1] values):
    """The largest magnitude in each row."""
    cdef const int[::1] starts = pattern.starts
    result = np.zeros(len(starts) - 1)
    cdef double[::1] out = result
    cdef int i, k
    for i in range(out.shape[0]):
        for k in range(starts[i], starts[i + 1]):
            out[i] = max(out[i], fabs(values[k]))
    return result
