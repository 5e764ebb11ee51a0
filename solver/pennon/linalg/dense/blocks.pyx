"""Dense algebra on block-diagonal matrices. One call serves all the blocks, however many and small.

A matrix is a flat vector that holds each block in full, one after another. A Cholesky factor L is lower
triangular by columns, and what lies above its diagonal is arbitrary.
"""

cimport cython
from libc.math cimport INFINITY, cos, fabs, sqrt
from libc.string cimport memcpy, memset

from pennon.linalg.dense.blas cimport (
    daxpy, ddot, dgemm, dpotrf, dpotri, dsterf, dsyev, dsymv, dsyrk, dtrmm, dtrsm, dtrsv,
)
from pennon.runtime.interruption cimport poll, poll_at

import numpy as np

cdef enum:
    TILE = 32  # Transposing by tiles keeps both sides in the cache.
    LANCZOS_STEPS = 30
    AT_ONCE = 3000  # The largest order that LAPACK factorises in one call, which nothing can interrupt.
    PANEL = 384  # Beyond it, so many columns at a time.
    SPARSE = 12  # A product skips the zeros of a factor that has this many times more of them than entries.
    FEW = 30  # Entries of a product are worked out one by one if no more than one in so many is wanted.

cdef int UNIT = 1
cdef double ONE = 1, ZERO = 0, MINUS_ONE = -1


