"""The job service: everything that REST, kestrel and the dashboard do with jobs. It holds no state."""

import asyncio
import time
from collections.abc import AsyncGenerator, AsyncIterator, Coroutine, Sequence
from contextlib import asynccontextmanager
from dataclasses import replace
from datetime import date
from typing import Literal, Self

from pennon.model.model import Model
from pennon.results.solution import Point
from pennon_worker.errors import (
    BadSubmission,
    NoSuchJob,
    NoSuchModel,
    NotDone,
    OtherKind,
    Refusal,
    TooLarge,
    TooMany,
    Unavailable,
    about,
)
from pennon_worker.limits import Limits
from pennon_worker.records.batch import BatchRequest
from pennon_worker.records.job import Caller, Job, JobFilter, JobProgress, JobRequest, Source
from pennon_worker.records.model import StoredModel
from pennon_worker.records.overview import Overview
from pennon_worker.records.usage import Usage
from pennon_worker.service.cancellation import finish_cancelled
from pennon_worker.service.housekeeping import collect_objects, keep_house
from pennon_worker.store.api import ApiStore
from pennon_worker.store.snapshots import unpack_metadata, unpack_point
from pennon_worker.store.submission import PackedSubmission


def refusal_for(verdict: Literal["key_reused", "too_large", "full"]) -> Refusal:
    """For a job or a model that the store has not taken."""
    match verdict:
        case "key_reused":
            return BadSubmission("This Idempotency-Key was used for a different submission: take a new one.")
        case "too_large":
            return TooLarge("Packed, the model is still above the proto-max-bulk-len of this server's Redis.")
        case "full":
            return Unavailable(
                "The job store is full. Accepted jobs are safe; delete some, or try again later."
            )


