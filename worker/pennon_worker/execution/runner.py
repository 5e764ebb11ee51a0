"""What a worker's process keeps from job to job: its connections, its heartbeat and its waiting children."""

import secrets
import time
from collections.abc import Callable

from pennon_worker.execution.attempt import JobAttempt
from pennon_worker.execution.child import Child
from pennon_worker.execution.heartbeat import Heartbeat
from pennon_worker.limits import Limits
from pennon_worker.store.attempts import Lease, WorkerStore
from pennon_worker.store.connection import PATIENT

# Children with compiled models wait while another key has its turn.
MOST_RESTING = 2
LONGEST_REST = 600.0  # Seconds.


class Runner:
    def __init__(self, url: str, limits: Limits) -> None:
        self.limits = limits
        self.stopping = False  # The process is to end.
        self._child = Child(limits)
        self._resting: dict[Child, float] = {}  # Since when, the earliest first.
        self.store = WorkerStore(url)
        self.heartbeat = Heartbeat(WorkerStore(url))
        self._bulk = WorkerStore(url, PATIENT, self.heartbeat.ended)

    def attempt(self, job_id: str, worker: str, while_busy: Callable[[], None]) -> None:
        """`while_busy` is called several times a second, unless the job is done sooner."""

        def may_go_on() -> bool:
            while_busy()
            return not self.stopping

        lease = Lease(job_id, secrets.token_hex(8), self.limits.lease_seconds)
        with self.heartbeat.renewing(lease):
            JobAttempt(self._bulk, self.limits, lease, self._child_for, may_go_on).run(worker)
        if not self._child.is_waiting:
            self._renew_child()

    def tidy(self) -> None:
        """Between jobs."""
        for child, since in list(self._resting.items()):
            if len(self._resting) > MOST_RESTING or time.monotonic() - since > LONGEST_REST:
                del self._resting[child]
                child.end()

    def close(self) -> None:
        self.heartbeat.close()
        for child in (self._child, *self._resting):
            child.end()

    def _child_for(self, owner: str) -> Child:
        own = next((child for child in self._resting if child.suits(owner)), None)
        if not own and self._child.suits(owner):
            return self._child
        if self._child.is_worth_keeping:
            self._resting[self._child] = time.monotonic()
        else:
            self._child.end()
        self._child = own or Child(self.limits)
        self._resting.pop(self._child, None)
        self.tidy()
        return self._child

    def _renew_child(self) -> None:
        self._child.end()
        self._child = Child(self.limits)
