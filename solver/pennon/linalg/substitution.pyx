"""Sparse matrices whose columns are n variables and then some intermediates, which have rows of their own.

Column n + k stands for the intermediate of row k, which depends only on the columns before it. The patterns
here may be slices of the rows of others, and so need not start at 0.
"""

from libc.string cimport memcpy, memset

from pennon.linalg.rows cimport ColumnSet, add_row, dot, is_run
from pennon.runtime.buffers cimport Bytes
from pennon.runtime.interruption cimport poll_at

import numpy as np

from pennon.linalg.arrays import Pattern, TooManyEntries


def forward_sweep(pattern, const double[::1] values, double[::1] z):
    """Add each row's product with z to the element of z that the row stands for. Those are z's last."""
    cdef const int[::1] starts = pattern.starts, columns = pattern.columns
    cdef int row, k, first = len(z) - pattern.height
    for row in range(len(starts) - 1):
        k = starts[row]
        z[first + row] += dot(&columns[k], &values[k], starts[row + 1] - k, &z[0])


def reverse_sweep(pattern, const double[::1] values, double[::1] adjoints, bint guarded):
    """The transpose of `forward_sweep`. If `guarded`, a row whose adjoint is 0 may be undefined."""
    cdef const int[::1] starts = pattern.starts, columns = pattern.columns
    cdef int row, k, first = len(adjoints) - pattern.height
    for row in range(len(starts) - 2, -1, -1):
        k = starts[row]
        if adjoints[first + row] != 0 or not guarded:
            add_row(adjoints[first + row], &columns[k], &values[k], starts[row + 1] - k, &adjoints[0])


def mark_needed(pattern, unsigned char[::1] needed):
    """Like `reverse_sweep`: whatever a needed row has in its pattern is needed too."""
    cdef const int[::1] starts = pattern.starts, columns = pattern.columns
    cdef int row, k, first = len(needed) - pattern.height
    for row in range(len(starts) - 2, -1, -1):
        if needed[first + row]:
            for k in range(starts[row], starts[row + 1]):
                needed[columns[k]] = True


def substituted_pattern(outer, inner, int n, const unsigned char[::1] wanted, Py_ssize_t most):
    """The pattern of `outer` with each intermediate replaced by its row of `inner`, which is over variables.

    Without `inner`, the rows are the intermediates' own. Rows that are not wanted stay empty.
    Raises TooManyEntries for more than `most`.
    """
    cdef const int[::1] starts = outer.starts, columns = outer.columns, inner_starts, inner_columns
    result_starts = np.zeros(outer.height + 1, np.int32)
    cdef int[::1] ends = result_starts
    cdef Bytes result = Bytes()
    cdef ColumnSet found = ColumnSet(n)
    cdef const int* known
    cdef int row, k, j
    inner_starts = result_starts if inner is None else inner.starts
    inner_columns = columns if inner is None else inner.columns
    check_least_size(outer, inner, n, wanted, most)
    for row in range(len(ends) - 1):
        poll_at(row)
        known = <int*>result.at if inner is None else <int*>&inner_columns[0]
        found.clear()
        for k in range(starts[row], starts[row + 1] if wanted[row] else 0):
            if columns[k] < n:
                found.add(columns[k])
            elif found.size < n:
                for j in range(inner_starts[columns[k] - n], inner_starts[columns[k] - n + 1]):
                    found.add(known[j])
        if ends[row] + <Py_ssize_t>found.size > most:
            raise TooManyEntries(row, ends[row] + <Py_ssize_t>found.size)
        found.sort()
        memcpy(result.extend(found.size * sizeof(int)), &found.members[0], found.size * sizeof(int))
        ends[row + 1] = ends[row] + found.size
    return Pattern(result_starts, result.array(np.int32), n)


cdef int check_least_size(outer, inner, int n, const unsigned char[::1] wanted, Py_ssize_t most) except -1:
    """A row is at least as long as any that goes into it, which takes no memory to find."""
    cdef const int[::1] starts = outer.starts, columns = outer.columns
    lengths = np.zeros(outer.height, np.int32)
    cdef int[::1] length = lengths, inner_length = lengths if inner is None else np.diff(inner.starts)
    cdef int row, k
    for row in range(len(length)):
        k = starts[row + 1] if wanted[row] else starts[row]
        while k > starts[row] and columns[k - 1] >= n:
            k -= 1
            length[row] = max(length[row], inner_length[columns[k] - n])
        length[row] = max(length[row], k - starts[row])
    if (total := int(lengths.sum(dtype=np.int64))) > most:
        raise TooManyEntries(int(lengths.argmax()), total)
    return 0


def substitute(
    outer,
    const double[::1] values,
    inner,
    const double[::1] inner_values,
    result,
    double[::1] out,
    const int[::1] rows,
    bint guarded,
):
    """Write these rows of the matrix that has the `substituted_pattern`. It may be a part of `inner`.

    If `guarded`, an intermediate whose coefficient is 0 may have an undefined row.
    """
    cdef const int[::1] starts = outer.starts, columns = outer.columns
    cdef const int[::1] inner_starts = inner.starts, inner_columns = inner.columns
    cdef const int[::1] result_starts = result.starts, result_columns = result.columns
    cdef int n = result.width, i, row, k, j, first, count
    cdef double[::1] work = np.zeros(n)
    cdef double* total
    for i in range(len(rows)):
        poll_at(i)
        row = rows[i]
        first, count, total = result_starts[row], result_starts[row + 1] - result_starts[row], &work[0]
        if is_run(&result_columns[first], count):
            memset(&out[first], 0, count * sizeof(double))
            total = &out[first] - result_columns[first]
        for k in range(starts[row], starts[row + 1]):
            if columns[k] < n:
                total[columns[k]] += values[k]
            elif values[k] != 0 or not guarded:
                j = inner_starts[columns[k] - n]
                add_row(
                    values[k], &inner_columns[j], &inner_values[j], inner_starts[columns[k] - n + 1] - j, total
                )
        if total == &work[0]:
            for k in range(first, first + count):
                out[k], work[result_columns[k]] = work[result_columns[k]], 0
