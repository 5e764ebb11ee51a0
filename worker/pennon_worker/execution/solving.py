"""What the forked child does: read one model, solve it, and tell its worker."""

import json
import math
import time
from collections.abc import Callable
from dataclasses import fields, replace
from itertools import count

from pennon.driver.multistart import sketch
from pennon.errors import ModelError, OptionError
from pennon.formats.encoding import plain_bytes
from pennon.formats.read import read_model
from pennon.formats.spec import build_model, load_spec
from pennon.model.model import Model
from pennon.options import Options
from pennon.results.log import TextLog
from pennon.results.solution import Iterations, Observer, Point, Record, Solution, Status
from pennon.solver import solve_model
from pennon_worker.execution.channel import MessageKind, Sender
from pennon_worker.execution.initial_point import initial_point
from pennon_worker.execution.task import Task
from pennon_worker.limits import MB
from pennon_worker.outcome import JobHistory, JobOutcome
from pennon_worker.records.job import stored_fields
from pennon_worker.store.snapshots import pack_metadata, pack_point, unpack_start

CHECKPOINT_SECONDS = 1.0
CHECKPOINT_SHARE = 0.02  # Of the solve's time, at most.

_RECORD_FIELDS = tuple(field.name for field in fields(Record))


class _SentLog(TextLog):
    """Its text goes to the worker as `kind`, except that a step's goes with that step's record."""

    def __init__(self, sender: Sender, options: Options) -> None:
        super().__init__(self._send, options)
        self.kind = MessageKind.LOG
        self._sender = sender
        self._held: bytearray | None = None

    def step(self, record: Record, best: Callable[[], Point]) -> None:
        self._held = bytearray(_line(record) + b"\n")
        super().step(record, best)
        self._sender.send(MessageKind.RECORD, bytes(self._held))
        self._held = None

    def _send(self, text: str) -> None:
        data = text.encode(errors="replace")
        if self._held is None:
            self._sender.send(self.kind, data)
        else:
            self._held += data


class _Reporter(Observer):
    """Passes each step on, numbered after those of earlier attempts, and now and then the best point."""

    def __init__(
        self, history: JobHistory, log: _SentLog, sender: Sender, cancelled: Callable[[], bool]
    ) -> None:
        self._log = log
        self._sender = sender
        self._cancelled = cancelled
        self._first_step = len(history.records)
        self._steps = count(self._first_step)  # A record's step is its place in the list.
        self._earlier, self._earlier_seconds = history.spent()
        self._next_checkpoint = time.monotonic() + CHECKPOINT_SECONDS / 4

    def step(self, record: Record, best: Callable[[], Point]) -> None:
        record = replace(
            record,
            step=next(self._steps),
            outer=self._earlier.outer + record.outer,
            seconds=self._earlier_seconds + record.seconds,
        )
        self._log.step(record, best)
        if (began := time.monotonic()) >= self._next_checkpoint:
            self._sender.send(MessageKind.CHECKPOINT, pack_point(best()))
            cost = time.monotonic() - began
            self._next_checkpoint = began + max(CHECKPOINT_SECONDS, cost / CHECKPOINT_SHARE)

    def note(self, text: str) -> None:
        self._log.note(text)

    def cancelled(self) -> bool:
        return self._cancelled()

    def in_total(self, solution: Solution) -> Solution:
        own = solution.iterations
        iterations = Iterations(self._earlier.outer + own.outer, self._first_step + own.newton)
        return replace(solution, iterations=iterations, seconds=self._earlier_seconds + solution.seconds)


def _line(record: Record) -> bytes:
    values = ((name, getattr(record, name)) for name in _RECORD_FIELDS)
    strict = {name: None if isinstance(v, float) and not math.isfinite(v) else v for name, v in values}
    return json.dumps(strict, separators=(",", ":")).encode()


def solve_task(task: Task, sender: Sender, cancelled: Callable[[], bool]) -> None:
    options = task.options()
    log = _SentLog(sender, options)
    _introduce(task, log)

    began = time.perf_counter()
    source: Model | bytes = task.source.model
    found: dict[str, str] = {}
    try:
        source = _read(task, options)
        model, start = initial_point(task, source, log.note)
    except ModelError as error:
        solution, reading = Solution(Status.INVALID_MODEL, str(error)), 0.0
    else:
        source, reading = model, time.perf_counter() - began
        constraints = model.m + len(model.matrices)
        sizes = stored_fields(variables=model.n, constraints=constraints, maximize=model.maximize)
        sender.send(MessageKind.SIZES, json.dumps(sizes).encode())
        sender.send(MessageKind.METADATA, pack_metadata(model))
        log.describe(model)
        if task.history.checkpoint:
            start = unpack_start(task.history.checkpoint)
        reporter = _Reporter(task.history, log, sender, cancelled)
        try:
            solution = reporter.in_total(solve_model(model, options, start, reporter))
        except OptionError as error:  # Only the model's size shows that the option does not suit it.
            solution = Solution(Status.FAILED, str(error))
        if task.job.seed is not None and solution.point:
            found = stored_fields(sketch=sketch(model, solution.point.x))

    outcome = JobOutcome.of(solution, source)
    log.kind = MessageKind.SUMMARY
    log.finish(solution, reading=reading)
    sender.send(MessageKind.POINT, outcome.point)
    sender.send(MessageKind.RESULT, outcome.result)
    sender.send(MessageKind.SOL, outcome.sol)
    sender.send(MessageKind.END, json.dumps([outcome.status, outcome.fields | found]).encode())


def _introduce(task: Task, log: TextLog) -> None:
    if task.history.log or task.job.attempts > 1:
        place = "its last checkpoint" if task.history.checkpoint else "the start"
        log.note(f"\nThe solve was interrupted, and goes on from {place}.")
        return
    log.begin(task.job.options)
    for name, most in (("timelimit", task.limits.max_job_seconds), ("threads", task.limits.max_job_threads)):
        if float(task.job.options.get(name, 0)) > most:
            log.note(f"This server allows at most {name}={most:g}.")


def _read(task: Task, options: Options) -> Model:
    source, most = task.source, int(task.limits.max_unpacked_mb * MB)
    if task.job.parameters:
        return build_model(load_spec(plain_bytes(source.model, most).decode()), task.job.parameters)
    return read_model(
        source.model,
        row=source.row or None,
        col=source.col or None,
        objno=options.objno,
        max_bytes=most,
    )
