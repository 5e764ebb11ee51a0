"""LDLᵀ without pivoting, a row at a time, for small regularised systems whose pattern keeps changing.

A quasi-definite matrix has such factors in any order (Vanderbei, 1995). Planning them costs about as much as
computing them, where the multifrontal plan costs ten times as much.
"""

cimport cython
from libc.math cimport fabs
from libc.string cimport memcpy, memset

from pennon.runtime.buffers cimport release, reserve

cdef enum:
    LONG_RUN = 8  # So many adjacent rows of a column are worth a loop without indices.


@cython.final
cdef class StaticFactors:
    """The rows are eliminated in the order of their numbers. `work` counts a factorisation's products."""

    def __dealloc__(self):
        release(&self.by_row)
        release(&self.by_entry)
        release(&self.by_factor)

    cdef bint analyse(self, int size, int count, const int* rows, const int* columns, double most) except -1:
        """Take the places off the diagonal, each in either triangle. False if the work would exceed `most`."""
        cdef size_t room = size + 1, total = 0
        cdef int j, p
        self.size, self.count = size, count
        reserve(&self.by_row, room * (2 * sizeof(double) + 6 * sizeof(int)))
        self.inverses = <double*>self.by_row.data
        self.scratch, self.entry_starts = self.inverses + room, <int*>(self.inverses + 2 * room)
        self.column_starts, self.column_ends = self.entry_starts + room, self.entry_starts + 2 * room
        self.row_starts = self.entry_starts + 3 * room
        cdef int* parents = self.entry_starts + 4 * room
        cdef int* marks = self.entry_starts + 5 * room
        reserve(&self.by_entry, (count + 1) * 2 * sizeof(int))
        self.entry_columns = <int*>self.by_entry.data
        self.entry_sources = self.entry_columns + count
        self._sort_entries(rows, columns)

        memset(self.column_ends, 0, room * sizeof(int))
        self._walk(parents, marks, False)
        self.work = size
        for j in range(size):
            self.column_starts[j] = total
            self.work += 0.5 * self.column_ends[j] * (self.column_ends[j] + 3.0)
            total += self.column_ends[j]
            self.column_ends[j] = self.column_starts[j]
        if self.work > most:
            return False
        reserve(&self.by_factor, (total + 1) * (sizeof(double) + 2 * sizeof(int)))
        self.values = <double*>self.by_factor.data
        self.column_rows = <int*>(self.values + total)
        self.row_columns = self.column_rows + total
        self._walk(parents, marks, True)
        memcpy(marks, self.row_starts, size * sizeof(int))
        for j in range(size):
            for p in range(self.column_starts[j], self.column_ends[j]):
                self.row_columns[marks[self.column_rows[p]]] = j
                marks[self.column_rows[p]] += 1
        return True

    cdef void _sort_entries(self, const int* rows, const int* columns) noexcept:
        cdef int* starts = self.entry_starts
        cdef int k, row
        memset(starts, 0, (self.size + 1) * sizeof(int))
        for k in range(self.count):
            starts[max(rows[k], columns[k])] += 1
        for row in range(self.size):
            starts[row + 1] += starts[row]
        for k in range(self.count):
            row = max(rows[k], columns[k])
            starts[row] -= 1
            self.entry_columns[starts[row]], self.entry_sources[starts[row]] = min(rows[k], columns[k]), k

    cdef void _walk(self, int* parents, int* marks, bint lists) noexcept:
        """A row of L has the paths up the elimination tree from its entries. Count them by column, or list them."""
        cdef int row, p, j, total = 0
        for row in range(self.size):
            parents[row], marks[row], self.row_starts[row] = -1, row, total
            for p in range(self.entry_starts[row], self.entry_starts[row + 1]):
                j = self.entry_columns[p]
                while marks[j] != row:
                    if parents[j] < 0:
                        parents[j] = row
                    if lists:
                        self.column_rows[self.column_ends[j]] = row
                    self.column_ends[j] += 1
                    total += 1
                    marks[j] = row
                    j = parents[j]
        self.row_starts[self.size] = total

    cdef int factorise(self, const double* entries, const double* diagonal, const double* least) noexcept:
        """The number of positive pivots, or -1 if one is 0 or undefined.

        `least`, if given, has each pivot's sign, and a size that rounding must not take it below.
        """
        cdef double* w = self.scratch
        cdef double* values = self.values
        cdef double* run
        cdef const int* rows = self.column_rows
        cdef double pivot, entry
        cdef int row, p, q, j, first, end, positive = 0
        memset(w, 0, self.size * sizeof(double))
        for row in range(self.size):
            self.column_ends[row] = self.column_starts[row]
            pivot = diagonal[row]
            for p in range(self.entry_starts[row], self.entry_starts[row + 1]):
                w[self.entry_columns[p]] = entries[self.entry_sources[p]]
            for p in range(self.row_starts[row], self.row_starts[row + 1]):
                j = self.row_columns[p]
                entry, first, end = w[j], self.column_starts[j], self.column_ends[j]
                w[j] = 0
                if end - first >= LONG_RUN and rows[end - 1] - rows[first] == end - 1 - first:
                    run = w + rows[first] - first
                    for q in range(first, end):
                        run[q] -= values[q] * entry
                else:
                    for q in range(first, end):
                        w[rows[q]] -= values[q] * entry
                values[end] = entry * self.inverses[j]
                pivot -= values[end] * entry
                self.column_ends[j] = end + 1
            if least and pivot * least[row] < least[row] * least[row]:
                pivot = least[row] * max(1, fabs(pivot / least[row]))
            if not fabs(pivot) > 0:
                return -1
            positive += pivot > 0
            self.inverses[row] = 1 / pivot
        return positive

    cdef void solve(self, double* x) noexcept:
        """Overwrite x with K⁻¹x."""
        cdef const int* rows = self.column_rows
        cdef const double* values = self.values
        cdef double own
        cdef int j, p
        for j in range(self.size):
            own = x[j]
            for p in range(self.column_starts[j], self.column_ends[j]):
                x[rows[p]] -= values[p] * own
        for j in range(self.size - 1, -1, -1):
            own = x[j] * self.inverses[j]
            for p in range(self.column_starts[j], self.column_ends[j]):
                own -= values[p] * x[rows[p]]
            x[j] = own
