# One iteration of a parallel loop. `thread` numbers the thread that runs it, from 0 to `thread_count() - 1`.
ctypedef int (*LoopBody)(void* context, int index, int thread) except -1 nogil


cdef int thread_count() noexcept nogil
cdef int parallel_for(LoopBody body, void* context, int count) except -1 nogil
