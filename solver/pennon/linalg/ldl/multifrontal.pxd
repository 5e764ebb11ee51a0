cimport cython

from pennon.linalg.ldl.front cimport Front
from pennon.linalg.ldl.panels cimport Panels
from pennon.linalg.ldl.subtrees cimport SubtreeTask, TaskPartition
from pennon.linalg.ldl.tree cimport AssemblyTree
from pennon.linalg.matrix cimport ScaledMatrix
from pennon.runtime.buffers cimport Buffer


cdef struct Contribution:
    # On the stack: a column of magnitudes, one with the positions of any delayed rows, and the lower triangle.
    # A leaf's has no stride: it is the column below the pivot, then the pivot's inverse.
    Py_ssize_t start, stride  # `start` is that of its first column's padding.
    int padding  # Rows above the first, which keep the columns aligned as they were in the front.
    int front, size, delayed, surplus


cdef struct Stack:
    Buffer numbers, contributions
    Py_ssize_t top  # Of the numbers.
    int depth  # Of the contributions.


cdef struct Delays:
    int count  # Pivots delayed into a front.
    int zeros  # Of those, the variables that have no pivot of any size.


cdef struct TaskResult:
    # What became of a task.
    const SubtreeTask* task
    Panels panels
    double work, largest
    bint forced, wrong_inertia
    Delays passed  # To its parent,
    const Stack* stack  # which finds the contributions here,
    int bottom, depth  # between these depths.


@cython.final
cdef class Eliminator:
    cdef ScaledMatrix matrix
    cdef AssemblyTree tree
    cdef TaskPartition tasks
    cdef Front front
    cdef Buffer workspace, rows, segments
    cdef Stack stack
    cdef TaskResult* results
    cdef Delays* delays
    cdef int* first_failure
    cdef TaskResult result  # The one under way.
    cdef const TaskResult* waiting  # The next that the top of the tree takes over.

    cdef int allocate(self) except -1
    cdef void start(self, TaskResult* results, Delays* delays, int* first_failure) noexcept
    cdef int factorise(self, int number, double growth) except -1 nogil
