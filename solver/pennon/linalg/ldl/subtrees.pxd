cdef struct SubtreeTask:
    int first, end  # Its part of `fronts`.
    int parent  # The front in the top of the tree that takes its contributions, or -1.
    int siblings  # How many tasks have that parent.
    int own, borrowed, beyond  # The positions of its first pivot, its first row of the top, and its end.


cdef class TaskPartition:
    cdef readonly int count
    cdef SubtreeTask* at
    cdef int[::1] fronts, positions, labels