@cython.final
cdef class Blocks:
    cdef readonly object orders, offsets, diagonal
    cdef readonly Py_ssize_t size
    cdef const int[::1] order
    cdef const long long[::1] offset
    cdef double[::1] work

    def __init__(self, orders):
        self.order = self.orders = np.asarray(orders, np.int32)
        wide = self.orders.astype(np.longlong)
        self.offset = self.offsets = np.append(0, np.cumsum(wide * wide)).astype(np.longlong)
        self.size = self.offsets[len(wide)]
        within = np.arange(wide.sum()) - np.repeat(np.cumsum(wide) - wide, wide)
        self.diagonal = np.repeat(self.offsets[: len(wide)], wide) + within * np.repeat(wide + 1, wide)
        largest = wide.max(initial=1)
        self.work = np.empty(largest * (largest + 80))

    def identity(self, scale):
        """`scale` is a number, or has one for each block."""
        result = np.zeros(self.size)
        result[self.diagonal] = np.repeat(scale, self.orders) if np.ndim(scale) else scale
        return result

    def scaled(self, m, scales):
        """Each block times its own number."""
        return m * np.repeat(scales, np.diff(self.offsets))

    def mirror(self, double[::1] m):
        """Complete a symmetric matrix from its upper triangle by rows."""
        cdef int b
        for b in range(self.order.shape[0]):
            symmetrise(&m[self.offset[b]], self.order[b], 0)

    def cholesky(self, const double[::1] m, double scale=1, double shift=0, out=None):
        """The factor of scale M + shift I, or None unless that is positive definite."""
        result = np.empty(self.size) if out is None else out
        cdef double[::1] factors = result
        cdef double* factor
        cdef const double* source
        cdef Py_ssize_t i, j
        cdef int b, n
        for b in range(self.order.shape[0]):
            n, factor, source = self.order[b], &factors[self.offset[b]], &m[self.offset[b]]
            for j in range(n):
                for i in range(j * n + j, j * n + n):
                    factor[i] = scale * source[i]
                factor[j * n + j] += shift
            poll_at(b)
            # A NaN anywhere ends up in the last entry.
            if not (factorise(factor, n) and factor[<Py_ssize_t>n * n - 1] < INFINITY):
                return None
        return result

    def solve(self, const double[::1] factor, const double[::1] rhs):
        """(LLᵀ)⁻¹ rhs"""
        result = np.array(rhs)
        cdef double[::1] out = result
        cdef int b, n, first = 0
        for b in range(self.order.shape[0]):
            n = self.order[b]
            dtrsv("L", "N", "N", &n, &factor[self.offset[b]], &n, &out[first], &UNIT)
            dtrsv("L", "T", "N", &n, &factor[self.offset[b]], &n, &out[first], &UNIT)
            first += n
        return result

    def inverse(self, const double[::1] factor):
        """(LLᵀ)⁻¹"""
        result = np.array(factor)
        cdef double[::1] out = result
        cdef int b, n, failed
        for b in range(self.order.shape[0]):
            n = self.order[b]
            poll_at(b)
            dpotri("L", &n, &out[self.offset[b]], &n, &failed)
            symmetrise(&out[self.offset[b]], n, 0)
        return result

    def congruence(self, const double[::1] z, const double[::1] factor, double scale):
        """scale Z LLᵀ Z for a symmetric Z, as a square, so that rounding leaves it semidefinite."""
        result = np.empty(self.size)
        cdef double[::1] out = result
        cdef int b, n
        for b in range(self.order.shape[0]):
            n = self.order[b]
            memcpy(&self.work[0], &z[self.offset[b]], sizeof(double) * n * n)
            poll_at(b)
            dtrmm("R", "L", "N", "N", &n, &n, &ONE, &factor[self.offset[b]], &n, &self.work[0], &n)
            dsyrk("L", "N", &n, &n, &scale, &self.work[0], &n, &ZERO, &out[self.offset[b]], &n)
            symmetrise(&out[self.offset[b]], n, 0)
        return result

    def product(self, const double[::1] d, const double[::1] w):
        """D W. D may be sparse."""
        result = np.empty(self.size)
        cdef double[::1] out = result
        cdef int b, n
        for b in range(self.order.shape[0]):
            n = self.order[b]
            poll_at(b)
            multiply(n, n, &d[self.offset[b]], &w[self.offset[b]], &out[self.offset[b]])
        return result

    def symmetric_product(self, const double[::1] z, const double[::1] x, double scale=1, wanted=None):
        """scale (Z X + Xᵀ Z) for a symmetric Z.

        `wanted` is (starts, places): in block b, only places[starts[b]:starts[b + 1]] need be right.
        """
        result = np.zeros(self.size) if wanted else np.empty(self.size)
        cdef double[::1] out = result
        cdef const long long[::1] starts, places
        cdef Py_ssize_t first, k, i, j, listed = 0
        cdef double both
        cdef int b, n
        if wanted:
            starts, places = wanted
            listed = starts.shape[0] - 1
        for b in range(self.order.shape[0]):
            n, first = self.order[b], self.offset[b]
            poll_at(b)
            if b >= listed or FEW * (starts[b + 1] - starts[b]) > <Py_ssize_t>n * n:
                dgemm("N", "N", &n, &n, &n, &scale, &x[first], &n, &z[first], &n, &ZERO, &out[first], &n)
                symmetrise(&out[first], n, 1)
                continue
            transpose(&x[first], &self.work[0], n)
            for k in range(starts[b], starts[b + 1]):
                i, j = (places[k] - first) // n * n, (places[k] - first) % n * n
                both = dot(n, &z[first + i], &self.work[j]) + dot(n, &z[first + j], &self.work[i])
                out[places[k]] = scale * both
        return result

    def largest_eigenvalues(self, const double[::1] m):
        """Of each block, to full accuracy."""
        result = np.empty(self.order.shape[0])
        cdef double[::1] out = result
        cdef double* values
        cdef int b, n, room, failed
        for b in range(self.order.shape[0]):
            n = self.order[b]
            values, room = &self.work[<Py_ssize_t>n * n], 64 * n
            memcpy(&self.work[0], &m[self.offset[b]], sizeof(double) * n * n)
            poll_at(b)
            dsyev("N", "L", &n, &self.work[0], &n, values, values + n, &room, &failed)
            out[b] = INFINITY if failed else values[n - 1]
        return result

    def reach(self, const double[::1] factor, const double[::1] d, double sign=1):
        """For each block, about the largest eigenvalue of sign L⁻¹DL⁻ᵀ, and never more than it.

        So LLᵀ - t sign D stays positive definite until t is about its reciprocal.
        """
        result = np.empty(self.order.shape[0])
        cdef double[::1] out = result
        cdef int b
        for b in range(self.order.shape[0]):
            poll_at(b)
            out[b] = lanczos(self.order[b], &factor[self.offset[b]], &d[self.offset[b]], sign, &self.work[0])
        return result


cdef int factorise(double* m, int n) except -1:
    """Overwrite a block with its Cholesky factor, and return whether it has one."""
    cdef int rest = n, width = PANEL, failed
    while rest > AT_ONCE:
        dpotrf("L", &width, m, &n, &failed)
        if failed:
            return False
        rest -= width
        dtrsm("R", "L", "T", "N", &rest, &width, &ONE, m, &n, m + width, &n)
        dsyrk("L", "N", &rest, &width, &MINUS_ONE, m + width, &n, &ONE, m + <Py_ssize_t>width * (n + 1), &n)
        m += <Py_ssize_t>width * (n + 1)
        poll()
    dpotrf("L", &rest, m, &n, &failed)
    return not failed


