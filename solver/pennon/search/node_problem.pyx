"""A node as the interior method sees it: the free variables and the rows that matter, scaled, with its Newton system."""

cimport cython
from libc.math cimport INFINITY, isfinite

from pennon.linalg.ldl.static cimport StaticFactors

import numpy as np

cdef double MOST_WORK = 4e7  # Tuned. Beyond so many products, the driver's factorisation repays its overhead.
cdef double MOST_CONCAVE = 10  # Tuned. A term such as x^0.6 near 0 would ask for a shift that stops all variables.
cdef double LEAST_PIVOT = 1e-11


@cython.final
cdef class NodeProblem:
    """x = units · x′, c′ = row_scales · c and f′ = objective_scale · sense · f.

    `order` eliminates the whole model's variables and rows. A node keeps it, less what it lacks.
    """

    def __init__(self, functions, double sense, rows, order, units, row_scales, double objective_scale):
        hessian, pattern = functions.structure.hessian, rows.pattern
        cdef int n = pattern.width, m = pattern.height, entries = len(pattern.columns), curvatures = len(hessian.columns)
        self.functions, self.sense, self.order = functions, sense, order
        self.units, self.row_scales, self.objective_scale = units, row_scales, objective_scale
        self.all_starts, self.all_columns, self.all_values = pattern.starts, pattern.columns, rows.values
        self.all_lower, self.all_upper, self.all_linear = rows.lower, rows.upper, rows.is_linear
        self.hessian_starts, self.hessian_columns = hessian.starts, hessian.columns
        self.whole_x = self.whole_point = np.zeros(n)
        self.whole_multipliers = self.whole_y = np.zeros(functions.structure.jacobian.height)
        self.variables, self.hessian_diagonal = np.empty((2, n), np.int32)
        self.rows, self.starts = np.empty((2, m + 1), np.int32)
        self.places, self.positions = np.empty((2, n + m), np.int32)
        self.columns, self.sources = np.empty((2, entries), np.int32)
        self.entry_rows, self.entry_columns = np.empty((2, entries + curvatures), np.int32)
        self.hessian_sources, self.hessian_scales = np.empty(curvatures, np.int32), np.empty(curvatures)
        self.is_linear, self.matrix = np.empty(m, np.uint8), np.empty(entries + curvatures)
        self.lower, self.upper, self.ordered, self.least = np.empty((4, n + m))
        self.coefficients, self.entry_scales = np.empty((2, entries))
        self.constants, self.c = np.empty((2, m))
        self.gradient, self.curvature = np.empty((2, n))
        self.factors = StaticFactors()

    cdef bint restrict(self, const double[::1] lower, const double[::1] upper, const unsigned char[::1] needed) except -1:
        """False if the Newton system is too large for these factors."""
        cdef int whole = lower.shape[0], n = 0, m = 0, count = 0, i, j, k, p
        cdef double scale, constant
        for j in range(whole):
            self.places[j], self.whole_x[j] = -1, lower[j]
            if lower[j] < upper[j]:
                self.places[j], self.variables[n] = n, j
                self.lower[n], self.upper[n] = lower[j] / self.units[j], upper[j] / self.units[j]
                n += 1
        self.whole_multipliers[:] = 0
        for i in range(needed.shape[0]):
            self.places[whole + i] = n + m if needed[i] else -1
            if not needed[i]:
                continue
            self.rows[m], self.starts[m], self.is_linear[m] = i, count, self.all_linear[i]
            scale, constant = self.row_scales[i], 0
            for p in range(self.all_starts[i], self.all_starts[i + 1]):
                j = self.all_columns[p]
                if self.places[j] < 0:
                    constant += self.all_values[p] * lower[j]
                    continue
                self.columns[count], self.sources[count] = self.places[j], p
                self.entry_scales[count] = scale * self.units[j]
                self.matrix[count] = self.coefficients[count] = self.all_values[p] * self.entry_scales[count]
                count += 1
            self.constants[m] = scale * constant
            self.lower[n + m], self.upper[n + m] = scale * self.all_lower[i], scale * self.all_upper[i]
            m += 1
        self.n, self.m, self.entries, self.starts[m] = n, m, count, count

        count = 0
        for k in self.order:
            if (p := self.places[k]) >= 0:
                self.positions[p], self.least[count] = count, LEAST_PIVOT if p < n else -LEAST_PIVOT
                count += 1
        for i in range(m):
            for p in range(self.starts[i], self.starts[i + 1]):
                self.entry_rows[p], self.entry_columns[p] = self.positions[n + i], self.positions[self.columns[p]]
        self._restrict_hessian()
        return self.factors.analyse(
            n + m, self.entries + self.curvatures, &self.entry_rows[0], &self.entry_columns[0], MOST_WORK
        )

    cdef int _restrict_hessian(self) except -1:
        cdef int count = 0, k, j, p, other
        for k in range(self.n):
            j, self.hessian_diagonal[k] = self.variables[k], -1
            for p in range(self.hessian_starts[j], self.hessian_starts[j + 1]):
                other = self.hessian_columns[p]
                if other == j:
                    self.hessian_diagonal[k] = p
                elif self.places[other] >= 0:
                    self.entry_rows[self.entries + count] = self.positions[k]
                    self.entry_columns[self.entries + count] = self.positions[self.places[other]]
                    self.hessian_sources[count], self.hessian_scales[count] = p, self.units[j] * self.units[other]
                    count += 1
        self.curvatures = count
        return 0

    cdef bint evaluate(self, const double* x) except -1:
        """Set f and c. False where one is undefined."""
        cdef double body, total
        cdef int k, p
        for k in range(self.n):
            self.whole_x[self.variables[k]] = x[k] * self.units[self.variables[k]]
        self.values = self.functions.values(self.whole_point)
        cdef const double[::1] c = self.values.c
        total = self.f = self.objective_scale * self.sense * <double>self.values.f
        for k in range(self.m):
            body = self.constants[k] + (0 if self.is_linear[k] else self.row_scales[self.rows[k]] * c[self.rows[k]])
            for p in range(self.starts[k], self.starts[k + 1]):
                body += self.coefficients[p] * x[self.columns[p]]
            self.c[k], total = body, total + body
        return isfinite(total)

    cdef bint differentiate(self) except -1:
        """Set the gradient and the Jacobian, at the point of the last `evaluate`."""
        self.point = self.functions.derivatives(self.values)
        cdef const double[::1] gradient = self.point.gradient, jacobian = self.point.jacobian
        cdef double total = 0
        cdef int k, p
        for k in range(self.n):
            self.gradient[k] = self.objective_scale * self.sense * self.units[self.variables[k]] * gradient[self.variables[k]]
            total += self.gradient[k]
        for k in range(self.m):
            for p in range(self.starts[k], 0 if self.is_linear[k] else self.starts[k + 1]):
                self.matrix[p] = self.coefficients[p] + self.entry_scales[p] * jacobian[self.sources[p]]
                total += self.matrix[p]
        return isfinite(total)

    cdef int curve(self, const double* y) except -1:
        """Set ∇²L, at the point of the last `differentiate`. An undefined entry counts as 0."""
        cdef double entry
        cdef int k, p
        for k in range(self.m):
            if not self.is_linear[k]:
                self.whole_multipliers[self.rows[k]] = y[k] * self.row_scales[self.rows[k]]
        cdef const double[::1] hessian = self.functions.hessian(self.point, self.whole_y, self.objective_scale * self.sense)
        for k in range(self.n):
            p = self.hessian_diagonal[k]
            entry = hessian[p] * self.units[self.variables[k]] * self.units[self.variables[k]] if p >= 0 else 0
            self.curvature[k] = entry if isfinite(entry) else 0
        for k in range(self.curvatures):
            entry = hessian[self.hessian_sources[k]] * self.hessian_scales[k]
            self.matrix[self.entries + k] = entry if isfinite(entry) else 0
        return 0

    cdef bint factorise(self, const double* diagonal, double shift, bint is_convex) noexcept:
        """[[∇²L + shift I, Jᵀ], [J, 0]] + diag(diagonal). Says whether its inertia is right."""
        cdef double least = -MOST_CONCAVE if shift else -INFINITY
        cdef int k
        for k in range(self.n + self.m):
            self.ordered[self.positions[k]] = diagonal[k] + (max(self.curvature[k], least) + shift if k < self.n else 0)
        return self.factors.factorise(&self.matrix[0], &self.ordered[0], &self.least[0] if is_convex else NULL) == self.n

    cdef void solve(self, double* x) noexcept:
        cdef int k
        for k in range(self.n + self.m):
            self.ordered[self.positions[k]] = x[k]
        self.factors.solve(&self.ordered[0])
        for k in range(self.n + self.m):
            x[k] = self.ordered[self.positions[k]]
