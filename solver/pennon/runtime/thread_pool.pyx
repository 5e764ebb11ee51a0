"""Threads for the kernels. Within `with ThreadPool(size)`, `parallel_for` spreads a loop over that many.

A loop may last only some microseconds, less than it takes to wake a thread. So the pool's threads spin for a
while before they park, and the caller never waits for one that has not begun: it runs that one's iterations
itself.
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

from pennon.runtime.interruption cimport give_up_when, poll


cdef extern from "runtime/thread_pool.h" nogil:
    int64_t read_atomic(int64_t* address)
    void add_atomic(int64_t* address, int64_t step)
    bint replace_atomic(int64_t* address, int64_t old, int64_t new)
    void yield_core()
    void* current_pool  # Of this thread.

cdef enum:
    SPINS_BEFORE_PARKING = 3000  # While a pool thread waits for a loop: about a millisecond.
    SPINS_BEFORE_YIELDING = 1_000_000  # While the caller waits for a loop's end.


cdef struct Parker:
    int64_t parked
    PyThread_type_lock lock  # Held, except to wake the thread.


cdef struct PoolState:
    void* owner  # The ThreadPool.
    int size
    bint started, failed
    int abandoned  # The caller has raised, and only waits for the others to leave the loop.
    Parker* parkers  # One for each thread. The caller, number 0, never parks.
    LoopBody body
    void* context
    int64_t unclaimed  # The indices from its high half up to its low half.
    int64_t unfinished
    int64_t closing


@cython.final
cdef class ThreadPool:
    """The calling thread and `size - 1` pool threads, which start with the first parallel loop."""

    cdef PoolState state
    cdef void* outer_pool
    cdef list threads
    cdef object errors

    def __cinit__(self, int size):
        self.threads = []
        self.state.owner, self.state.size = <void*>self, size
        self.state.parkers = <Parker*>calloc(size, sizeof(Parker))
        if self.state.parkers == NULL:
            raise MemoryError

    def __dealloc__(self):
        for number in range(self.state.size if self.state.parkers else 0):
            if self.state.parkers[number].lock:
                PyThread_free_lock(self.state.parkers[number].lock)
        free(self.state.parkers)

    def __enter__(self):
        global current_pool
        self.outer_pool, current_pool = current_pool, &self.state

    def __exit__(self, *exception):
        global current_pool
        current_pool = self.outer_pool
        add_atomic(&self.state.closing, 1)
        unpark_all(&self.state)
        for thread in self.threads:
            thread.join()

    cdef int start(self) except -1:
        from queue import SimpleQueue
        from threading import Thread

        self.state.started, self.errors = True, SimpleQueue()
        for number in range(1, self.state.size):
            self.state.parkers[number].lock = PyThread_allocate_lock()
            if self.state.parkers[number].lock == NULL:
                raise MemoryError
            PyThread_acquire_lock(self.state.parkers[number].lock, WAIT_LOCK)
            thread = Thread(target=self._serve, args=(number,), name="pennon-pool", daemon=True)
            try:
                thread.start()
            except RuntimeError:  # The system allows no more threads. The results do not depend on them.
                break
            self.threads.append(thread)
        return 0

    def _serve(self, int thread):
        give_up_when(&self.state.abandoned)
        try:
            with nogil:
                while await_loop(&self.state, &self.state.parkers[thread]):
                    work(&self.state, thread)
        except BaseException as error:
            self.errors.put(error)


cdef int thread_count() noexcept nogil:
    """How many threads `parallel_for` would use. Within a parallel loop, that is one."""
    return (<PoolState*>current_pool).size if current_pool else 1


cdef int parallel_for(LoopBody body, void* context, int count) except -1 nogil:
    """Run the body for each index below `count`, in any order, and wait for all. Call it without the GIL."""
    global current_pool
    cdef PoolState* pool = <PoolState*>current_pool
    cdef int64_t spins = 0
    cdef int index
    if count < 2 or thread_count() == 1:
        for index in range(count):
            body(context, index, 0)
        return 0

    if not pool.started:
        with gil:
            (<ThreadPool>pool.owner).start()
    pool.body, pool.context, pool.failed, current_pool = body, context, False, NULL
    add_atomic(&pool.unfinished, count)
    add_atomic(&pool.unclaimed, count - read_atomic(&pool.unclaimed))
    unpark_all(pool)
    try:
        work(pool, 0)
        while read_atomic(&pool.unfinished):
            spins += 1
            if spins > SPINS_BEFORE_YIELDING:
                poll()
                yield_core()
    finally:
        while claim(pool, 0) >= 0:
            add_atomic(&pool.unfinished, -1)
        while read_atomic(&pool.unfinished):
            pool.abandoned = True
            yield_core()
        pool.abandoned = False
        current_pool = pool
    if pool.failed:
        with gil:
            raise (<ThreadPool>pool.owner).errors.get()
    return 0


cdef int work(PoolState* pool, int thread) except -1 nogil:
    cdef bint done
    cdef int index = claim(pool, thread)
    while index >= 0:
        done = False
        try:
            pool.body(pool.context, index, thread)
            done = True
        finally:
            if not done:
                pool.failed = True
            add_atomic(&pool.unfinished, -1)
        index = claim(pool, thread)
    return 0


cdef int claim(PoolState* pool, int thread) noexcept nogil:
    """An index, or -1. The caller takes the first and the others the last, so each meets its data again."""
    cdef int64_t unclaimed, first, end
    while True:
        unclaimed = read_atomic(&pool.unclaimed)
        first, end = unclaimed >> 32, unclaimed & 0x7FFFFFFF
        if first == end:
            return -1
        if replace_atomic(&pool.unclaimed, unclaimed, unclaimed + (-1 if thread else <int64_t>1 << 32)):
            return end - 1 if thread else first


cdef bint await_loop(PoolState* pool, Parker* parker) noexcept nogil:
    """Return True when there are indices to claim, and False when the pool closes."""
    cdef int64_t unclaimed
    cdef int spins = 0
    while not read_atomic(&pool.closing):
        unclaimed = read_atomic(&pool.unclaimed)
        if unclaimed >> 32 != unclaimed & 0x7FFFFFFF:
            return True
        spins += 1
        if spins % SPINS_BEFORE_PARKING:
            yield_core()
        else:
            add_atomic(&parker.parked, 1)
            if not read_atomic(&pool.closing):
                PyThread_acquire_lock(parker.lock, WAIT_LOCK)
    return False


cdef void unpark_all(PoolState* pool) noexcept nogil:
    cdef int thread
    for thread in range(1, pool.size):
        if replace_atomic(&pool.parkers[thread].parked, 1, 0):
            PyThread_release_lock(pool.parkers[thread].lock)
