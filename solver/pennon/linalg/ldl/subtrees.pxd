cdef struct Piece:
    int first, end  # Its part of `fronts`.
    int parent  # The front of the trunk that takes its remainders, or -1.
    int siblings  # How many pieces have that parent.
    int own, borrowed, beyond  # The positions of its first pivot, its first row of the trunk, and its end.


cdef class Pieces:
    cdef readonly int count
    cdef Piece* at
    cdef int[::1] fronts, positions, labels
