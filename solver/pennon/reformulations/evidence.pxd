cdef inline bint is_ordinary(double size) noexcept nogil:
    """Tuned. A variable whose size is so near to 1 is in a good unit already."""
    return 1 / 200.0 <= size <= 200
