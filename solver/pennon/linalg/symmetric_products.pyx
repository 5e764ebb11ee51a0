"""AᵀB + BᵀA for sparse A and B of one shape: by BLAS where their rows make dense blocks, or else by entries."""

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memcmp, memcpy, memset

from pennon.linalg.rows cimport ColumnSet, add_row, is_run
from pennon.runtime.buffers cimport Bytes
from pennon.runtime.interruption cimport poll_at

import numpy as np

from pennon.linalg.arrays import Pattern, TooManyEntries
from pennon.runtime.interruption import poll

cdef enum:
    # These are measured, in the time of one multiplication in BLAS.
    SPARSE_COST = 24  # Of one multiplication outside it.
    BLOCK_COST = 200_000  # Of the calls that a block needs, whatever its size.
    # A block is copied out a part at a time: so many numbers, which stay in the cache, or so many rows.
    PART_NUMBERS = 32_768
    PART_ROWS = 512
    BLOCK_ROWS = 4096  # No more than these suffer from a first row that does not fit them.

# Tuned: how far a block's cost may rise as it grows. Its first rows still bring many new columns.
cdef double RISE = 1.25, EARLY_RISE = 2


@cython.final
@cython.internal
cdef class Factor:
    """The pattern of A or of B."""

    cdef const int[::1] starts, columns
    cdef int width

    def __init__(self, pattern):
        self.starts, self.columns, self.width = pattern.starts, pattern.columns, pattern.width

    cdef inline int length(self, int row) noexcept:
        return self.starts[row + 1] - self.starts[row]

    cdef inline bint are_alike(self, int row, int other) noexcept:
        return self.length(row) == self.length(other) and not memcmp(
            &self.columns[self.starts[row]], &self.columns[self.starts[other]], self.length(row) * sizeof(int)
        )

    cdef int size_with(self, ColumnSet found, int row) noexcept:
        cdef int k, size = found.size
        for k in range(self.starts[row], self.starts[row + 1]):
            size += not found.has(self.columns[k])
        return size

    cdef void add_to(self, ColumnSet found, int row) noexcept:
        cdef int k
        for k in range(self.starts[row], self.starts[row + 1]):
            found.add(self.columns[k])

    cdef void copy_out(self, const double* values, int row, const int* places, int width, double* out) noexcept:
        """A row as one of a block, in which the columns have these places."""
        cdef int k
        if self.length(row) == width:
            memcpy(out, values + self.starts[row], width * sizeof(double))
            return
        memset(out, 0, width * sizeof(double))
        for k in range(self.starts[row], self.starts[row + 1]):
            out[places[self.columns[k]]] = values[k]


@cython.final
@cython.internal
cdef class ByColumns:
    """Some rows of a factor, transposed. For each entry it has the row, and the place among the values."""

    cdef int[::1] starts, rows, places

    def __init__(self, Factor factor, const int[::1] rows):
        counts = np.zeros(factor.width + 2, np.int32)
        cdef int i, k, column
        self.starts = counts
        for i in range(len(rows)):
            for k in range(factor.starts[rows[i]], factor.starts[rows[i] + 1]):
                self.starts[factor.columns[k] + 2] += 1
        np.cumsum(counts, out=counts)
        self.rows, self.places = np.empty((2, self.starts[factor.width + 1]), np.int32)
        for i in range(len(rows)):
            for k in range(factor.starts[rows[i]], factor.starts[rows[i] + 1]):
                column = factor.columns[k] + 1
                self.rows[self.starts[column]], self.places[self.starts[column]] = rows[i], k
                self.starts[column] += 1


