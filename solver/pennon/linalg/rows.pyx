"""Tools for one row of a sparse matrix: products that are quick where it is dense, and a set of columns."""

cimport cython
from libc.stdlib cimport qsort

import numpy as np

cdef enum:
    SCAN = 32  # Looking at so many columns takes about as long as sorting takes for each member.


cdef int compare(const void* a, const void* b) noexcept nogil:
    return (<const int*>a)[0] - (<const int*>b)[0]


@cython.final
cdef class ColumnSet:
    """The first `size` of `members`. Clearing it takes no time."""

    def __init__(self, int width):
        self.members, self.marks = np.empty(width + 1, np.int32), np.zeros(width + 1, np.int32)
        self.size, self.mark = 0, 1

    cdef void sort(self) noexcept:
        cdef int* members = &self.members[0]
        cdef int k, count = 0, least = members[0], most = members[0]
        cdef bint ascends = True
        for k in range(1, self.size):
            ascends &= members[k] > members[k - 1]
            least, most = min(least, members[k]), max(most, members[k])
        if ascends:
            return
        if (most - least) // SCAN > self.size:
            qsort(members, self.size, sizeof(int), compare)
            return
        for k in range(least, most + 1):
            members[count] = k
            count += self.has(k)

    cdef object array(self):
        """The members, in order."""
        self.sort()
        return np.array(self.members[: self.size])
