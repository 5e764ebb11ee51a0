"""The thread that shows a worker to be alive, whatever its main thread is busy with."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pennon_worker.store.attempts import Lease, WorkerStore
from pennon_worker.store.connection import ERRORS, warn_once_a_minute

BEAT_SECONDS = 0.5


class Heartbeat:
    """It renews the lease, looks for the jobs of dead workers, and calls `also`. Its store is its own.

    It also takes the jobs in `ended` out of RQ. Done at once, that write would hold up each result's reader.
    """

    def __init__(self, store: WorkerStore) -> None:
        self.also: Callable[[], None] = lambda: None
        self.ended: deque[str] = deque()
        self._store = store
        self._lease: Lease | None = None
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, name="heartbeat", daemon=True)
        self._thread.start()

    @contextmanager
    def renewing(self, lease: Lease) -> Iterator[None]:
        self._lease = lease
        try:
            yield
        finally:
            self._lease = None

    def close(self) -> None:
        self._stopped.set()
        self._thread.join(BEAT_SECONDS)

    def _run(self) -> None:
        while not self._stopped.is_set():
            self._stopped.wait(BEAT_SECONDS)
            try:
                self._beat()
            except ERRORS as error:
                warn_once_a_minute(error)

    def _beat(self) -> None:
        if lease := self._lease:
            self._store.renew(lease)
        self._store.sweep()
        self.also()
        ended = self.ended.copy()
        self._store.queues.forget([*ended])
        for _ in ended:
            self.ended.popleft()
