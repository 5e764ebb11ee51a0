"""What the forked child does: read one model, solve it, and tell its worker."""

import json
import math
import time
from collections.abc import Callable
from dataclasses import fields, replace
from itertools import count

import numpy as np

from pennon.driver.multistart import sketch
from pennon.errors import AnalysisRefused, ModelError, OptionError
from pennon.linalg.arrays import Vector
from pennon.model.model import Model
from pennon.options import Options
from pennon.results.log import TextLog
from pennon.results.result import Result
from pennon.results.search_record import SearchRecord
from pennon.results.solution import Iterations, Observer, Point, Record, Solution, Status
from pennon.solver import solve_model
from pennon_worker.execution.channel import MessageKind, Sender
from pennon_worker.execution.checkpoints import Checkpoints
from pennon_worker.execution.compiled import source_of
from pennon_worker.execution.initial_point import initial_point, resumed_start
from pennon_worker.execution.task import Task, outer_before
from pennon_worker.outcome import JobOutcome
from pennon_worker.records.job import stored_fields
from pennon_worker.store.blobs import pack
from pennon_worker.store.snapshots import pack_metadata, unpack_point

# A solve that ends so gives its best point, while its last iterate is the one to go on from.
_STOPPED = (Status.CANCELLED, Status.TIME_LIMIT, Status.ITERATION_LIMIT)

_FIELDS = {kind: tuple(field.name for field in fields(kind)) for kind in (Record, SearchRecord)}


class _SentLog(TextLog):
    """Its text goes to the worker at once, but a step's with its record, and the summary with the result."""

    def __init__(self, sender: Sender, options: Options) -> None:
        super().__init__(self._send, options)
        self._sender = sender
        self._held: bytearray | None = None

    def summary(self, solution: Solution, reading: float) -> bytes:
        self._held = bytearray()
        self.finish(solution, reading=reading)
        return bytes(self._held)

    def step(self, record: Record, best: Callable[[], Point]) -> None:
        self._held = bytearray(_line(record) + b"\n")
        super().step(record, best)
        self._sender.send(MessageKind.RECORD, bytes(self._held))
        self._held = None

    def _send(self, text: str) -> None:
        data = text.encode(errors="replace")
        if self._held is None:
            self._sender.send(MessageKind.LOG, data)
        else:
            self._held += data


class _Reporter(Observer):
    """Passes each step on, numbered after those of earlier attempts, and now and then a checkpoint."""

    def __init__(
        self, task: Task, log: _SentLog, checkpoints: Checkpoints, cancelled: Callable[[], bool]
    ) -> None:
        self._log = log
        self._checkpoints = checkpoints
        self._cancelled = cancelled
        self._job = job = task.job
        # A record's step is its place in the list, unless that has reached its limit.
        self._first_step = max(len(task.history.records), job.iterations.newton + bool(job.seconds))
        self._steps = count(self._first_step)
        self.current: Callable[[], Point] | None = None
        self._tree: Callable[[], Vector] | None = None

    def branched(self, tree: Callable[[], Vector]) -> None:
        self._tree = tree

    def reached(self, current: Callable[[], Point]) -> None:
        self.current = current

    def step(self, record: Record, best: Callable[[], Point]) -> None:
        record = replace(
            record,
            step=next(self._steps),
            outer=self._outer(record.outer),
            seconds=self._job.seconds + record.seconds,
        )
        self._log.step(record, best)
        self._checkpoints.take_if_due(self.current or best, best, self._tree)

    def note(self, text: str) -> None:
        self._log.note(text)

    def cancelled(self) -> bool:
        return self._cancelled()

    def in_total(self, solution: Solution) -> Solution:
        own, point = solution.iterations, solution.point
        if solution.status in _STOPPED and point and self.current:
            point = self._checkpoints.best_with(point)
        elif solution.status in _STOPPED:  # Before its first step it has no point, or one not assessed.
            point = self._checkpoints.best or point
        iterations = Iterations(self._outer(own.outer), self._first_step + own.newton)
        seconds = self._job.seconds + solution.seconds
        return replace(solution, point=point, iterations=iterations, seconds=seconds)

    def _outer(self, own: int) -> int:
        return max(outer_before(self._job) + own, self._job.iterations.outer)


