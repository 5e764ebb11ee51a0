"""Plans 2×2 pivots, each of a constraint row and a variable. A row with almost no diagonal needs one."""

import numpy as np

cimport cython
from libc.math cimport fabs, sqrt

from pennon.linalg.matrix cimport ScaledMatrix

# Large entries are matched first. The last round takes zeros too, since they seldom stay zero.
cdef tuple SMALLEST_ENTRIES = (0.1, 1e-3, 0.0)

cdef enum:
    SEARCHES = 4  # Sweeps for augmenting paths in each round. A row left unmatched is merely delayed.
    # A variable with so many times fewer entries than its row comes first anyway. Tying it only adds fill.
    MISMATCH = 8


def match_rows(ScaledMatrix matrix, const unsigned char[::1] wanted, int dense_degree):
    """For each row and variable of K, its partner in a 2×2 pivot, or -1. Only `wanted` rows of J get one.

    Rows and variables with more than `dense_degree` entries stay unmatched, as a partner would inherit them.
    """
    cdef Matching matching = Matching(matrix, dense_degree)
    cdef int row, variable, count = 0
    cdef int[::1] unmatched = np.empty(wanted.shape[0], np.int32)

    for row in range(matrix.variables, matrix.size):
        if wanted[row - matrix.variables] and matching.degrees[row] <= dense_degree:
            unmatched[count] = row
            count += 1
    for smallest in SMALLEST_ENTRIES:
        count = matching.extend(unmatched, count, smallest)
    for row in range(matrix.variables, matrix.size):
        variable = matching.partners[row]
        if variable >= 0 and matching.degrees[row] >= MISMATCH * matching.degrees[variable]:
            matching.partners[row] = matching.partners[variable] = -1
    return matching.partners.base


@cython.final
@cython.internal
cdef class Matching:
    cdef ScaledMatrix matrix
    cdef int[::1] partners, degrees, visited, came_from, queue
    cdef int dense_degree, sweep
    cdef double smallest

    def __init__(self, ScaledMatrix matrix, int dense_degree):
        cdef int row, entry
        self.matrix = matrix
        self.dense_degree = dense_degree
        self.partners = np.full(matrix.size, -1, np.int32)
        self.degrees, self.visited, self.came_from, self.queue = np.zeros((4, matrix.size), np.int32)
        for row in range(matrix.size):
            self.degrees[row] += matrix.starts[row + 1] - matrix.starts[row]
            for entry in range(matrix.starts[row], matrix.starts[row + 1]):
                self.degrees[matrix.columns[entry]] += 1

    cdef int extend(self, int[::1] unmatched, int count, double smallest) noexcept:
        """Match what can be of unmatched[:count]. Keep the others there, and return their number."""
        cdef int k, row, variable, left, search
        self.smallest = smallest
        for search in range(SEARCHES + 1):
            self.sweep += 1
            left = 0
            for k in range(count):
                row = unmatched[k]
                variable = self.augmenting_path(row) if search else self.best_free_variable(row)
                if variable >= 0:
                    self.flip_path(variable)
                else:
                    unmatched[left] = row
                    left += 1
            if search and left == count:
                break
            count = left
        return count

    cdef inline bint is_usable(self, int entry) noexcept:
        return (
            fabs(self.matrix.values[entry]) >= self.smallest
            and self.degrees[self.matrix.columns[entry]] <= self.dense_degree
        )

    cdef int best_free_variable(self, int row) noexcept:
        """A large entry makes a stable pivot, and a short column makes little fill."""
        cdef int entry, variable, best = -1
        cdef double score, best_score = -1
        for entry in range(self.matrix.starts[row], self.matrix.starts[row + 1]):
            variable = self.matrix.columns[entry]
            if self.partners[variable] < 0 and self.is_usable(entry):
                score = fabs(self.matrix.values[entry]) / sqrt(self.degrees[variable])
                if score > best_score:
                    best, best_score = variable, score
        if best >= 0:
            self.came_from[best] = row
        return best

    cdef int augmenting_path(self, int start) noexcept:
        """Search breadth first for a free variable, through those that this sweep has not yet seen."""
        cdef int entry, row, variable, head = 0, tail = 1
        self.queue[0] = start
        while head < tail:
            row = self.queue[head]
            head += 1
            variable = self.best_free_variable(row)
            if variable >= 0:
                return variable
            for entry in range(self.matrix.starts[row], self.matrix.starts[row + 1]):
                variable = self.matrix.columns[entry]
                if self.visited[variable] != self.sweep and self.is_usable(entry):
                    self.visited[variable] = self.sweep
                    self.came_from[variable] = row
                    self.queue[tail] = self.partners[variable]
                    tail += 1
        return -1

    cdef void flip_path(self, int variable) noexcept:
        cdef int row
        while variable >= 0:
            row = self.came_from[variable]
            self.partners[variable] = row
            self.partners[row], variable = variable, self.partners[row]
