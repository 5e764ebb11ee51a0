cimport cython

from pennon.linalg.ldl.front cimport Front
from pennon.linalg.ldl.panels cimport Strips
from pennon.linalg.ldl.subtrees cimport Piece, Pieces
from pennon.linalg.ldl.tree cimport AssemblyTree
from pennon.linalg.matrix cimport ScaledMatrix
from pennon.runtime.buffers cimport Buffer


cdef struct Remainder:
    # On the stack: the lower triangle, a column of magnitudes, and the positions of the delayed rows.
    # A leaf's has no stride: it is the column below the pivot, then the pivot's inverse.
    Py_ssize_t start, stride  # `start` is that of its first column's padding.
    int padding  # Rows above the first, which keep the columns aligned as they were in the front.
    int front, size, delayed, surplus


cdef struct Stack:
    Buffer numbers, remainders
    Py_ssize_t top  # Of the numbers.
    int depth  # Of the remainders.


cdef struct Arrivals:
    int delays  # Pivots delayed into a front.
    int zeros  # Of those, the variables that have no pivot of any size.


cdef struct Branch:
    # What became of a piece.
    const Piece* piece
    Strips strips
    double work, largest
    bint forced, hopeless
    Arrivals passed  # To its parent,
    const Stack* stack  # which finds the remainders here,
    int bottom, depth  # between these depths.


@cython.final
cdef class Eliminator:
    cdef ScaledMatrix matrix
    cdef AssemblyTree tree
    cdef Pieces pieces
    cdef Front front
    cdef Buffer workspace, rows
    cdef Stack stack
    cdef Branch* branches
    cdef Arrivals* arrivals
    cdef int* first_failure
    cdef Branch branch  # The one under way.
    cdef const Branch* waiting  # The next that the trunk takes over.

    cdef void start(self, Branch* branches, Arrivals* arrivals, int* first_failure) noexcept
    cdef int factorise(self, int number, double growth) except -1 nogil