cdef void multiply(int r, int n, const double* left, const double* right, double* out) noexcept nogil:
    """An r×r matrix times an r×n one, all by rows."""
    cdef Py_ssize_t i, j, entries = 0
    for i in range(<Py_ssize_t>r * r):
        entries += left[i] != 0
    if SPARSE * entries > <Py_ssize_t>r * r:
        dgemm("N", "N", &n, &r, &r, &ONE, right, &n, left, &r, &ZERO, out, &n)
        return
    for i in range(r):
        memset(out + i * n, 0, sizeof(double) * n)
        for j in range(r):
            if left[i * r + j] != 0:
                daxpy(&n, left + i * r + j, right + j * n, &UNIT, out + i * n, &UNIT)


cdef void symmetrise(double* m, Py_ssize_t n, bint add) noexcept nogil:
    """M + Mᵀ if `add`, or else the lower triangle copied above the diagonal."""
    cdef Py_ssize_t across, down, i, j
    for across in range(n // TILE + 1):
        for down in range(across, n // TILE + 1):
            for j in range(across * TILE, min((across + 1) * TILE, n)):
                for i in range(max(down * TILE, j), min((down + 1) * TILE, n)):
                    if add:
                        m[j * n + i] += m[i * n + j]
                    m[i * n + j] = m[j * n + i]


cdef void transpose(const double* m, double* out, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t across, i, j
    for across in range(n // TILE + 1):
        for i in range(n):
            for j in range(across * TILE, min((across + 1) * TILE, n)):
                out[j * n + i] = m[i * n + j]


cdef inline double dot(int n, const double* a, const double* b) noexcept nogil:
    return ddot(&n, a, &UNIT, b, &UNIT)


cdef double lanczos(int n, const double* factor, const double* d, double sign, double* work) noexcept nogil:
    cdef double alphas[LANCZOS_STEPS]
    cdef double betas[LANCZOS_STEPS]
    cdef double values[LANCZOS_STEPS]
    cdef double couplings[LANCZOS_STEPS]
    cdef double* previous = work
    cdef double* current = work + n
    cdef double* following = work + 2 * n
    cdef double* solved = work + 3 * n
    cdef double beta, largest = -INFINITY, before
    cdef int i, k, failed, calm = 0
    for i in range(n):
        current[i], following[i] = 0, cos(1.0 + i * <double>i)  # Any vector without a pattern.
    beta = sqrt(dot(n, following, following))
    for k in range(1, min(n, LANCZOS_STEPS) + 1):
        for i in range(n):
            previous[i] = current[i]
            current[i] = solved[i] = following[i] / beta
        dtrsv("L", "T", "N", &n, factor, &n, solved, &UNIT)
        dsymv("L", &n, &sign, d, &n, solved, &UNIT, &ZERO, following, &UNIT)
        dtrsv("L", "N", "N", &n, factor, &n, following, &UNIT)
        alphas[k - 1] = dot(n, following, current)
        for i in range(n):
            following[i] -= alphas[k - 1] * current[i] + beta * previous[i]
        beta = betas[k - 1] = sqrt(dot(n, following, following))
        memcpy(values, alphas, sizeof(double) * k)
        memcpy(couplings, betas, sizeof(double) * k)
        dsterf(&k, values, couplings, &failed)
        before, largest = largest, values[k - 1]
        calm = calm + 1 if largest - before < 2e-3 * max(fabs(largest), 0.1) else 0
        if calm == 3 or not beta > 1e-12 * fabs(largest):
            break
    return largest


def components(int order, const int[::1] rows, const int[::1] cols):
    """For each row of a symmetric pattern, the first row of its connected component."""
    result = np.arange(order, dtype=np.int32)
    cdef int[::1] parent = result
    cdef int k, a, b
    for k in range(rows.shape[0]):
        a, b = root(parent, rows[k]), root(parent, cols[k])
        parent[max(a, b)] = min(a, b)
    for k in range(order):
        parent[k] = parent[parent[k]]
    return result


cdef inline int root(int[::1] parent, int k) noexcept:
    while parent[k] != k:
        parent[k] = parent[parent[k]]
        k = parent[k]
    return k
