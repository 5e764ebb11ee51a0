"""One attempt at a job, as its worker sees it: claim it, follow the child, and store how it ended."""

import json
import logging
import secrets
import select
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from pennon.results.solution import Iterations, Status
from pennon_worker.execution.channel import Kind
from pennon_worker.execution.child import Child
from pennon_worker.execution.task import Task
from pennon_worker.limits import MB, Limits
from pennon_worker.outcome import CANCELLED_WHILE_QUEUED, Ending, Trail, progress_fields
from pennon_worker.store.connection import OUTAGES, Store

REPORT_SECONDS = 0.2  # How stale a live log may be, and how long a cancel takes to arrive.
OUTAGE_PAUSE = 0.25
QUICK_SECONDS = 0.5  # A child that has worked longer is replaced, which gives its memory back.

logger = logging.getLogger(__name__)


class Attempt:
    """`tend` is called several times a second, and answers False once the worker is to shut down."""

    def __init__(self, store: Store, limits: Limits, job_id: str, tend: Callable[[], bool]) -> None:
        self._store = store
        self._limits = limits
        self._tend = tend
        self._hold = {"id": job_id, "token": secrets.token_hex(8), "lease": limits.lease_seconds}
        self._trail = Trail()
        self._fields: dict[str, str] = {}
        self._unsent: dict[Kind, bytes] = {}  # The outline and the checkpoint, until Redis has them.
        self._last: dict[Kind, bytes] = {}  # The pieces of the ending.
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
        if not (pieces := self._insist("claim", worker=worker)):
            return None
        task = Task(pieces, self._limits)
        self._trail = task.trail
        self._stored_log, self._stored_records = len(task.trail.log), len(task.trail.records)
        self._record_bytes = sum(map(len, task.trail.records))
        return task

    def _follow(self, task: Task, child: Child) -> None:
        """Until the child has given its ending, died, or must be killed."""
        grace, seconds = self._limits.grace_seconds, task.options().timelimit
        began = time.monotonic()
        next_report = began + REPORT_SECONDS
        out_of_time = began + self._limits.max_job_seconds + grace  # timelimit starts once it is read.
        out_of_grace = None

        while not child.receiver.ended:
            if select.select([child.receiver.descriptor], [], [], max(next_report - time.monotonic(), 0))[0]:
                for kind, data in child.receiver.receive():
                    if kind is Kind.END:
                        ending = self._ending(data)
                        self._went_well = ending.status not in (Status.FAILED, Status.INVALID_MODEL)
                        return self._finish(ending)
                    if kind is Kind.OUTLINE:
                        out_of_time = time.monotonic() + seconds + grace
                    self._take(kind, data)
            if (now := time.monotonic()) < next_report:
                continue

            verdict = self._report()
            next_report = time.monotonic() + REPORT_SECONDS
            if verdict == b"lost":  # It was deleted, or given to another worker.
                return None
            if not self._tend():
                return self._release(child, counts=False)
            if verdict == b"cancel" and out_of_grace is None:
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
        logger.error("Job %s: %s\n%s", task.job.id, failure, child.last_words)
        if child.jobs > 1:  # An earlier job may have left the damage. Only a new process can tell.
            return self._release(child, counts=True)
        return self._conclude(task, Status.FAILED, failure)

    def _what_was_kept(self) -> str:
        if self._trail.checkpoint:
            return "The solver had to be killed, so the point is that of its last checkpoint."
        return "The solver had to be killed before it had saved a point."

    def _take(self, kind: Kind, data: bytes) -> None:
        trail, most = self._trail, self._limits.max_log_mb * MB
        match kind:
            case Kind.LOG if self._log_is_cut:
                pass
            case Kind.LOG if len(trail.log) + len(data) > most:
                self._log_is_cut = True
                trail.write(
                    f"The log has reached this server's limit of {most / MB:g} MB. The solve goes on.\n"
                )
            case Kind.LOG | Kind.SUMMARY:
                trail.log += data
            case Kind.RECORD:
                record, _, text = data.partition(b"\n")
                self._take(Kind.LOG, text)
                self._has_stepped = True
                self._last[kind] = record
                self._record_bytes += len(record)
                if self._record_bytes <= most:
                    trail.records.append(record)
            case Kind.SIZES:
                self._fields |= json.loads(data)
            case Kind.OUTLINE:
                trail.outline = self._unsent[kind] = data
            case Kind.CHECKPOINT:
                trail.checkpoint = self._unsent[kind] = data
            case _:
                self._last[kind] = data

    def _report(self) -> bytes | None:
        """Store what is new and renew the lease. If Redis is away, the news keeps until the next time."""
        progress = {}
        if line := self._last.get(Kind.RECORD):
            step = json.loads(line)
            progress = progress_fields(
                step["objective"], Iterations(step["outer"], step["step"]), step["seconds"]
            )
        with suppress(*OUTAGES):
            verdict, self._stored_log, self._stored_records = self._store.call(
                "report",
                bytes(self._trail.log[self._stored_log :]),
                b"\n".join(self._trail.records[self._stored_records :]),
                self._unsent.get(Kind.OUTLINE, b""),
                self._unsent.get(Kind.CHECKPOINT, b""),
                log_offset=self._stored_log,
                iterations_offset=self._stored_records,
                fields=self._fields | progress,
                **self._hold,
            )
            self._unsent.clear()
            return bytes(verdict)
        return None

    def _release(self, child: Child, counts: bool) -> None:
        child.end()
        logger.warning("Job %s was interrupted, and goes back to the queue", self._hold["id"])
        self._report()
        self._insist("release", counts=counts)

    def _ending(self, end: bytes) -> Ending:
        status, fields = json.loads(end)
        return Ending(
            Status(status), fields, self._last[Kind.POINT], self._last[Kind.RESULT], self._last[Kind.SOL]
        )

    def _conclude(self, task: Task, status: Status, message: str) -> None:
        self._finish(self._trail.conclude(task.job, task.source.model, status, message))

    def _finish(self, ending: Ending) -> None:
        blobs, request = self._trail.closed_by(ending)
        request["fields"] = self._fields | ending.fields
        if self._insist("finish", *blobs, **request):
            logger.info("Job %s: %s", self._hold["id"], ending.status)

    def _insist(self, command: str, /, *blobs: bytes, **request: Any) -> Any:
        """Wait out an outage. A worker that is shutting down gives up, and leaves the job to its lease."""
        warned = False
        while True:
            try:
                return self._store.call(command, *blobs, **request, **self._hold)
            except OUTAGES as error:
                if not warned:
                    logger.warning("Job %s is waiting for Redis: %s", self._hold["id"], error)
                    warned = True
            if not self._tend():
                return None
            time.sleep(OUTAGE_PAUSE)