@cython.final
cdef class SymmetricProduct:
    """`pattern` is that of the lower triangle, joined with `base`, whose entries have the `base_places` in it.

    Raises TooManyEntries, with a row of A and B, if it would have more than `most`.
    """

    cdef readonly object pattern, base_places
    cdef readonly list blocks  # Each has its rows, and the columns of A and of B.
    cdef Factor a, b
    cdef ByColumns loose_a, loose_b  # The rows that are in no block.

    def __init__(self, a, b, base, Py_ssize_t most):
        self.a, self.b = Factor(a), Factor(b)
        lengths_a, lengths_b = np.diff(a.starts), np.diff(b.starts)
        sizes = lengths_a.astype(np.int64) * lengths_b
        widest = int(sizes.argmax())
        if sizes[widest] // 2 > most:
            raise TooManyEntries(widest, int(sizes[widest]) // 2)
        rows = np.flatnonzero(sizes).astype(np.int32)
        ends = [each.columns[k] for each in (b, a) for k in (each.starts[rows + 1] - 1, each.starts[rows])]
        rows = rows[np.lexsort(ends)]  # That brings like rows together.
        repeats = self.find_repeats(rows)
        # With the largest first, a full row of the product shows at once.
        distinct = rows[repeats == 0]
        distinct = distinct[np.argsort(-sizes[distinct], kind="stable")]
        self.loose_a, self.loose_b = ByColumns(self.a, distinct), ByColumns(self.b, distinct)
        self.find_pattern(self.loose_a, self.loose_b, Factor(base), widest, most)
        loose = self.find_blocks(rows, repeats)
        if not len(loose) == len(distinct) == len(rows):
            self.loose_a, self.loose_b = ByColumns(self.a, loose), ByColumns(self.b, loose)

    cdef object find_repeats(self, const int[::1] rows):
        """Which rows have the same patterns as the one before."""
        result = np.zeros(len(rows), np.uint8)
        cdef unsigned char[::1] repeats = result
        cdef int i
        for i in range(1, len(rows)):
            repeats[i] = self.a.are_alike(rows[i], rows[i - 1]) and self.b.are_alike(rows[i], rows[i - 1])
        return result

    cdef int find_pattern(self, ByColumns by_a, ByColumns by_b, Factor base, int widest, Py_ssize_t most) except -1:
        cdef int n = self.a.width, i, k, at, in_use = 0
        cdef ColumnSet found = ColumnSet(n)
        cdef Bytes columns = Bytes()
        starts, self.base_places = np.zeros(n + 1, np.int32), np.empty(base.starts[n], np.int32)
        cdef int[::1] ends = starts, places = self.base_places
        for i in range(n):
            poll_at(i)
            found.clear()
            in_use += by_a.starts[i + 1] > by_a.starts[i] or by_b.starts[i + 1] > by_b.starts[i]
            add_partners(found, by_a, self.b, i, in_use)
            add_partners(found, by_b, self.a, i, in_use)
            base.add_to(found, i)
            if ends[i] + <Py_ssize_t>found.size > most:
                raise TooManyEntries(widest, ends[i] + <Py_ssize_t>found.size)
            found.sort()
            memcpy(columns.extend(found.size * sizeof(int)), &found.members[0], found.size * sizeof(int))
            ends[i + 1], at = ends[i] + found.size, 0
            for k in range(base.starts[i], base.starts[i + 1]):
                while found.members[at] != base.columns[k]:
                    at += 1
                places[k] = ends[i] + at
        self.pattern = Pattern(starts, columns.array(np.int32), n)
        return 0

    cdef object find_blocks(self, rows, const unsigned char[::1] repeats):
        """A block takes rows while its cost for each product stays near its least. Returns those left over."""
        cdef const int[::1] row = rows
        cdef ColumnSet left = ColumnSet(self.a.width), right = ColumnSet(self.a.width)
        cdef int first = 0, end, count
        cdef double products, own, area, wider, cost, least
        loose, self.blocks = np.ones(len(rows), np.bool_), []
        while first < len(row):
            poll()
            left.clear()
            right.clear()
            end, products, area, least = first, 0, 0, INFINITY
            while end < min(len(row), first + BLOCK_ROWS):
                own, count = <double>self.a.length(row[end]) * self.b.length(row[end]), end - first
                wider = area
                if not (count and repeats[end]):
                    wider = <double>self.a.size_with(left, row[end]) * self.b.size_with(right, row[end])
                cost = block_cost(count + 1, wider) / (products + own)
                if cost > (EARLY_RISE if count < SPARSE_COST else RISE) * least:
                    break
                if wider > area:
                    self.a.add_to(left, row[end])
                    self.b.add_to(right, row[end])
                end, products, area, least = end + 1, products + own, wider, min(least, cost)
            if block_cost(end - first, area) < SPARSE_COST * products:
                self.blocks.append((rows[first:end], left.array(), right.array()))
                loose[first:end] = False
            first = end
        return rows[loose]

    def entries(self, const double[::1] a, const double[::1] b):
        """The product's values, from those of A and B. Where a row of B is 0, that of A may be undefined."""
        result = np.zeros(len(self.pattern.columns))
        cdef unsigned char[::1] counts = np.zeros(len(self.b.starts), np.uint8)
        cdef int[:, ::1] places = np.full((2, self.a.width), -1, np.int32)
        cdef int row, k
        for row in range(len(self.b.starts) - 1):
            for k in range(self.b.starts[row], self.b.starts[row + 1]):
                if b[k] != 0:
                    counts[row] = True
                    break
        if len(self.loose_a.rows):
            self.add_loose(&a[0], &b[0], counts, result)
        for rows, left, right in self.blocks:
            rows = rows[np.asarray(counts)[rows] != 0]
            if len(rows):
                np.asarray(places[0])[left] = np.arange(len(left))
                np.asarray(places[1])[right] = np.arange(len(right))
                block = self.block_product(&a[0], &b[0], rows, places, len(left), len(right))
                self.add_block(block, left, places[1], result)
                self.add_block(block.T, right, places[0], result)
                np.asarray(places[0])[left] = np.asarray(places[1])[right] = -1
        return result

    cdef int add_loose(
        self, const double* a, const double* b, const unsigned char[::1] counts, double[::1] out
    ) except -1:
        cdef const int[::1] starts = self.pattern.starts, columns = self.pattern.columns
        cdef double[::1] work = np.zeros(self.a.width)
        cdef int i, k
        for i in range(self.a.width):
            poll_at(i)
            add_multiples(&work[0], self.loose_a, a, self.b, b, i, &counts[0])
            add_multiples(&work[0], self.loose_b, b, self.a, a, i, &counts[0])
            for k in range(starts[i], starts[i + 1]):
                out[k], work[columns[k]] = work[columns[k]], 0
        return 0

    cdef object block_product(
        self, const double* a, const double* b, const int[::1] rows, const int[:, ::1] places, int p, int q
    ):
        cdef int height = min(len(rows), max(PART_ROWS, PART_NUMBERS // (p + q))), first, count, i
        part_a, part_b, total = np.empty((height, p)), np.empty((height, q)), np.zeros((p, q))
        cdef double[:, ::1] left = part_a, right = part_b
        for first in range(0, len(rows), height):
            poll()
            count = min(height, len(rows) - first)
            for i in range(count):
                self.a.copy_out(a, rows[first + i], &places[0, 0], p, &left[i, 0])
                self.b.copy_out(b, rows[first + i], &places[1, 0], q, &right[i, 0])
            total += part_a[:count].T @ part_b[:count]
        return total

    cdef int add_block(
        self, const double[:, :] block, const int[::1] rows, const int[::1] places, double[::1] out
    ) except -1:
        """What the pattern leaves out of a block is 0."""
        cdef const int[::1] starts = self.pattern.starts, columns = self.pattern.columns
        cdef int i, k
        for i in range(len(rows)):
            for k in range(starts[rows[i]], starts[rows[i] + 1]):
                if places[columns[k]] >= 0:
                    out[k] += block[i, places[columns[k]]]
        return 0


cdef inline double block_cost(int rows, double area) noexcept:
    return (rows + SPARSE_COST) * area + <double>BLOCK_COST


cdef void add_partners(ColumnSet found, ByColumns own, Factor other, int i, int in_use) noexcept:
    """The columns up to i that `other` has in the rows in which `own` has i. There are `in_use` at most."""
    cdef int entry, k
    for entry in range(own.starts[i], own.starts[i + 1]):
        if found.size == in_use:
            return
        for k in range(other.starts[own.rows[entry]], other.starts[own.rows[entry] + 1]):
            if other.columns[k] > i:
                break
            found.add(other.columns[k])


cdef void add_multiples(
    double* work,
    ByColumns own,
    const double* own_values,
    Factor other,
    const double* other_values,
    int i,
    const unsigned char* counts,
) noexcept:
    """The same for the values, in the rows that count."""
    cdef const int* columns = &other.columns[0]
    cdef int entry, row, k, first, count
    cdef double weight
    for entry in range(own.starts[i], own.starts[i + 1]):
        row = own.rows[entry]
        first, count = other.starts[row], other.length(row)
        if not counts[row] or columns[first] > i:
            continue
        weight = own_values[own.places[entry]]
        if is_run(columns + first, count):
            add_row(weight, columns + first, other_values + first, min(count, i + 1 - columns[first]), work)
            continue
        for k in range(first, first + count):
            if columns[k] > i:
                break
            work[columns[k]] += weight * other_values[k]
