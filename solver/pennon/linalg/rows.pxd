cimport cython


cdef inline bint is_run(const int* columns, int count) noexcept nogil:
    """Whether ascending columns are consecutive, so that their row is a piece of a dense one."""
    return count > 0 and columns[count - 1] - columns[0] == count - 1


cdef inline double dot(const int* columns, const double* values, int count, const double* x) noexcept nogil:
    cdef double a = 0, b = 0, c = 0, d = 0
    cdef int k, done = 0
    cdef const double* run
    if is_run(columns, count):
        run, done = x + columns[0], count - count % 4
        for k in range(0, done, 4):
            a += values[k] * run[k]
            b += values[k + 1] * run[k + 1]
            c += values[k + 2] * run[k + 2]
            d += values[k + 3] * run[k + 3]
    for k in range(done, count):
        a += values[k] * x[columns[k]]
    return (a + c) + (b + d)


cdef inline void add_row(
    double weight, const int* columns, const double* values, int count, double* out
) noexcept nogil:
    cdef int k
    if is_run(columns, count):
        out += columns[0]
        for k in range(count):
            out[k] += weight * values[k]
    else:
        for k in range(count):
            out[columns[k]] += weight * values[k]


@cython.final
cdef class ColumnSet:
    cdef int[::1] members, marks
    cdef int size, mark

    cdef void sort(self) noexcept
    cdef object array(self)

    cdef inline void clear(self) noexcept:
        self.size, self.mark = 0, self.mark + 1

    cdef inline bint has(self, int column) noexcept:
        return self.marks[column] == self.mark

    cdef inline void add(self, int column) noexcept:
        if self.marks[column] != self.mark:
            self.marks[column], self.members[self.size] = self.mark, column
            self.size += 1
