cpdef int poll() except -1 nogil
cdef void give_up_when(const int* abandoned) noexcept nogil


cdef inline int poll_at(Py_ssize_t turn) except -1 nogil:
    """For a loop whose turns may take less time than a look at the clock."""
    return poll() if turn & 127 == 0 else 0
