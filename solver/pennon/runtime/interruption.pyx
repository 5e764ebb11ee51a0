"""Ends work that is too long to wait for. Within `with Watch(seconds, cancelled)`, `poll()` may raise.

Whatever loop can run for seconds calls `poll`, which also lets Python handle Ctrl-C. A solve is better ended
between two steps, so the work under way first gets a little time to get there.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cpython.time cimport monotonic
from libc.math cimport INFINITY

from time import thread_time


cdef extern from * nogil:
    """
    #ifdef _MSC_VER
    #define THREAD_LOCAL __declspec(thread)
    #else
    #define THREAD_LOCAL __thread
    #endif
    static THREAD_LOCAL void *current_watch;
    static THREAD_LOCAL const volatile int *current_abandoned;
    """
    void* current_watch
    const int* current_abandoned

cdef double BETWEEN_LOOKS = 0.05  # Seconds. A look needs the GIL, and another thread may be holding that.
cdef double GRACE = 0.5  # Seconds of the thread's own CPU time, so that a busy machine changes no outcome.


class Interrupted(Exception):
    """The work was cancelled, or else is out of time."""

    def __init__(self, cancelled):
        super().__init__(cancelled)
        self.cancelled = cancelled


@cython.final
cdef class Watch:
    """Over the calling thread. Only that thread asks `cancelled()`."""

    cdef double deadline, next_look, end_of_grace
    cdef object cancelled
    cdef void* outer

    def __cinit__(self, double seconds, cancelled):
        self.deadline, self.next_look = monotonic() + seconds, monotonic() + BETWEEN_LOOKS
        self.cancelled, self.end_of_grace = cancelled, INFINITY

    def __enter__(self):
        global current_watch
        self.outer, current_watch = current_watch, <void*>self

    def __exit__(self, *exception):
        global current_watch
        current_watch = self.outer

    cdef int look(self) except -1:
        self.next_look = monotonic() + BETWEEN_LOOKS
        PyErr_CheckSignals()
        cdef bint cancelled = self.cancelled()
        if cancelled or monotonic() > self.deadline:
            self.end_of_grace = min(self.end_of_grace, thread_time() + GRACE)
            if thread_time() > self.end_of_grace:
                raise Interrupted(cancelled)
        return 0


cpdef int poll() except -1 nogil:
    if current_watch and monotonic() > (<Watch>current_watch).next_look:
        with gil:
            (<Watch>current_watch).look()
    elif current_abandoned and current_abandoned[0]:
        with gil:
            raise Interrupted(True)
    return 0


cdef void give_up_when(const int* abandoned) noexcept nogil:
    """For a thread that works for another: from now on, its `poll` raises while that flag is set."""
    global current_abandoned
    current_abandoned = abandoned
