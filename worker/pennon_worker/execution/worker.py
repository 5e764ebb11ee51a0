"""The RQ worker: which queue it takes from, and how it runs a job. The rest is in `attempt.py`."""

import logging
import math
import os
import secrets
import time
from contextlib import closing, suppress
from contextvars import ContextVar
from types import FrameType
from typing import Any

import rq
from rq.exceptions import DequeueTimeout, StopRequested
from rq.job import Job
from rq.worker import BaseWorker, WorkerStatus
from rq.worker_registration import register

from pennon_worker.execution.preload import preload
from pennon_worker.execution.runner import Runner
from pennon_worker.limits import Limits
from pennon_worker.records.job import ADMIN
from pennon_worker.store.connection import ERRORS, OUTAGES, warn_once_a_minute
from pennon_worker.store.queues import Delivery, ForeignJob
from pennon_worker.store.supervision import worker_prefix

HEARTBEAT_SECONDS = 2.0
OUTAGE_PAUSE = 0.25
WORKER_TTL = 16  # RQ then waits for a job for a second at a time. A new key's first job may wait that long.

_worker: ContextVar["Worker"] = ContextVar("worker")
logger = logging.getLogger(__name__)


def solve(job_id: str) -> None:
    """The function of each of RQ's jobs."""
    if (worker := _worker.get(None)) is None:
        raise RuntimeError("This job needs `pennon worker`, not `rq worker`.")
    worker.attempt(job_id)


class Worker(BaseWorker):
    """RQ's own workers fork for each job, and can stop one only by killing it."""

    def __init__(self, runner: Runner) -> None:
        queues = runner.store.queues
        super().__init__(
            queues.of([ADMIN]),
            worker_prefix(os.getpid()) + secrets.token_hex(3),
            connection=queues.connection,
            job_class=Delivery,
            serializer="json",
            worker_ttl=WORKER_TTL,
        )
        self._runner = runner
        self._job: Job | None = None
        self._next_heartbeat = self._next_job_heartbeat = 0.0
        self._registered: set[str] = set()

    def dequeue_job_and_maintain_ttl(
        self, timeout: int | None, max_idle_time: int | None = None
    ) -> tuple[Job, rq.Queue] | None:
        """RQ's own has a fixed list of queues, and does not notice `rq suspend` while it waits."""
        self._runner.heartbeat.also = self.heartbeat
        while not self._runner.stopping:
            self._runner.tidy()
            try:
                if self.get_state() != WorkerStatus.IDLE:
                    with suppress(*OUTAGES):
                        self.set_state(WorkerStatus.IDLE)
                if taken := self._take(timeout):
                    return taken
                self.check_for_suspension(burst=False)
            except OUTAGES as error:
                warn_once_a_minute(error)
                time.sleep(OUTAGE_PAUSE)
        return None

    def _take(self, timeout: int | None) -> tuple[Job, rq.Queue] | None:
        """From the key with the fewest running jobs, and of those the one that has waited longest."""
        queues, most = self._runner.store.queues, self._runner.limits.max_running_jobs or math.inf
        running = self._runner.store.running_by_owner()
        running.setdefault(ADMIN, 0)
        self.queues = queues.of(running)
        in_turn = sorted((owner for owner in running if running[owner] < most), key=running.__getitem__)
        if not in_turn:
            time.sleep(OUTAGE_PAUSE)
            return None
        try:
            return rq.Queue.dequeue_any(queues.of(in_turn), timeout, self.connection, Delivery, "json")
        except DequeueTimeout:
            return None

    def execute_job(self, job: Job, queue: rq.Queue) -> None:
        """Each ending of an attempt takes the job out of RQ, or queues it again: see `store/queues.py`."""
        self._job, self._next_job_heartbeat = job, 0.0
        _worker.set(self)
        try:
            job.perform()
        except ForeignJob as error:
            logger.warning("%s It is dropped.", error)
            self._runner.store.queues.forget([job.id])
        finally:
            self._job = None
        with suppress(*OUTAGES), self.connection.pipeline(transaction=False) as pipeline:
            for execution in list(self.executions.values()):
                self.cleanup_execution(job, pipeline, execution)
            pipeline.execute()

    def attempt(self, job_id: str) -> None:
        self._runner.attempt(job_id, self.name, self._show_as_started)

    def _show_as_started(self) -> None:
        """Only once the job has run for a moment, which spares a tiny one several writes to the disk."""
        assert self._job
        if time.monotonic() < self._next_job_heartbeat:
            return
        with suppress(*OUTAGES):
            if execution := next(iter(self.executions.values()), None):
                self.maintain_heartbeats(self._job, execution)
            else:
                self.prepare_execution(self._job)
                self.prepare_job_execution(self._job)
                if not self.connection.hexists(self._job.key, "data"):  # It was deleted just before.
                    self.connection.delete(self._job.key)
            self._next_job_heartbeat = time.monotonic() + self.job_monitoring_interval

    def heartbeat(self, timeout: int | None = None, pipeline: Any = None) -> None:
        """RQ calls this several times for each job, and would show a dead worker for over a minute."""
        names = set(self.queue_names())
        if self._runner.stopping or (time.monotonic() < self._next_heartbeat and names == self._registered):
            return
        self._next_heartbeat = time.monotonic() + HEARTBEAT_SECONDS
        with suppress(*OUTAGES), self.connection.pipeline(transaction=False) as writing:
            writing.exists(self.key)
            writing.hset(self.key, mapping=self.serialize() | {"state": self.get_state()})
            super().heartbeat(math.ceil(self._runner.limits.lease_seconds + HEARTBEAT_SECONDS), writing)
            if not writing.execute()[0] or names != self._registered:  # It may have lapsed in an outage.
                self._registered = set()
                register(self, writing)
                writing.execute()
                self._registered = names

    def check_for_suspension(self, burst: bool) -> None:
        """A full Redis refuses RQ's check, and the accepted jobs must still end."""
        with suppress(*OUTAGES):
            super().check_for_suspension(burst)

    def request_stop(self, signum: int, frame: FrameType | None) -> None:
        """A running job goes back to the queue with its checkpoint. RQ would wait, perhaps for hours."""
        first, self._runner.stopping = not self._runner.stopping, True
        if first and self._job is None:
            raise StopRequested

    def subscribe(self) -> None:
        """RQ's commands stop a job by killing it. Ours is cancelled by its record, and keeps its point."""


def work(url: str, limits: Limits) -> None:
    """Solve jobs until SIGINT or SIGTERM."""
    preload(limits)
    logging.getLogger("rq.worker").setLevel(logging.WARNING)
    with closing(Runner(url, limits)) as runner, suppress(StopRequested):
        while True:  # RQ's worker cannot begin in an outage, and gives up at one in its maintenance.
            try:
                Worker(runner).work()
            except ERRORS as error:
                warn_once_a_minute(error)
            runner.heartbeat.also = lambda: None
            if runner.stopping:
                return
            time.sleep(1)
