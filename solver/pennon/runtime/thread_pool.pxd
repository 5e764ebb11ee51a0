# Does one item of a job. `member` is the number of the thread that runs it, below `members()`.
ctypedef int (*Task)(void* job, int item, int member) except -1 nogil


cdef int members() noexcept nogil
cdef int share(Task task, void* job, int items) except -1 nogil
