"""Threads for the kernels. Within `with ThreadPool(size)`, `share` spreads the items of a job over that many.

A job may last only some microseconds, less than it takes to wake a thread. So helpers watch for the next one
for a while before they sleep, and the leader never waits for a helper that has not begun: it takes that
helper's items itself.
"""

cimport cython
from cpython.pythread cimport (
    WAIT_LOCK,
    PyThread_acquire_lock,
    PyThread_allocate_lock,
    PyThread_free_lock,
    PyThread_release_lock,
    PyThread_type_lock,
)
from libc.stdint cimport int64_t
from libc.stdlib cimport calloc, free


cdef extern from "runtime/thread_pool.h" nogil:
    int64_t read_atomic(int64_t* address)
    void add_atomic(int64_t* address, int64_t step)
    bint replace_atomic(int64_t* address, int64_t old, int64_t new)
    void yield_core()
    void* current_crew  # Of this thread.

cdef enum:
    PATIENCE = 3000  # Looks for a job before a helper sleeps: about a millisecond.
    EAGER_LOOKS = 1_000_000  # For a job's end, before the leader lets other programs have its core.


cdef struct Bed:
    int64_t asleep
    PyThread_type_lock alarm  # Held, except to wake the helper.


cdef struct Crew:
    void* team
    int size
    bint started, failed
    Bed* beds  # One for each member. The leader, number 0, never sleeps.
    Task task
    void* job
    int64_t unclaimed  # The items from its high half up to its low half.
    int64_t unfinished
    int64_t dismissed


@cython.final
cdef class ThreadPool:
    """The calling thread, which leads, and `size - 1` helpers. They start when there is first a job."""

    cdef Crew crew
    cdef void* outer_crew
    cdef list threads
    cdef object errors

    def __cinit__(self, int size):
        self.threads = []
        self.crew.team, self.crew.size = <void*>self, size
        self.crew.beds = <Bed*>calloc(size, sizeof(Bed))
        if self.crew.beds == NULL:
            raise MemoryError

    def __dealloc__(self):
        for member in range(self.crew.size if self.crew.beds else 0):
            if self.crew.beds[member].alarm:
                PyThread_free_lock(self.crew.beds[member].alarm)
        free(self.crew.beds)

    def __enter__(self):
        global current_crew
        self.outer_crew, current_crew = current_crew, &self.crew

    def __exit__(self, *exception):
        global current_crew
        current_crew = self.outer_crew
        add_atomic(&self.crew.dismissed, 1)
        wake(&self.crew)
        for thread in self.threads:
            thread.join()

    cdef int start(self) except -1:
        from queue import SimpleQueue
        from threading import Thread

        self.crew.started, self.errors = True, SimpleQueue()
        for member in range(1, self.crew.size):
            self.crew.beds[member].alarm = PyThread_allocate_lock()
            if self.crew.beds[member].alarm == NULL:
                raise MemoryError
            PyThread_acquire_lock(self.crew.beds[member].alarm, WAIT_LOCK)
            thread = Thread(target=self._help, args=(member,), name="pennon-team", daemon=True)
            try:
                thread.start()
            except RuntimeError:  # The system allows no more threads. The results do not depend on them.
                break
            self.threads.append(thread)
        return 0

    def _help(self, int member):
        try:
            with nogil:
                while await_job(&self.crew, &self.crew.beds[member]):
                    work(&self.crew, member)
        except BaseException as error:
            self.errors.put(error)


cdef int members() noexcept nogil:
    """How many threads `share` would use. Within a task, that is one."""
    return (<Crew*>current_crew).size if current_crew else 1


cdef int share(Task task, void* job, int items) except -1 nogil:
    """Run the task on each item, in any order, and wait for them all. The caller must not hold the GIL."""
    global current_crew
    cdef Crew* crew = <Crew*>current_crew
    cdef int64_t looks = 0
    cdef int item
    if items < 2 or members() == 1:
        for item in range(items):
            task(job, item, 0)
        return 0

    if not crew.started:
        with gil:
            (<ThreadPool>crew.team).start()
    crew.task, crew.job, crew.failed, current_crew = task, job, False, NULL
    add_atomic(&crew.unfinished, items)
    add_atomic(&crew.unclaimed, items - read_atomic(&crew.unclaimed))
    wake(crew)
    try:
        work(crew, 0)
    finally:
        while claim(crew, 0) >= 0:
            add_atomic(&crew.unfinished, -1)
        while read_atomic(&crew.unfinished):
            looks += 1
            if looks > EAGER_LOOKS:
                yield_core()
        current_crew = crew
    if crew.failed:
        with gil:
            raise (<ThreadPool>crew.team).errors.get()
    return 0


cdef int work(Crew* crew, int member) except -1 nogil:
    cdef bint done
    cdef int item = claim(crew, member)
    while item >= 0:
        done = False
        try:
            crew.task(crew.job, item, member)
            done = True
        finally:
            if not done:
                crew.failed = True
            add_atomic(&crew.unfinished, -1)
        item = claim(crew, member)
    return 0


cdef int claim(Crew* crew, int member) noexcept nogil:
    """An item, or -1. The leader takes the first and helpers the last, so that each meets its data again."""
    cdef int64_t unclaimed, first, end
    while True:
        unclaimed = read_atomic(&crew.unclaimed)
        first, end = unclaimed >> 32, unclaimed & 0x7FFFFFFF
        if first == end:
            return -1
        if replace_atomic(&crew.unclaimed, unclaimed, unclaimed + (-1 if member else <int64_t>1 << 32)):
            return end - 1 if member else first


cdef bint await_job(Crew* crew, Bed* bed) noexcept nogil:
    """Return True when there are items to claim, and False when the team is dismissed."""
    cdef int64_t unclaimed
    cdef int looks = 0
    while not read_atomic(&crew.dismissed):
        unclaimed = read_atomic(&crew.unclaimed)
        if unclaimed >> 32 != unclaimed & 0x7FFFFFFF:
            return True
        looks += 1
        if looks % PATIENCE:
            yield_core()
        else:
            add_atomic(&bed.asleep, 1)
            if not read_atomic(&crew.dismissed):
                PyThread_acquire_lock(bed.alarm, WAIT_LOCK)
    return False


cdef void wake(Crew* crew) noexcept nogil:
    cdef int member
    for member in range(1, crew.size):
        if replace_atomic(&crew.beds[member].asleep, 1, 0):
            PyThread_release_lock(crew.beds[member].alarm)
