"""What "Run again" puts in the form, from a job or from a batch."""

import json
from contextlib import suppress
from dataclasses import dataclass, field

from pennon.errors import ModelError
from pennon.formats.encoding import plain_bytes
from pennon.formats.read import Kind, detect_kind
from pennon.options import TABLE, Given, format_value
from pennon.results.solution import Status
from pennon_app.dashboard.files import filenames, solved_source
from pennon_app.dashboard.wording import has_drawn_start
from pennon_worker.errors import NoSuchJob
from pennon_worker.records.batch import Batch
from pennon_worker.records.job import Caller, Job
from pennon_worker.service.jobs import JobService

LONGEST_EDITABLE = 200_000  # Bytes.
DRAWN = "drawn"  # In place of a job's id: the start that a multistart drew for this case.

_LIMITS = {Status.ITERATION_LIMIT: ("maxit", "maxsteps"), Status.TIME_LIMIT: ("timelimit",)}


@dataclass(frozen=True)
class Rerun:
    job: Job  # Of a batch, its first case.
    batch: Batch | None
    spec: str | None  # None if the model is not one to edit.
    files: dict[str, str]
    options: Given
    starts: dict[str, str]  # Beside the model's own: a job's id or `DRAWN`, with its description.
    start: str
    notes: dict[str, str] = field(default_factory=dict)  # By the option that each is about.
    sweep: dict[str, str] = field(default_factory=dict)  # Each parameter's values, as they would be typed.


async def of_job(caller: Caller, service: JobService, job: Job, warm: bool) -> Rerun:
    source = await solved_source(service, job)
    starts = await _same_start(caller, service, job)
    start = next(iter(starts), "")
    if job.objective is not None:
        starts[job.id] = "Its result, with the multipliers"
        start = job.id if warm else start

    options, notes = dict(job.options), {}
    for limit in options.keys() & (_LIMITS.get(job.status, ()) if job.status else ()):
        notes[limit] = f"{limit}={format_value(options[limit])} stopped that job."
        if warm and float(options[limit]) < float(TABLE[limit].default):
            del options[limit]
            notes[limit] += " It is left out here, so that the solve can go on."
    return Rerun(job, None, _editable(source.model), filenames(job, source), options, starts, start, notes)


async def of_batch(caller: Caller, service: JobService, batch: Batch) -> Rerun:
    own = {case.id for case in batch.jobs}
    head = next(
        (case for case in batch.jobs if case.start_from and case.start_from not in own), batch.jobs[0]
    )
    job = await service.get(caller, head.id)
    source = await solved_source(service, job, batch.swept)
    starts = await _same_start(caller, service, job) if job.start_from and job.start_from not in own else {}
    sweep = {name: _as_typed(batch, name) for name in batch.swept}
    spec, files = _editable(source.model), filenames(job, source)
    return Rerun(job, batch, spec, files, job.options, starts, next(iter(starts), ""), sweep=sweep)


async def _same_start(caller: Caller, service: JobService, job: Job) -> dict[str, str]:
    """Where the job began, unless that was the model's own start or is no longer kept."""
    if has_drawn_start(job):
        return {DRAWN: f"As before: point {job.case} of seed {job.seed}"}
    with suppress(NoSuchJob):
        leader = await service.get(caller, job.start_from) if job.start_from else None
        # In a sweep that changes a shape, a case begins afresh.
        if leader and not (job.inherits and leader.variables != job.variables):
            return {leader.id: f"As before: the result of job {leader.id[:6]}"}
    return {}


def _as_typed(batch: Batch, name: str) -> str:
    values = [case.parameters[name] for case in batch.jobs]
    words = map(json.dumps, values)
    texts = ", ".join(dict.fromkeys(words) if len(batch.swept) > 1 else words)  # A grid repeats each value.
    return texts if all(isinstance(value, int | float) for value in values) else f"[{texts}]"


def _editable(model: bytes) -> str | None:
    """A spec; or a text that is no model at all, and so needs mending."""
    with suppress(ModelError):
        if detect_kind(model) is not Kind.SPEC:
            return None
    try:
        text = plain_bytes(model, LONGEST_EDITABLE).decode()
    except (ModelError, UnicodeDecodeError):
        return None
    return None if "\0" in text else text
