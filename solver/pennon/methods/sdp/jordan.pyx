"""The Jordan algebra of second-order cones. One call serves all the cones, however many and small.

An element is a flat vector with (t, u) for each cone in turn. Its eigenvalues are t ± ‖u‖, its determinant is
their product, and (t, u) ∘ (s, v) = (t s + uᵀv, t v + s u). A cone without a tail is a scalar inequality.
The *factor* of an element inside the cone is (det^¼, u/det^½), which for a scalar is Cholesky's.
"""

cimport cython
from libc.math cimport INFINITY, M_SQRT1_2, sqrt

import numpy as np


cdef inline double dot(const double* a, const double* b, int size) noexcept nogil:
    """Of the tails."""
    cdef double total = 0
    cdef int i
    for i in range(1, size):
        total += a[i] * b[i]
    return total


cdef inline double unit_head(const double* factor, int size) noexcept nogil:
    """Of the element with this tail and the determinant 1."""
    return sqrt(1 + dot(factor, factor, size))


cdef inline void boost(
    const double* v, const double* x, int size, double sign, double scale, double* out
) noexcept nogil:
    """out = scale B x. The hyperbolic rotation B takes (1, 0) to v, or with the sign -1 takes v to (1, 0)."""
    cdef double along = dot(v, x, size), head = x[0]
    cdef double share = sign * head + along / (1 + v[0])
    cdef int i
    out[0] = scale * (v[0] * head + sign * along)
    for i in range(1, size):
        out[i] = scale * (x[i] + share * v[i])


@cython.final
cdef class JordanAlgebra:
    """Its methods are those of `Blocks`, with a cone for a block."""

    cdef readonly object offsets
    cdef readonly int size
    cdef const int[::1] offset
    cdef int count, largest

    def __init__(self, sizes):
        self.offset = self.offsets = np.append(0, np.cumsum(sizes)).astype(np.int32)
        self.count, self.size, self.largest = len(sizes), self.offset[len(sizes)], np.max(sizes, initial=1)

    def cholesky(self, const double[::1] m, double scale=1, double shift=0):
        result = np.empty(self.size)
        cdef double[::1] out = result
        cdef double head, radius, root
        cdef int b, i, at, size
        for b in range(self.count):
            at, size = self.offset[b], self.offset[b + 1] - self.offset[b]
            head, radius = scale * m[at] + shift, sqrt(scale * scale * dot(&m[at], &m[at], size))
            if not radius < head < INFINITY:
                return None
            root = sqrt(head - radius) * sqrt(head + radius)
            out[at] = sqrt(root)
            for i in range(at + 1, at + size):
                out[i] = scale / root * m[i]
        return result

    def inverse(self, const double[::1] factor):
        result = np.empty(self.size)
        cdef double[::1] out = result
        cdef double scale
        cdef int b, i, at, size
        for b in range(self.count):
            at, size = self.offset[b], self.offset[b + 1] - self.offset[b]
            scale = 1 / (factor[at] * factor[at])
            out[at] = scale * unit_head(&factor[at], size)
            for i in range(at + 1, at + size):
                out[i] = -scale * factor[i]
        return result

    def largest_eigenvalues(self, const double[::1] m):
        result = np.empty(self.count)
        cdef double[::1] out = result
        cdef int b, at
        for b in range(self.count):
            at = self.offset[b]
            out[b] = m[at] + sqrt(dot(&m[at], &m[at], self.offset[b + 1] - at))
        return result

    def reach(self, const double[::1] factor, const double[::1] d, double sign=1):
        result = np.empty(self.count)
        cdef double[::1] out = result
        cdef double head, along, share, squares
        cdef int b, i, at, size
        for b in range(self.count):
            at, size = self.offset[b], self.offset[b + 1] - self.offset[b]
            head, along = unit_head(&factor[at], size), dot(&factor[at], &d[at], size)
            share, squares = along / (1 + head) - d[at], 0
            for i in range(at + 1, at + size):
                squares += (d[i] + share * factor[i]) * (d[i] + share * factor[i])
            out[b] = (sign * (head * d[at] - along) + sqrt(squares)) / (factor[at] * factor[at])
        return result


