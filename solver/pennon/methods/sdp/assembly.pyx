"""The matrix penalty's part of the Hessian: ⟨W Aᵢ Z, Aⱼ⟩ for each two variables of a block.

A block's Aᵢ are taken in order of falling size, and each is paired with itself and the later ones, by
whichever of three formulas costs least (after Fujisawa, Kojima and Nakata). The dense one forms W Aᵢ Z by
BLAS, the middle one forms only Aᵢ Z, and the sparse one works from the entries alone.
"""

cimport cython
from libc.string cimport memset

from pennon.linalg.dense.blas cimport dsyr2k
from pennon.linalg.dense.blocks cimport multiply
from pennon.runtime.interruption cimport poll_at

import numpy as np

cdef double ONE = 1, ZERO = 0
cdef double BLAS_SPEED = 16  # How many multiplications BLAS does in the time of one with scattered operands.


@cython.final
cdef class Assembly:
    """Entry k of the Jacobian is ∂A[rows[k], cols[k]]/∂x[variables[k]] within the block owners[k]."""

    cdef readonly object members, member_starts  # The variables of each block, in the order of assembly.
    cdef object sequence, halves
    cdef const int[::1] order, variable, first_member, first_entry, row, col
    cdef const long long[::1] offset
    cdef const unsigned int[::1] place  # Of each entry in its block's lower triangle, by columns.
    cdef int[::1] slot, used
    cdef double[::1] value, gathered, left, right, whole, sums

    def __init__(self, blocks, owners, rows, cols, variables):
        self.order, self.offset = blocks.orders, blocks.offsets
        key = owners.astype(np.int64) << 32 | variables
        by_key = np.argsort(key, kind="stable")
        firsts = np.flatnonzero(np.diff(key[by_key], prepend=-1))
        counts = np.diff(firsts, append=len(key))
        ranking = np.lexsort((-counts, owners[by_key[firsts]]))
        firsts, counts = firsts[ranking], counts[ranking]
        self.first_entry = first_entry = np.append(0, np.cumsum(counts)).astype(np.int32)
        self.sequence = by_key[np.repeat(firsts - first_entry[: len(counts)], counts) + np.arange(len(key))]
        self.variable = self.members = variables[by_key[firsts]]
        self.member_starts = np.searchsorted(owners[by_key[firsts]], np.arange(len(blocks.orders) + 1))
        self.first_member = self.member_starts.astype(np.int32)
        self.row, self.col = rows[self.sequence], cols[self.sequence]
        places = np.minimum(rows, cols).astype(np.int64) * blocks.orders[owners] + np.maximum(rows, cols)
        self.place = places[self.sequence].astype(np.uint32)
        # Aᵢ is its lower half plus the transpose of that.
        self.halves = np.where(rows == cols, 0.5, 1.0)[self.sequence]
        largest = int(blocks.orders.max(initial=1))
        self.slot, self.used = np.full(largest, -1, np.int32), np.empty(largest, np.int32)
        self.gathered, self.left, self.right, self.whole = np.empty((4, largest * largest))
        self.sums = np.empty(len(counts))

    def load(self, jacobian):
        self.value = jacobian[self.sequence] * self.halves

    def add(
        self, const double[::1] w, const double[::1] z, double[::1] out, Py_ssize_t width,
        const int[::1] places=None,
    ):
        """Add to the upper triangle of a dense matrix of this width, or else to the `places` of the pairs."""
        cdef Py_ssize_t pair = 0
        cdef int b, i, j, end, one, other
        for b in range(self.order.shape[0]):
            end = self.first_member[b + 1]
            for i in range(self.first_member[b], end):
                poll_at(i if self.order[b] < 100 else 0)  # In a large block each turn is long.
                self.pair_with_later(i, end, self.order[b], &w[self.offset[b]], &z[self.offset[b]])
                for j in range(i, end):
                    if places is None:
                        one, other = self.variable[i], self.variable[j]
                        out[min(one, other) * width + max(one, other)] += self.sums[j]
                    else:
                        out[places[pair + j - i]] += self.sums[j]
                pair += end - i

    cdef void pair_with_later(self, int i, int end, int n, const double* w, const double* z) noexcept:
        cdef double own = self.first_entry[i + 1] - self.first_entry[i]
        cdef double later = self.first_entry[end] - self.first_entry[i]
        cdef int r = self.find_rows(i), k
        cdef double sparse = 3 * own * later, prepare = 100 + r * (n + r) + min(2 * own, r * r) * n / 4
        cdef double middle = prepare + 2 * r * later
        cdef double dense = prepare + (r / BLAS_SPEED + 0.5) * n * n + later / 2
        if sparse <= min(middle, dense):
            self.sparse_formula(i, end, n, w, z)
        else:
            self.prepare(i, r, n, w, z)
            if middle < dense:
                self.middle_formula(i, end, r, n)
            else:
                self.dense_formula(i, end, r, n)
        for k in range(r):
            self.slot[self.used[k]] = -1

    cdef int find_rows(self, int i) noexcept:
        """List the rows I in which Aᵢ has entries, and count them."""
        cdef int r = 0, k, a
        for k in range(self.first_entry[i], self.first_entry[i + 1]):
            for a in (self.row[k], self.col[k]):
                if self.slot[a] < 0:
                    self.slot[a], self.used[r] = r, a
                    r += 1
        return r

    cdef void prepare(self, int i, int r, int n, const double* w, const double* z) noexcept:
        """left = W[I] and right = (Aᵢ Z)[I], so that W Aᵢ Z = leftᵀ right."""
        cdef Py_ssize_t k, a, b
        memset(&self.whole[0], 0, sizeof(double) * r * r)
        for k in range(self.first_entry[i], self.first_entry[i + 1]):
            a, b = self.slot[self.row[k]], self.slot[self.col[k]]
            self.whole[a * r + b] += self.value[k]
            self.whole[b * r + a] += self.value[k]
        for a in range(r):
            k = <Py_ssize_t>self.used[a] * n
            for b in range(n):
                self.left[a * n + b], self.gathered[a * n + b] = w[k + b], z[k + b]
        multiply(r, n, &self.whole[0], &self.gathered[0], &self.right[0])

    cdef void dense_formula(self, int i, int end, int r, int n) noexcept:
        cdef double* product = &self.whole[0]
        cdef const double* value = &self.value[0]
        cdef const unsigned int* place = &self.place[0]
        cdef Py_ssize_t j, k = self.first_entry[i], last
        cdef double even, odd
        dsyr2k("L", "N", &n, &r, &ONE, &self.right[0], &n, &self.left[0], &n, &ZERO, product, &n)
        for j in range(i, end):
            even, odd, last = 0, 0, self.first_entry[j + 1] - 1
            while k < last:
                even += value[k] * product[place[k]]
                odd += value[k + 1] * product[place[k + 1]]
                k += 2
            if k == last:
                even += value[k] * product[place[k]]
                k += 1
            self.sums[j] = even + odd

    cdef void middle_formula(self, int i, int end, int r, int n) noexcept:
        cdef const double* left
        cdef const double* right
        cdef Py_ssize_t a, j, k, c, d
        memset(&self.sums[i], 0, sizeof(double) * (end - i))
        for a in range(r):
            left, right = &self.left[a * n], &self.right[a * n]
            for j in range(i, end):
                for k in range(self.first_entry[j], self.first_entry[j + 1]):
                    c, d = self.row[k], self.col[k]
                    self.sums[j] += self.value[k] * (left[c] * right[d] + left[d] * right[c])

    cdef void sparse_formula(self, int i, int end, Py_ssize_t n, const double* w, const double* z) noexcept:
        cdef const double* wa
        cdef const double* wb
        cdef const double* za
        cdef const double* zb
        cdef Py_ssize_t own, j, k, c, d
        cdef double total
        memset(&self.sums[i], 0, sizeof(double) * (end - i))
        for own in range(self.first_entry[i], self.first_entry[i + 1]):
            wa, za = w + self.row[own] * n, z + self.row[own] * n
            wb, zb = w + self.col[own] * n, z + self.col[own] * n
            for j in range(i, end):
                total = 0
                for k in range(self.first_entry[j], self.first_entry[j + 1]):
                    c, d = self.row[k], self.col[k]
                    total += self.value[k] * (wa[c] * zb[d] + wa[d] * zb[c] + wb[c] * za[d] + wb[d] * za[c])
                self.sums[j] += self.value[own] * total