class JobService:
    """`get`, `page` and `submit` check who asks. The rest take a job that one of those gave out."""

    def __init__(self, store: ApiStore, limits: Limits) -> None:
        self.limits = limits
        self.pubsub = store.pubsub
        self._store = store

    @asynccontextmanager
    async def running(self, *more: Coroutine[None, None, None]) -> AsyncIterator[Self]:
        """Listens for changes, keeps house and runs `more` meanwhile, and closes the store at the end."""
        background = self.pubsub.listen(), keep_house(self._store.jobs, self.limits)
        tasks = [*map(asyncio.create_task, (*background, collect_objects(self._store.objects), *more))]
        try:
            yield self
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks, timeout=1)
            await self._store.close()

    async def submit(
        self,
        caller: Caller,
        source: Source | StoredModel,
        requests: Sequence[JobRequest],
        *,
        batch: BatchRequest | None = None,
        idempotency_key: str | None = None,
    ) -> list[Job]:
        """Store a job for each request, or none. Run `validation.check_source` first.

        Requests that name a batch need `batch`, which `BatchService` makes.
        A repeat with the same idempotency key gets the same jobs, for as long as the first of them is kept.
        """
        submission = await PackedSubmission.of(caller.name, source, requests, batch, idempotency_key)
        most = self.limits.max_queued_jobs
        try:
            for earlier in {request.start_from for request in requests if request.start_from}:
                await self._check_start(caller, earlier)
        except (NoSuchJob, BadSubmission):
            # The start may have gone since.
            if not (admission := await self._store.jobs.repeated(submission)):
                raise
        else:
            admission = await self._store.jobs.submit(submission, most)
        verdict, jobs = admission
        if verdict == "too_many":
            raise TooMany(f"A key may have {most:,} queued jobs. Wait until some have run, or cancel some.")
        if verdict == "no_source":
            with about("model_id"):
                raise NoSuchModel(str(requests[0].model_id))
        if verdict != "accepted":
            raise refusal_for(verdict)
        return jobs

    async def get(self, caller: Caller, job_id: str) -> Job:
        try:
            job = await self._store.jobs.load(job_id)
        except NoSuchJob:
            if (owner := await self._store.batches.owner(job_id)) and caller.acts_for(owner):
                raise OtherKind(
                    f"{job_id} is a batch, not a job. Its jobs are listed by `pennon batch {job_id}`, "
                    f"and at /v1/batches/{job_id}."
                ) from None
            raise
        if not caller.may_see(job):
            raise NoSuchJob(job_id)
        return job

    async def by_number(self, number: int) -> Job:
        """Anyone's job: the caller must check its `password_hash` or its owner."""
        return await self._store.jobs.by_number(number)

    async def last_number(self) -> int:
        """Of the newest job that was accepted, whether or not it is still kept."""
        return await self._store.jobs.last_number()

    async def page(
        self, caller: Caller, only: JobFilter, limit: int, before: int | None = None
    ) -> tuple[list[Job], int | None]:
        """Jobs whose number is below `before`, newest first, and the `before` of the next page."""
        if not caller.is_admin:
            if only.owner not in (None, caller.name):
                return [], None
            only = replace(only, owner=caller.name)
        jobs: list[Job] = []
        cursor = before
        while len(jobs) < limit and cursor != 0:
            found, cursor = await self._store.jobs.scan(only, limit - len(jobs), cursor)
            jobs += found
        return jobs, cursor or None

    async def wait(self, job: Job, seconds: float) -> Job:
        """The job as soon as it is done, or as it is after that long. Outages of Redis are waited out."""
        deadline = time.monotonic() + seconds
        with self.pubsub.watch_state(job.id) as changed:
            while not job.done:
                try:
                    job = await self._store.jobs.load(job.id)
                except Unavailable:
                    changed.set_soon()
                left = deadline - time.monotonic()
                if job.done or left <= 0 or self.pubsub.closing:
                    break
                await changed.wait(left)
        return job

    async def progress(self, job: Job, *, log: int | None = None, records: int | None = None) -> JobProgress:
        """The log from a byte offset and the iterations from an index. What is None is not read.

        To follow a job, ask again whenever the event of `pubsub.watch_progress` is set.
        """
        return await self._store.jobs.progress(job.id, log, records)

    async def next_progress(
        self, job: Job, seconds: float, *, log: int | None = None, records: int | None = None
    ) -> JobProgress:
        """As `progress`, but waits that long for something past the offsets, or for the job to be done."""
        deadline = time.monotonic() + seconds
        found = JobProgress(job, b"", [])
        with self.pubsub.watch_progress(job.id) as changed:
            while True:
                try:
                    found = await self.progress(job, log=log, records=records)
                except Unavailable:
                    if found.job.done or time.monotonic() >= deadline:
                        raise
                    changed.set_soon()
                left = deadline - time.monotonic()
                if found.log or found.records or found.job.done or left <= 0 or self.pubsub.closing:
                    return found
                await changed.wait(left)

    async def result(self, job: Job) -> bytes:
        """As JSON."""
        return b"".join([piece async for piece in self.output(job, "result")])

    def output(self, job: Job, part: Literal["result", "sol"]) -> AsyncGenerator[bytes, None]:
        """The result as JSON or as a .sol file, read from the store a piece at a time."""
        if not job.done:
            raise NotDone(f"Job {job.id} is {job.state}. Wait for it with GET /v1/jobs/{job.id}?wait=60.")
        return self._store.jobs.output(job.id, part)

    async def source(self, job: Job) -> Source:
        return await self._store.jobs.source(job)

    async def source_size(self, job: Job) -> int:
        """In bytes, packed as it is stored."""
        return await self._store.jobs.source_size(job)

    async def metadata(self, job: Job) -> Model | None:
        """The model's names, shapes and bounds, without expressions. None until a worker has read it."""
        blob = await self._store.jobs.packed_metadata(job.id)
        return await asyncio.to_thread(unpack_metadata, blob) if blob else None

    async def point(self, job: Job) -> Point | None:
        """The result's point in flat vectors, in the metadata's order. Until done, the last checkpoint."""
        blob = await self._store.jobs.packed_point(job.id)
        return await asyncio.to_thread(unpack_point, blob) if blob else None

    async def cancel(self, job: Job) -> Job:
        """A queued job is done when this returns. A running one stops after its current step."""
        await self._store.jobs.cancel(job.id)
        await finish_cancelled(self._store.jobs, [job.id])
        return await self._store.jobs.load(job.id)

    async def delete(self, job: Job) -> None:
        """If it is running, its worker finds out at its next report and kills the solver."""
        await self._store.jobs.delete(job.id)

    async def overview(self) -> Overview:
        return await self._store.jobs.overview()

    async def counters(self) -> dict[str, float]:
        """Totals since the store was made."""
        return await self._store.jobs.counters()

    async def usage(
        self, caller: Caller, owner: str | None = None, first: date | None = None, last: date | None = None
    ) -> list[Usage]:
        """The caller's own, or for the admin everyone's. The newest day comes first."""
        if owner and not caller.acts_for(owner):
            return []
        whose = owner if caller.is_admin else caller.name
        rows = await self._store.usage.read(whose, first or date.min, last or date.max)
        return sorted(rows, key=lambda row: (-row.day.toordinal(), row.owner))

    async def _check_start(self, caller: Caller, job_id: str) -> None:
        """Whether it fits is known only once a worker has read the model."""
        with about("start_from"):
            job = await self.get(caller, job_id)
        if job.done and not await self._store.jobs.has_point(job.id):
            raise BadSubmission(
                f"start_from: job {job.id} ended as {job.status}, without a point", "start_from"
            )
