cdef enum:
    # A leaf is one pivot with no children and at most so many rows below it. It needs no front.
    LEAF_ROWS = 12
    LARGEST_FRONT = 65535  # As an Entry can count. Its numbers take 34 GB.
    LOOK_AHEAD = 32  # So many entries can be read beyond the last, to fetch their numbers in good time.


cdef struct Entry:
    int source  # Its place among the matrix's numbers.
    unsigned short row, column  # Its place in the front.


cdef struct FrontPlan:
    Py_ssize_t rows  # Where its part of `labels` and `places` starts.
    int entries  # Where its part of `entries` starts.
    int size, pivots, children, parent


cdef class AssemblyTree:
    cdef readonly int count
    cdef readonly double work
    cdef readonly Py_ssize_t nonzeros
    cdef const int[::1] partners
    cdef FrontPlan* plans
    cdef Entry* entries
    cdef int[::1] labels, places


cdef inline double front_cost(double pivots, double passed) noexcept nogil:
    """Roughly the nanoseconds to clear, eliminate, store and pass on a front: per front, entry and product."""
    cdef double size = pivots + passed
    return (
        150
        + 0.5 * (passed * passed + pivots * (size + passed))
        + pivots * (0.03 * size * passed + 0.01 * pivots * pivots)
    )
