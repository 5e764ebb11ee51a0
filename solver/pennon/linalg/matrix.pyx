"""The saddle-point matrix K, scaled so that its pivots can be compared with their columns."""

import numpy as np

from libc.math cimport INFINITY, fabs, sqrt

from pennon.linalg.bits cimport Bits
from pennon.runtime.pointers cimport Read, Written, read, written


cdef inline double inverse_root(double size) noexcept nogil:
    """A power of two within a factor √2 of 1/√size, so that scaling rounds nothing. 1 for 0."""
    cdef Bits bits
    bits.number = size if size > 1e-200 else 1.0
    bits.pattern = (1534 - (bits.pattern >> 53)) << 52  # Halve and negate the exponent, whose bias is 1023.
    return bits.number


cdef class ScaledMatrix:
    """S·K·S, with S = diag(scales) and entries up to about 1: the diagonal, and the rows left of it.

    The first `variables` rows are H's, and the others J's.
    """

    def __init__(self, hessian, jacobian):
        cdef const int[::1] starts = hessian.starts, columns = hessian.columns
        cdef const int[::1] jacobian_starts = jacobian.starts, jacobian_columns = jacobian.columns
        cdef int row, entry, count = 0

        self.variables = hessian.height
        self.size = hessian.height + jacobian.height
        self.hessian_starts = starts
        self.starts = np.zeros(self.size + 1, np.int32)
        self.columns = np.empty(columns.shape[0] + jacobian_columns.shape[0], np.int32)
        for row in range(self.variables):
            for entry in range(starts[row], starts[row + 1]):
                if columns[entry] != row:
                    self.columns[count] = columns[entry]
                    count += 1
            self.starts[row + 1] = count
        for row in range(self.variables, self.size):
            self.starts[row + 1] = count + jacobian_starts[row - self.variables + 1]
        for entry in range(jacobian_columns.shape[0]):
            self.columns[count + entry] = jacobian_columns[entry]
        self.columns = self.columns[: self.starts[self.size]]
        self.numbers = np.empty(self.starts[self.size] + self.size)
        self.values = self.numbers[: self.starts[self.size]]
        self.diagonal = self.numbers[self.starts[self.size] :]
        self.scales = np.empty(self.size)

    def load(self, hessian_, jacobian_, primal_, dual_, /):
        """Take new values, and say whether they are all finite."""
        cdef Read hessian = read(hessian_), jacobian = read(jacobian_), primal = read(primal_), dual = read(dual_)
        cdef int row, n = self.variables
        cdef const int* ends = &self.hessian_starts[0] + 1
        if (
            len(hessian_) != self.hessian_starts[n]
            or len(jacobian_) != self.starts[self.size] - self.starts[n]
            or len(primal_) != n
            or len(dual_) != self.size - n
        ):
            raise ValueError("The values do not fit the matrix's pattern.")

        for row in range(n):
            self.diagonal[row] = primal[row]
            if ends[row] - ends[row - 1] > self.starts[row + 1] - self.starts[row]:
                self.diagonal[row] += hessian[ends[row] - 1]
        self._scale_variables(&hessian[0], &jacobian[0])
        return fabs(self._load_hessian(&hessian[0]) + self._load_jacobian(&jacobian[0], &dual[0])) < INFINITY

    cdef void _scale_variables(self, const double* hessian, const double* jacobian) noexcept nogil:
        """Scale each variable by the root of the largest entry in its column of K."""
        cdef const int* starts = &self.starts[0]
        cdef const int* columns = &self.columns[0]
        cdef const double* values
        cdef double* largest = &self.scales[0]
        cdef double size, in_row
        cdef int row, entry, n = self.variables

        for row in range(n):
            values = hessian + self.hessian_starts[row] - starts[row]
            in_row = fabs(self.diagonal[row])
            for entry in range(starts[row], starts[row + 1]):
                size = fabs(values[entry])
                in_row = max(in_row, size)
                largest[columns[entry]] = max(largest[columns[entry]], size)
            largest[row] = in_row
        values = jacobian - starts[n]
        for entry in range(starts[n], starts[self.size]):
            largest[columns[entry]] = max(largest[columns[entry]], fabs(values[entry]))
        for row in range(n):
            largest[row] = inverse_root(largest[row])

    cdef double _load_hessian(self, const double* hessian) noexcept nogil:
        """Return the sum of the scaled entries, which is finite if they all are."""
        cdef const int* starts = &self.starts[0]
        cdef const int* columns = &self.columns[0]
        cdef const double* scales = &self.scales[0]
        cdef const double* given
        cdef double* values = &self.values[0]
        cdef double scale, in_row, total = 0
        cdef int row, entry

        for row in range(self.variables):
            given = hessian + self.hessian_starts[row] - starts[row]
            scale = scales[row]
            in_row = self.diagonal[row] = self.diagonal[row] * scale * scale
            for entry in range(starts[row], starts[row + 1]):
                values[entry] = given[entry] * scale * scales[columns[entry]]
                in_row += values[entry]
            total += in_row
        return total

    cdef double _load_jacobian(self, const double* jacobian, const double* dual) noexcept nogil:
        """Scale each row to length 1, counting √dual as an entry. Return the sum of the squared lengths."""
        cdef const int* starts = &self.starts[0]
        cdef const int* columns = &self.columns[0]
        cdef const double* given = jacobian - starts[self.variables]
        cdef double* scales = &self.scales[0]
        cdef double* values = &self.values[0]
        cdef double scale, value, squares, total = 0
        cdef int row, entry

        for row in range(self.variables, self.size):
            squares = dual[row - self.variables]
            for entry in range(starts[row], starts[row + 1]):
                value = values[entry] = given[entry] * scales[columns[entry]]
                squares += value * value
            scale = scales[row] = inverse_root(squares)
            for entry in range(starts[row], starts[row + 1]):
                values[entry] *= scale
            self.diagonal[row] = -dual[row - self.variables] * scale * scale
            total += squares
        return total

    def residual(self, rhs_, solution_, out_, /):
        """Set out = rhs − S·K·S·solution. Return the norms of out, rhs and solution."""
        cdef Read rhs = read(rhs_), solution = read(solution_)
        cdef Written out = written(out_)
        cdef const int* starts = &self.starts[0]
        cdef const int* columns = &self.columns[0]
        cdef const double* values = &self.values[0]
        cdef const double* x = &solution[0]
        cdef double* residual = &out[0]
        cdef double own, rest, rhs_squares = 0, solution_squares = 0, residual_squares = 0
        cdef int row, entry

        for row in range(self.size):
            own = x[row]
            rest = rhs[row] - self.diagonal[row] * own
            for entry in range(starts[row], starts[row + 1]):
                rest -= values[entry] * x[columns[entry]]
                residual[columns[entry]] -= values[entry] * own
            residual[row] = rest
            rhs_squares += rhs[row] * rhs[row]
            solution_squares += own * own
        for row in range(self.size):
            residual_squares += residual[row] * residual[row]
        return sqrt(residual_squares), sqrt(rhs_squares), sqrt(solution_squares)
