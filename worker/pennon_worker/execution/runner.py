"""What a worker's process keeps from job to job: its connections, its heartbeat and its waiting child."""

import secrets
from collections.abc import Callable

from pennon_worker.execution.attempt import JobAttempt
from pennon_worker.execution.child import Child
from pennon_worker.execution.heartbeat import Heartbeat
from pennon_worker.limits import Limits
from pennon_worker.store.attempts import Lease, WorkerStore
from pennon_worker.store.connection import PATIENT


class Runner:
    def __init__(self, url: str, limits: Limits) -> None:
        self.limits = limits
        self.stopping = False  # The process is to end.
        self._child = Child(limits)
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

    def close(self) -> None:
        self.heartbeat.close()
        self._child.end()

    def _child_for(self, owner: str) -> Child:
        if not self._child.suits(owner):
            self._renew_child()
        return self._child

    def _renew_child(self) -> None:
        self._child.end()
        self._child = Child(self.limits)
