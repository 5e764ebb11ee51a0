"""L and D of a scaled matrix. The team shares the pieces of its tree, and the leader does the trunk."""

import numpy as np

cimport cython
from libc.stdlib cimport calloc, free
from libc.string cimport memset

from pennon.linalg.ldl.multifrontal cimport Arrivals, Branch, Eliminator
from pennon.linalg.ldl.panels cimport release_strips, solve_diagonal, solve_lower, solve_upper
from pennon.linalg.ldl.subtrees cimport Piece, Pieces
from pennon.linalg.ldl.tree cimport AssemblyTree
from pennon.linalg.matrix cimport ScaledMatrix
from pennon.runtime.thread_pool cimport members, share


@cython.final
cdef class Factors:
    """`lanes` limits the width of the kernels' vectors.

    `work` is what the last factorisation cost, `largest` the size that its numbers grew to, and `forced`
    whether it took pivots that failed their test.
    """

    cdef readonly double work, largest
    cdef readonly bint forced
    cdef AssemblyTree tree
    cdef Pieces pieces
    cdef int count, size
    cdef Branch* branches  # One for each piece, and the trunk's.
    cdef Arrivals* arrivals  # At each front.
    cdef list eliminators  # One for each member of the team.
    cdef void** eliminator_of
    cdef double[::1] by_position

    # Of the call under way.
    cdef double growth
    cdef int first_failure
    cdef double* x

    def __init__(self, ScaledMatrix matrix, AssemblyTree tree, int lanes=8):
        cdef int k
        self.tree, self.pieces, self.size = tree, Pieces(tree), members()
        self.by_position = np.empty(self.pieces.labels.shape[0])
        self.eliminators = [Eliminator(matrix, tree, self.pieces, lanes) for _ in range(self.size)]
        self.branches = <Branch*>calloc(self.pieces.count + 1, sizeof(Branch))
        self.arrivals = <Arrivals*>calloc(tree.count, sizeof(Arrivals))
        self.eliminator_of = <void**>calloc(self.size, sizeof(void*))
        if self.branches == NULL or self.arrivals == NULL or self.eliminator_of == NULL:
            raise MemoryError
        self.count = self.pieces.count
        for k in range(self.count + 1):
            self.branches[k].piece = self.pieces.at + k
        for k, eliminator in enumerate(self.eliminators):
            self.eliminator_of[k] = <void*>eliminator

    def __dealloc__(self):
        for k in range(self.count + 1 if self.branches else 0):
            release_strips(&self.branches[k].strips)
        free(self.branches)
        free(self.arrivals)
        free(self.eliminator_of)

    def factorise(self, double growth):
        """Say whether the inertia is (n, m, 0), stopping as soon as it cannot be."""
        cdef Branch* branch
        cdef int k
        if members() > self.size:
            raise RuntimeError("These factors were planned for a smaller team.")
        self.growth, self.first_failure = growth, self.count + 1
        for eliminator in self.eliminators:
            (<Eliminator>eliminator).start(self.branches, self.arrivals, &self.first_failure)
        with nogil:
            memset(self.arrivals, 0, self.tree.count * sizeof(Arrivals))
            share(factorise_piece, <void*>self, self.count)
            if self.first_failure > self.count:
                factorise_piece(<void*>self, self.count, 0)

        self.work, self.largest, self.forced = 0, 0, False
        for k in range(self.count + 1):
            branch = self.branches + k
            self.work += branch.work
            self.largest = max(self.largest, branch.largest)
            self.forced |= branch.forced
            if branch.hopeless:  # How far the later ones got depends on timing.
                return False
        return True

    def solve(self, double[::1] x):
        """Overwrite x with (LDLᵀ)⁻¹x."""
        cdef int k, position
        self.x = &x[0]
        with nogil:
            share(forward_piece, <void*>self, self.count)
            for k in range(self.count):
                for position in range(self.pieces.at[k].borrowed, self.pieces.at[k].beyond):
                    x[self.pieces.labels[position]] += self.by_position[position]
            self.forward(self.count)
            self.backward(self.count)
            share(backward_piece, <void*>self, self.count)

    cdef int forward(self, int number) noexcept nogil:
        """Apply a piece's part of D⁻¹L⁻¹. What it adds to the trunk's rows is left in their copies."""
        cdef Piece piece = self.pieces.at[number]
        cdef const int* labels = &self.pieces.labels[0]
        cdef double* values = &self.by_position[0]
        cdef int position
        for position in range(piece.own, piece.borrowed):
            values[position] = self.x[labels[position]]
        for position in range(piece.borrowed, piece.beyond):
            values[position] = 0
        solve_lower(&self.branches[number].strips, values)
        solve_diagonal(&self.branches[number].strips, values)
        return 0

    cdef int backward(self, int number) noexcept nogil:
        """Apply a piece's part of L⁻ᵀ."""
        cdef Piece piece = self.pieces.at[number]
        cdef const int* labels = &self.pieces.labels[0]
        cdef double* values = &self.by_position[0]
        cdef int position
        for position in range(piece.borrowed, piece.beyond):
            values[position] = self.x[labels[position]]
        solve_upper(&self.branches[number].strips, values)
        for position in range(piece.own, piece.borrowed):
            self.x[labels[position]] = values[position]
        return 0


cdef int factorise_piece(void* factors, int number, int member) except -1 nogil:
    return (<Eliminator>(<Factors>factors).eliminator_of[member]).factorise(number, (<Factors>factors).growth)


cdef int forward_piece(void* factors, int number, int member) except -1 nogil:
    return (<Factors>factors).forward(number)


cdef int backward_piece(void* factors, int number, int member) except -1 nogil:
    return (<Factors>factors).backward(number)
