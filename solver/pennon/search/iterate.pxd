cimport cython

from pennon.search.node_problem cimport NodeProblem


@cython.final
cdef class NodeIterate:
    cdef NodeProblem node
    cdef int n, m, bounds, pairs  # The pairs of the bounds come first, then the elastic ones.
    cdef int[::1] owners  # Each pair's place in v.
    cdef double[::1] v, y, signs, d, z
    cdef double[::1] spans  # How far the model suggests that each variable can go.
    cdef double nu

    # As `measure` leaves them.
    cdef double[::1] pull, residuals, dual  # Jᵀy; c − s ∓ e; ∇L.
    cdef double mu, primal_error, dual_error, violation, largest_y
    cdef double gap, residual_cost, dual_cost  # How far f may be from the optimum; |y|ᵀ|residuals|.
    cdef double tangent, certificate

    # The Newton system and its direction.
    cdef double[::1] diagonal, weights, targets, solution, dv, dd, dz
    cdef double primal_reach, dual_reach  # The lengths at which a d, or a z, is 0.
    cdef double[::1] trial, bodies, resets

    cdef bint begin(self, const double[::1] x, const double[::1] y, double margin, double mu, double nu) except -1
    cdef double _inside(self, int k, double value, double margin) noexcept
    cdef double _add_bound(self, int k, double sign, double distance, double mu) noexcept
    cdef void _add_pair(self, int k, double sign, double d, double z) noexcept
    cdef void _find_spans(self) noexcept
    cdef void _find_pull(self) noexcept
    cdef void measure(self) noexcept
    cdef double _fall(self, int k, double slope) noexcept
    cdef void raise_nu(self, double factor) noexcept
    cdef int load_system(self, double proximal) except -1
    cdef void find_direction(self) noexcept
    cdef bint tries(self, double length) except -1
    cdef double trial_residual(self, double length) noexcept
    cdef double barrier_change(self, double length, double mu) noexcept
    cdef void move(self, double length, double dual_length) noexcept
