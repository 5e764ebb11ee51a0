"""The RQ worker. RQ brings it the ids, in order; what becomes of each job is in `attempt.py`.

RQ's own records of a job are not used. They change in several steps, between which a kill loses or
doubles the job, and they name a function to call, so that whoever can write to Redis could run any.
"""

import logging
import math
import os
import secrets
import time
from contextlib import suppress
from types import FrameType
from typing import Any

import redis
import rq
from rq.exceptions import DequeueTimeout, StopRequested
from rq.utils import now
from rq.worker import WorkerStatus

from pennon_worker.execution.attempt import JobAttempt
from pennon_worker.execution.child import Child
from pennon_worker.execution.preload import preload
from pennon_worker.limits import Limits
from pennon_worker.store.attempts import QUEUE, WorkerStore
from pennon_worker.store.connection import OUTAGES
from pennon_worker.store.supervision import worker_prefix

HEARTBEAT_SECONDS = 2.0
SWEEP_SECONDS = 0.8


class IdOnlyJob(rq.job.Job):
    """A job as RQ sees it: an id."""

    @classmethod
    def fetch(cls, id: str, connection: redis.Redis | None = None, serializer: Any = None) -> "IdOnlyJob":
        return cls(id, connection, serializer)


class Queue(rq.Queue):
    @classmethod
    def lmove(cls, connection: redis.Redis, queue_key: str, timeout: int | None) -> Any:
        """Goes on taking jobs from a full Redis. RQ waits out any other refusal, as it does an outage."""
        try:
            with suppress(redis.OutOfMemoryError):
                return super().lmove(connection, queue_key, timeout)
            if job_id := WorkerStore(connection).take():
                return queue_key, job_id
        except redis.ResponseError as error:
            raise redis.ConnectionError(str(error)) from error
        time.sleep(timeout or 0)
        raise DequeueTimeout(timeout, queue_key)


class Worker(rq.Worker):
    queue_class = Queue
    job_class = IdOnlyJob
    max_connection_wait_time = 1.0

    def __init__(self, connection: redis.Redis, limits: Limits) -> None:
        name = worker_prefix(os.getpid()) + secrets.token_hex(3)
        super().__init__(QUEUE, name, connection=connection, serializer="json", log_job_description=False)
        self._store = WorkerStore(connection)
        self._limits = limits
        self._next_heartbeat = self._next_sweep = 0.0
        self._child = Child(limits)
        self.was_stopped = False

    @property
    def dequeue_timeout(self) -> int:
        return 1  # An idle worker wakes this often, to look for the jobs of dead ones.

    def execute_job(self, job: rq.job.Job, queue: rq.Queue) -> None:
        self.set_state(WorkerStatus.BUSY)
        JobAttempt(self._store, self._limits, job.id, self._heartbeat_while_busy).run(
            self.name, self._child_for
        )
        if not self._child.is_waiting:
            self._renew_child()
        self.set_state(WorkerStatus.IDLE)

    def _child_for(self, owner: str) -> Child:
        if not self._child.suits(owner):
            self._renew_child()
        return self._child

    def _renew_child(self) -> None:
        self._child.end()
        self._child = Child(self._limits)

    def _heartbeat_while_busy(self) -> bool:
        """False once the worker is to shut down."""
        self.heartbeat()
        return not self._stop_requested

    def heartbeat(self, timeout: int | None = None, pipeline: Any = None) -> None:
        """RQ calls this three times for each job, so it keeps its own pace."""
        if self._stop_requested and self.get_state() != WorkerStatus.BUSY:
            raise StopRequested  # Again, since an exception from a signal handler can be swallowed.
        with suppress(*OUTAGES):
            if time.monotonic() >= self._next_heartbeat:
                self.last_heartbeat = now()
                fields = {name: str(value) for name, value in self.serialize().items()}
                fields["state"] = self._state
                seconds = math.ceil(self._limits.lease_seconds + HEARTBEAT_SECONDS)
                self._store.heartbeat(self.key, fields, seconds)
                self._next_heartbeat = time.monotonic() + HEARTBEAT_SECONDS
            if time.monotonic() >= self._next_sweep:
                self._store.sweep()
                self._next_sweep = time.monotonic() + SWEEP_SECONDS

    def set_state(self, state: str, pipeline: Any = None) -> None:
        self._state = state  # The next heartbeat takes it along.

    def request_stop(self, signum: int, frame: FrameType | None) -> None:
        """A running job goes back to the queue with its checkpoint. RQ would wait, perhaps for hours."""
        first, self._stop_requested = not self._stop_requested, True
        if first and self.get_state() != WorkerStatus.BUSY:
            raise StopRequested

    def bootstrap(self, *logging_options: Any, **more: Any) -> None:
        """Without RQ's thread for commands, so that the process which forks has one thread."""
        self.birth_date = now()

    def teardown(self) -> None:
        self.was_stopped, self._stop_requested = self._stop_requested, True
        self._child.end()
        with suppress(*OUTAGES):
            self._store.deregister(self.key)

    def check_for_suspension(self, burst: bool) -> None:
        """RQ's check would end the worker whenever Redis is away."""

    def run_maintenance_tasks(self) -> None:
        """The sweep in `heartbeat` does this work, and takes no lock that a killed worker could leave."""


def work(connection: redis.Redis, limits: Limits) -> bool:
    """Solve jobs until SIGINT or SIGTERM. False if the worker ended for another reason."""
    preload(limits)
    logging.getLogger("rq.worker").setLevel(logging.WARNING)
    worker = Worker(connection, limits)
    with suppress(StopRequested):
        worker.work()
    return worker.was_stopped