def _line(record: Record) -> bytes:
    values = ((name, getattr(record, name)) for name in _FIELDS[type(record)])
    strict = {name: None if isinstance(v, float) and not math.isfinite(v) else v for name, v in values}
    return json.dumps(strict, separators=(",", ":")).encode()


def solve_task(task: Task, sender: Sender, cancelled: Callable[[], bool]) -> None:
    if task.ending:
        _send_outcome(sender, *task.history.conclude(task.job, b"", *task.ending))
        return
    options = task.options()
    log = _SentLog(sender, options)
    _introduce(task, log)

    began = time.perf_counter()
    source: Model | bytes = b""
    found: dict[str, str] = {}
    resume = b""
    try:
        source = source_of(task).model_for(options, task.job.parameters)
        model, start = initial_point(task, source, log.note)
    except ModelError as error:
        source = source or task.source.model
        solution, reading = Solution(Status.INVALID_MODEL, str(error)), 0.0
    else:
        source, reading = model, time.perf_counter() - began
        constraints = model.m + len(model.matrices)
        sizes = stored_fields(variables=model.n, constraints=constraints, maximize=model.maximize)
        sender.send(MessageKind.SIZES, json.dumps(sizes).encode())
        relaxed = model.integers.warnings(options.integers, model.variable_names) if model.integers else ()
        # A job that is killed gets its result, warnings included, from this.
        sender.send(MessageKind.METADATA, pack_metadata(replace(model, warnings=(*model.warnings, *relaxed))))
        log.describe(model)
        if task.checkpoint:
            start = resumed_start(task.checkpoint, model, options)
        earlier = unpack_point(task.claim.best) if task.claim.best else None
        reporter = _Reporter(task, log, Checkpoints(sender, earlier, model.maximize), cancelled)
        try:
            solution = reporter.in_total(solve_model(model, options, start, reporter))
        except AnalysisRefused as error:  # As for those that show in reading the model.
            solution = Solution(Status.INVALID_MODEL, str(error))
        except OptionError as error:  # Only the model's size shows that the option does not suit it.
            solution = Solution(Status.FAILED, str(error))
        if task.job.seed is not None and solution.point:
            found = stored_fields(sketch=sketch(model, solution.point.x))
        if solution.status in _STOPPED and reporter.current:
            resume = _resume(solution, reporter.current(), model)

    outcome = JobOutcome.of(solution, source)
    _send_outcome(
        sender, replace(outcome, fields=outcome.fields | found), log.summary(solution, reading), resume
    )


def _resume(solution: Solution, last: Point, model: Model) -> bytes:
    """The result that `start_from` is to use. Empty if it is the job's own."""
    if solution.point and np.array_equal(last.x, solution.point.x):
        return b""
    return pack(Result.from_solution(replace(solution, point=last), model).to_json().encode())


def _send_outcome(sender: Sender, outcome: JobOutcome, summary: bytes, resume: bytes = b"") -> None:
    sender.send(MessageKind.SUMMARY, summary)
    sender.send(MessageKind.POINT, outcome.point)
    sender.send(MessageKind.RESULT, outcome.result)
    sender.send(MessageKind.SOL, outcome.sol)
    sender.send(MessageKind.RESUME, resume)
    sender.send(MessageKind.END, json.dumps([outcome.status, outcome.fields]).encode())


def _introduce(task: Task, log: TextLog) -> None:
    if task.history.log or task.job.attempts > 1:
        place = "its last checkpoint" if task.checkpoint else "the start"
        log.note(f"\nThe solve was interrupted, and goes on from {place}.")
        return
    log.begin(task.job.options)
    for name, most in (("timelimit", task.limits.max_job_seconds), ("threads", task.limits.max_job_threads)):
        if float(task.job.options.get(name, 0)) > most:
            log.note(f"This server allows at most {name}={most:g}.")
