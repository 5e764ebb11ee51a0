"""One attempt at a job, as its worker sees it: claim it, follow the child, and store how it ended."""

import json
import logging
import secrets
import select
import time
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from pennon.results.solution import Iterations, Status
from pennon_worker.execution.channel import MessageKind
from pennon_worker.execution.child import Child
from pennon_worker.execution.task import Task
from pennon_worker.limits import MB, Limits
from pennon_worker.outcome import CANCELLED_WHILE_QUEUED, JobHistory, JobOutcome, progress_fields
from pennon_worker.store.attempts import Instruction, Lease, ProgressReport, WorkerStore
from pennon_worker.store.connection import OUTAGES

REPORT_SECONDS = 0.2  # How stale a live log may be, and how long a cancel takes to arrive.
OUTAGE_PAUSE = 0.25
QUICK_SECONDS = 0.5  # A child that has worked longer is replaced, which gives its memory back.

_T = TypeVar("_T")
logger = logging.getLogger(__name__)


class JobAttempt:
    """`heartbeat` is called several times a second, and answers False once the worker is to shut down."""

    def __init__(
        self, store: WorkerStore, limits: Limits, job_id: str, heartbeat: Callable[[], bool]
    ) -> None:
        self._store = store
        self._limits = limits
        self._heartbeat = heartbeat
        self._lease = Lease(job_id, secrets.token_hex(8), limits.lease_seconds)
        self._history = JobHistory()
        self._fields: dict[str, str] = {}
        self._unsent: dict[MessageKind, bytes] = {}  # The metadata and the checkpoint, until Redis has them.
        self._last: dict[MessageKind, bytes] = {}  # The latest record, and the parts of the outcome.
        self._stored_log = self._stored_records = 0
        self._record_bytes = 0
        self._log_is_cut = False
        self._has_stepped = False
        self._went_well = False

    def run(self, worker: str, child_for: Callable[[str], Child]) -> None:
        if (task := self._claim(worker)) is None:
            return
        if task.job.cancelling:
            self._conclude(task, Status.CANCELLED, CANCELLED_WHILE_QUEUED)
        elif task.job.attempts > self._limits.max_attempts:
            message = (
                f"The job was killed, or lost its worker, {self._limits.max_attempts} times. If the machine "
                "ran out of memory, lower PENNON_MAX_JOB_MEMORY_MB or run fewer workers on it."
            )
            self._conclude(task, Status.FAILED, message)
        else:
            child, began = child_for(task.job.owner), time.monotonic()
            child.begin(task)
            self._follow(task, child)
            if not self._went_well or time.monotonic() - began > QUICK_SECONDS:
                child.end()

    def _claim(self, worker: str) -> Task | None:
        if not (claim := self._retry(lambda: self._store.claim(self._lease, worker))):
            return None
        task = Task(claim, self._limits)
        self._history = task.history
        self._stored_log, self._stored_records = len(task.history.log), len(task.history.records)
        self._record_bytes = sum(map(len, task.history.records))
        return task

    def _follow(self, task: Task, child: Child) -> None:
        """Until the child has given its outcome, died, or must be killed."""
        grace, seconds = self._limits.grace_seconds, task.options().timelimit
        began = time.monotonic()
        next_report = began + REPORT_SECONDS
        out_of_time = began + self._limits.max_job_seconds + grace  # timelimit starts once it is read.
        out_of_grace = None

        while not child.receiver.ended:
            if select.select([child.receiver.descriptor], [], [], max(next_report - time.monotonic(), 0))[0]:
                for kind, data in child.receiver.receive():
                    if kind is MessageKind.END:
                        outcome = self._outcome(data)
                        self._went_well = outcome.status not in (Status.FAILED, Status.INVALID_MODEL)
                        return self._finish(outcome)
                    if kind is MessageKind.METADATA:
                        out_of_time = time.monotonic() + seconds + grace
                    self._take(kind, data)
            if (now := time.monotonic()) < next_report:
                continue

            instruction = self._report()
            next_report = time.monotonic() + REPORT_SECONDS
            if instruction == "lost":  # It was deleted, or given to another worker.
                return None
            if not self._heartbeat():
                return self._release(child, counts=False)
            if instruction == "cancel" and out_of_grace is None:
                child.ask_to_stop()
                out_of_grace = now + grace if self._has_stepped else now  # Before a step, nothing is lost.
            if out_of_grace is not None and now >= out_of_grace:
                child.end()
                return self._conclude(task, Status.CANCELLED, f"Cancelled. {self._what_was_kept()}")
            if now >= out_of_time:
                child.end()
                return self._conclude(task, Status.TIME_LIMIT, f"The time ran out. {self._what_was_kept()}")

        child.end()
        if (failure := child.failure()) is None:
            return self._release(child, counts=True)
        logger.error("Job %s: %s\n%s", task.job.id, failure, child.stderr_tail)
        if child.jobs > 1:  # An earlier job may have left the damage. Only a new process can tell.
            return self._release(child, counts=True)
        return self._conclude(task, Status.FAILED, failure)

    def _what_was_kept(self) -> str:
        if self._history.checkpoint:
            return "The solver had to be killed, so the point is that of its last checkpoint."
        return "The solver had to be killed before it had saved a point."

    def _take(self, kind: MessageKind, data: bytes) -> None:
        history, most = self._history, self._limits.max_log_mb * MB
        match kind:
            case MessageKind.LOG if self._log_is_cut:
                pass
            case MessageKind.LOG if len(history.log) + len(data) > most:
                self._log_is_cut = True
                history.write(
                    f"The log has reached this server's limit of {most / MB:g} MB. The solve goes on.\n"
                )
            case MessageKind.LOG | MessageKind.SUMMARY:
                history.log += data
            case MessageKind.RECORD:
                record, _, text = data.partition(b"\n")
                self._take(MessageKind.LOG, text)
                self._has_stepped = True
                self._last[kind] = record
                self._record_bytes += len(record)
                if self._record_bytes <= most:
                    history.records.append(record)
            case MessageKind.SIZES:
                self._fields |= json.loads(data)
            case MessageKind.METADATA:
                history.metadata = self._unsent[kind] = data
            case MessageKind.CHECKPOINT:
                history.checkpoint = self._unsent[kind] = data
            case _:
                self._last[kind] = data

    def _report(self) -> Instruction | None:
        """Store what is new and renew the lease. If Redis is away, it is sent the next time."""
        progress = {}
        if line := self._last.get(MessageKind.RECORD):
            step = json.loads(line)
            progress = progress_fields(
                step["objective"], Iterations(step["outer"], step["step"]), step["seconds"]
            )
        report = ProgressReport(
            fields=self._fields | progress,
            log_offset=self._stored_log,
            log=bytes(self._history.log[self._stored_log :]),
            records_offset=self._stored_records,
            records=self._history.records[self._stored_records :],
            metadata=self._unsent.get(MessageKind.METADATA, b""),
            checkpoint=self._unsent.get(MessageKind.CHECKPOINT, b""),
        )
        try:
            instruction, self._stored_log, self._stored_records = self._store.report(self._lease, report)
        except OUTAGES:
            return None
        self._unsent.clear()
        return instruction

    def _release(self, child: Child, counts: bool) -> None:
        child.end()
        logger.warning("Job %s was interrupted, and goes back to the queue", self._lease.job_id)
        self._report()
        self._retry(lambda: self._store.release(self._lease, counts))

    def _outcome(self, end: bytes) -> JobOutcome:
        status, fields = json.loads(end)
        return JobOutcome(
            Status(status),
            fields,
            self._last[MessageKind.POINT],
            self._last[MessageKind.RESULT],
            self._last[MessageKind.SOL],
        )

    def _conclude(self, task: Task, status: Status, message: str) -> None:
        self._finish(self._history.conclude(task.job, task.source.model, status, message))

    def _finish(self, outcome: JobOutcome) -> None:
        completion = self._history.completion(replace(outcome, fields=self._fields | outcome.fields))
        if self._retry(lambda: self._store.finish(self._lease, completion)):
            logger.info("Job %s: %s", self._lease.job_id, outcome.status)

    def _retry(self, command: Callable[[], _T]) -> _T | None:
        """Wait out an outage. A worker that is shutting down gives up, and leaves the job to its lease."""
        warned = False
        while True:
            try:
                return command()
            except OUTAGES as error:
                if not warned:
                    logger.warning("Job %s is waiting for Redis: %s", self._lease.job_id, error)
                    warned = True
            if not self._heartbeat():
                return None
            time.sleep(OUTAGE_PAUSE)
