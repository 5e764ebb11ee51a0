"""One attempt at a job, as its worker sees it: claim it, follow the child, and store how it ended."""

import json
import logging
import select
import time
from collections.abc import Callable
from typing import TypeVar

from pennon.errors import OptionError
from pennon.results.solution import Status
from pennon_worker.execution.channel import MessageKind
from pennon_worker.execution.child import Child
from pennon_worker.execution.progress import Progress
from pennon_worker.execution.task import Task
from pennon_worker.limits import Limits
from pennon_worker.outcome import CANCELLED_WHILE_QUEUED, JobHistory, not_stored
from pennon_worker.store.attempts import Completion, Instruction, Lease, NotStored, WorkerStore
from pennon_worker.store.connection import OUTAGES

REPORT_SECONDS = 0.2  # How stale a live log may be, and how long a cancel takes to arrive.
OUTAGE_PAUSE = 0.25
QUICK_SECONDS = 0.5  # A child that has worked longer is replaced, which gives its memory back.
CONCLUDING_SECONDS = 600  # To write out a checkpoint. Only a child that is stuck comes near it.

_T = TypeVar("_T")
logger = logging.getLogger(__name__)


class JobAttempt:
    """The caller renews the lease. `may_go_on` answers False once the worker is to shut down."""

    def __init__(
        self,
        store: WorkerStore,
        limits: Limits,
        lease: Lease,
        child_for: Callable[[str], Child],
        may_go_on: Callable[[], bool],
    ) -> None:
        self._store, self._limits, self._lease = store, limits, lease
        self._child_for, self._may_go_on = child_for, may_go_on
        self._progress = Progress(JobHistory(), limits)
        self._model_file: Callable[[], bytes] = bytes
        self._child: Child | None = None

    def run(self, worker: str) -> None:
        """Whatever goes wrong with a job ends that job, and not its worker."""
        try:
            if claim := self._retry(lambda: self._store.claim(self._lease, worker, self._limits)):
                self._run(Task(claim, self._limits))
        except Exception as error:
            logger.exception("Job %s cannot be run", self._lease.job_id)
            if self._child:
                self._child.end()
            cause = f"{type(error).__name__}: {str(error)[:300]}"
            self._finish_bare(Status.FAILED, f"The worker could not run this job ({cause}).")

    def _run(self, task: Task) -> None:
        self._progress, self._model_file = Progress(task.history, self._limits), task.model_file
        try:
            seconds = task.options().timelimit
        except OptionError as error:
            message = f"This worker cannot take the job's options, and may be older than the API: {error}"
            return self._finish_bare(Status.FAILED, message)
        if task.job.cancelling and task.claim.model:
            return self._conclude(task, Status.CANCELLED, CANCELLED_WHILE_QUEUED)
        if task.job.attempts > self._limits.max_attempts:
            message = (
                f"The job was killed, or lost its worker, {self._limits.max_attempts} times. If the machine "
                "ran out of memory, lower PENNON_MAX_JOB_MEMORY_MB or run fewer workers on it."
            )
            if not task.claim.model:  # The attempt to end it was killed too.
                return self._finish_bare(Status.FAILED, message)
            return self._conclude(task, Status.FAILED, message)

        child, began = self._begin(task), time.monotonic()
        went_well = self._follow(task, child, seconds)
        if not went_well or (time.monotonic() - began > QUICK_SECONDS and not child.is_worth_keeping):
            child.end()
        return None

    def _begin(self, task: Task) -> Child:
        self._child = self._child_for(task.job.owner)
        self._child.begin(task)
        return self._child

    def _follow(self, task: Task, child: Child, seconds: float) -> bool:
        """Until the child has given its outcome, died, or must be killed. True if it is fit for more."""
        grace, progress = self._limits.grace_seconds, self._progress
        began = time.monotonic()
        next_report = began + REPORT_SECONDS
        out_of_time = began + self._limits.max_job_seconds + grace  # timelimit starts once it is read.
        out_of_grace = None

        child.leave_alone(REPORT_SECONDS)
        while not child.receiver.ended:
            for kind in self._receive(child, next_report):
                if kind is MessageKind.END:
                    self._finish(completion := progress.completion())
                    return completion.status not in (Status.FAILED, Status.INVALID_MODEL)
                if kind is MessageKind.METADATA:
                    out_of_time = time.monotonic() + seconds + grace
            if (now := time.monotonic()) < next_report:
                continue

            instruction = self._report()
            next_report = time.monotonic() + REPORT_SECONDS
            if instruction == "lost":  # It was deleted, or given to another worker.
                return False
            if not self._may_go_on():
                self._release(child, counts=False)
                return False
            # The child could not go on while its worker was not reading, so that time is not held against it.
            away = time.monotonic() - now
            out_of_time, out_of_grace = out_of_time + away, out_of_grace and out_of_grace + away
            if instruction == "cancel" and out_of_grace is None:
                child.ask_to_stop()
                # Before a step, nothing is lost.
                out_of_grace = time.monotonic() + grace if progress.has_stepped else now
            if now >= min(out_of_time, out_of_grace or out_of_time):
                child.end()
                if out_of_grace:
                    self._conclude(task, Status.CANCELLED, f"Cancelled. {self._what_was_kept()}")
                else:
                    self._conclude(task, Status.TIME_LIMIT, f"The time ran out. {self._what_was_kept()}")
                return False

        self._after_death(task, child)
        return False

    def _receive(self, child: Child, until: float) -> list[MessageKind]:
        """Take in what the child has sent, waiting for it no longer than that."""
        if not select.select([child.receiver.descriptor], [], [], max(until - time.monotonic(), 0))[0]:
            return []
        kinds = []
        for kind, data in child.receiver.receive():
            self._progress.take(kind, data)
            kinds.append(kind)
        return kinds

    def _after_death(self, task: Task, child: Child) -> None:
        child.end()
        if failure := child.failure():
            logger.error("Job %s: %s\n%s", task.job.id, failure, child.stderr_tail)
        # In a used child, an earlier job may have left the damage. Only a new process can tell.
        if failure is None or child.jobs > 1:
            self._release(child, counts=True)
        else:
            self._conclude(task, Status.FAILED, failure)

    def _what_was_kept(self) -> str:
        if self._progress.history.best:
            return "The solver had to be killed, so the point is that of its last checkpoint."
        return "The solver had to be killed before it had saved a point."

    def _report(self) -> Instruction | None:
        """Store what is new. If Redis is away, it is sent the next time."""
        try:
            receipt = self._store.report(self._lease, self._progress.report())
        except OUTAGES:
            return None
        except NotStored:
            self._progress.hold_back()
            return None
        self._progress.stored(receipt)
        return receipt.instruction

    def _release(self, child: Child, counts: bool) -> None:
        child.end()
        logger.warning("Job %s was interrupted, and goes back to the queue", self._lease.job_id)
        self._report()
        self._retry(lambda: self._store.release(self._lease, counts))

    def _conclude(self, task: Task, status: Status, message: str) -> None:
        """End the job at its checkpoint. Writing out a large point takes as much care as solving: a child."""
        history = self._progress.history
        if not history.metadata:  # There is no point, so this is quick.
            return self._finish(
                history.completion(*history.conclude(task.job, task.model_file(), status, message))
            )
        job = json.loads(task.claim.job) | self._progress.fields()
        claim = task.claim._replace(
            job=json.dumps(job).encode(), metadata=history.metadata, best=history.best
        )
        child = self._begin(Task(claim, self._limits, (status, message)))
        deadline = time.monotonic() + CONCLUDING_SECONDS
        while not child.receiver.ended and time.monotonic() < deadline:
            if MessageKind.END in self._receive(child, time.monotonic() + REPORT_SECONDS):
                child.end()
                return self._finish(self._progress.completion())
            if not self._may_go_on():
                return self._release(child, counts=False)
        child.end()
        return self._finish_bare(status, f"{message} Its point could not be written out.")

    def _finish(self, completion: Completion) -> None:
        try:
            if self._retry(lambda: self._store.finish(self._lease, completion)):
                logger.info("Job %s: %s", self._lease.job_id, completion.status)
        except NotStored as cause:
            self._finish_bare(Status.FAILED, not_stored(completion, cause))

    def _finish_bare(self, status: Status, message: str) -> None:
        history, fields = self._progress.history, self._progress.fields()
        self._finish(history.bare_completion(fields, self._model_file(), status, message))

    def _retry(self, command: Callable[[], _T]) -> _T | None:
        """Wait out an outage. A worker that is shutting down gives up, and leaves the job to its lease."""
        warned = False
        while True:
            try:
                return command()
            except OUTAGES as error:
                if not warned:
                    logger.warning("Job %s is waiting for the store: %s", self._lease.job_id, error)
                    warned = True
            if not self._may_go_on():
                return None
            time.sleep(OUTAGE_PAUSE)
