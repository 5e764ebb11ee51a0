cimport cython

from pennon.linalg.ldl.static cimport StaticFactors


@cython.final
cdef class NodeProblem:
    # Of the whole model.
    cdef object functions, whole_point, whole_y, values, point
    cdef double sense, objective_scale
    cdef const int[::1] all_starts, all_columns, hessian_starts, hessian_columns, order
    cdef const double[::1] all_values, all_lower, all_upper, units, row_scales
    cdef const unsigned char[::1] all_linear
    cdef double[::1] whole_x, whole_multipliers
    cdef int[::1] places  # Of each variable and row among the node's, or -1.

    # Of the node, in scaled units: n variables, and m rows. `lower` and `upper` have those of both.
    cdef int n, m, entries, curvatures
    cdef int[::1] variables, rows, starts, columns, sources, hessian_sources, hessian_diagonal
    cdef unsigned char[::1] is_linear
    cdef double[::1] lower, upper, constants, coefficients, entry_scales, hessian_scales
    cdef double f
    cdef double[::1] c, gradient, curvature  # The last is the diagonal of ∇²L.
    cdef double[::1] matrix  # The Jacobian's entries, and then those of ∇²L off its diagonal.

    cdef StaticFactors factors
    cdef int[::1] positions, entry_rows, entry_columns
    cdef double[::1] ordered, least

    cdef bint restrict(self, const double[::1] lower, const double[::1] upper, const unsigned char[::1] needed) except -1
    cdef int _restrict_hessian(self) except -1
    cdef bint evaluate(self, const double* x) except -1
    cdef bint differentiate(self) except -1
    cdef int curve(self, const double* y) except -1
    cdef bint factorise(self, const double* diagonal, double shift, bint is_convex) noexcept
    cdef void solve(self, double* x) noexcept