@cython.final
cdef class NesterovTodd:
    """The scaling R with R s = R⁻¹w = λ, from the factors of a slack s and a multiplier w.

    In each cone R² = κ (2 v vᵀ - diag(1, -I)), and it stands where a matrix has ΔS ↦ S⁻¹ ΔS W.
    """

    cdef const int[::1] offset
    cdef int count, size
    cdef double[::1] v, lam, root, determinant, work  # `root` is √κ, and the determinant is λ's.

    def __init__(self, JordanAlgebra algebra, const double[::1] s, const double[::1] w):
        self.offset, self.count, self.size = algebra.offset, algebra.count, algebra.size
        self.v, self.lam, self.work = np.empty(self.size), np.empty(self.size), np.empty(algebra.largest)
        self.root, self.determinant = np.empty(self.count), np.empty(self.count)
        cdef double s_head, w_head, gamma, length, of_s, of_w
        cdef int b, i, at, size
        for b in range(self.count):
            at, size = self.offset[b], self.offset[b + 1] - self.offset[b]
            s_head, w_head, length = unit_head(&s[at], size), unit_head(&w[at], size), s[at] * w[at]
            gamma = sqrt(max(1.0, (1 + s_head * w_head + dot(&s[at], &w[at], size)) / 2))
            of_s = length * (gamma + w_head) / (s_head + w_head + 2 * gamma)
            of_w = length * (gamma + s_head) / (s_head + w_head + 2 * gamma)
            for i in range(at + 1, at + size):
                self.v[i] = (w[i] - s[i]) / (2 * gamma)
                self.lam[i] = of_s * s[i] + of_w * w[i]
            self.v[at], self.lam[at] = unit_head(&self.v[at], size), length * gamma
            self.root[b], self.determinant[b] = w[at] / s[at], length * length

    def product(self, const double[::1] ds, const double[::1] dw=None):
        """(R ds) ∘ (R⁻¹ dw). Without dw it is w, for which λ is known more closely than R⁻¹ would give it."""
        result = np.empty(self.size)
        cdef double[::1] out = result
        cdef const double* right
        cdef double head
        cdef int b, i, at, size
        for b in range(self.count):
            at, size = self.offset[b], self.offset[b + 1] - self.offset[b]
            boost(&self.v[at], &ds[at], size, 1, self.root[b], &out[at])
            right = &self.lam[at]
            if dw is not None:
                boost(&self.v[at], &dw[at], size, -1, 1 / self.root[b], &self.work[0])
                right = &self.work[0]
            head = out[at]
            out[at] = head * right[0] + dot(&out[at], right, size)
            for i in range(1, size):
                out[at + i] = head * right[i] + right[0] * out[at + i]
        return result

    def quotient(self, const double[::1] x, double scale):
        """scale R q, where λ ∘ q = x."""
        result = np.empty(self.size)
        cdef double[::1] out = result
        cdef const double* lam
        cdef double head
        cdef int b, i, at, size
        for b in range(self.count):
            at, size = self.offset[b], self.offset[b + 1] - self.offset[b]
            lam = &self.lam[at]
            out[at] = head = (lam[0] * x[at] - dot(lam, &x[at], size)) / self.determinant[b]
            for i in range(1, size):
                out[at + i] = (x[at + i] - head * lam[i]) / lam[0]
            boost(&self.v[at], &out[at], size, 1, scale * self.root[b], &out[at])
        return result

    def squares(self):
        """R² as a weighted sum of squares, each of which adds only the head to an entry, or is the head's own:

        (t, u)ᵀ R² (t, u) = weights₀ (along₀ t + Σ alongᵢ uᵢ)² + Σ weightsᵢ (uᵢ + acrossᵢ t)²
        """
        result = np.empty((3, self.size))
        cdef double[::1] weights = result[0], along = result[1], across = result[2]
        cdef double kappa, share
        cdef int b, i, at
        for b in range(self.count):
            at, kappa = self.offset[b], self.root[b] * self.root[b]
            share = 1 / (self.v[at] + M_SQRT1_2)
            weights[at], along[at], across[at] = 2 * kappa, self.v[at] - share / 2, 0
            for i in range(at + 1, self.offset[b + 1]):
                weights[i], along[i], across[i] = kappa, self.v[i], share * self.v[i]
        return result[0], result[1], result[2]