def pairs(member_starts, const int[::1] members):
    """The row and column, in the lower triangle, of each pair in the order of `Assembly.add`."""
    counts = np.diff(member_starts)
    result = np.empty((2, (counts * (counts + 1) // 2).sum()), np.int32)
    cdef int[:, ::1] out = result
    cdef const int[::1] starts = member_starts.astype(np.int32)
    cdef Py_ssize_t pair = 0
    cdef int b, i, j
    for b in range(starts.shape[0] - 1):
        for i in range(starts[b], starts[b + 1]):
            for j in range(i, starts[b + 1]):
                out[0, pair], out[1, pair] = max(members[i], members[j]), min(members[i], members[j])
                pair += 1
    return result[0], result[1]


def add_outer_products(pattern, const double[::1] jacobian, const double[::1] weights, double[::1] out):
    """Add Jᵀ diag(weights) J to the upper triangle of a dense matrix."""
    cdef const int[::1] starts = pattern.starts, columns = pattern.columns
    cdef Py_ssize_t width = pattern.width, i, a, b
    for i in range(weights.shape[0]):
        for a in range(starts[i], starts[i + 1]):
            for b in range(a, starts[i + 1]):
                out[columns[a] * width + columns[b]] += weights[i] * jacobian[a] * jacobian[b]
