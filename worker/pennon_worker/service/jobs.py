"""The job service: everything that REST, kestrel and the dashboard do with jobs. It holds no state."""

import asyncio
import hashlib
import json
import logging
import time
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager, suppress
from dataclasses import asdict, dataclass
from functools import lru_cache
from typing import Any, Literal, Self, TypeVar

from pennon.model.model import Model
from pennon.results.solution import Point, Status
from pennon_worker.errors import BadSubmission, NoSuchJob, NotDone, OtherKind, TooMany, Unavailable
from pennon_worker.limits import Limits
from pennon_worker.outcome import CANCELLED_WHILE_QUEUED, Trail
from pennon_worker.records.job import Caller, Filter, Job, Order, Source, State, stored_fields
from pennon_worker.store.connection import OUTAGES, SCRIPT, arguments, connect_async, pack, unpack
from pennon_worker.store.pubsub import News
from pennon_worker.store.snapshots import unpack_outline, unpack_point

HOUSEKEEPING_SECONDS = 1.0
ENDED_TOGETHER = 16  # Cancelled jobs. Together they wait for Redis's disk once.
SMALL = 20_000  # Bytes. Work on less is quicker than the hand-over to a thread.

logger = logging.getLogger(__name__)
_T = TypeVar("_T")


@dataclass(frozen=True, slots=True)
class Progress:
    """A job, with its log and its iterations from given offsets, all as they were at one moment."""

    job: Job
    log: bytes
    records: list[bytes]  # A JSON object for each step.


@dataclass(frozen=True, slots=True)
class WorkerInfo:
    name: str
    host: str
    pid: int
    job: Job | None  # Anyone's: see `Caller.may_see` before showing it.


@dataclass(frozen=True, slots=True)
class Overview:
    queued: int
    running: int
    workers: list[WorkerInfo]


async def off_loop(size: int, work: Callable[[], _T]) -> _T:
    """Do work that takes time in proportion to `size` bytes, without holding up other requests."""
    return work() if size < SMALL else await asyncio.to_thread(work)


@lru_cache(maxsize=16)
def _complain(error: str, minute: int) -> None:
    """The cache makes it once a minute, however many requests fail."""
    logger.warning("Redis: %s", error)


@contextmanager
def reaching_redis() -> Iterator[None]:
    try:
        yield
    except OUTAGES as error:
        _complain(str(error), int(time.monotonic() / 60))
        raise Unavailable(
            "The job store is away or full. Accepted jobs are safe; try again shortly."
        ) from error


class JobService:
    """`get`, `page` and `submit` check who asks. The rest take a job that one of those gave out."""

    def __init__(self, redis_url: str, limits: Limits) -> None:
        self.limits = limits
        self.redis = connect_async(redis_url)
        self.news = News(self.redis)
        self._script = self.redis.register_script(SCRIPT)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[Self]:
        tasks = [asyncio.create_task(self.news.listen()), asyncio.create_task(self._keep_house())]
        try:
            yield self
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks, timeout=1)
            await self.redis.aclose()

    async def call(self, command: str, /, *blobs: bytes, **request: Any) -> Any:
        """One of the commands in scripts/."""
        with reaching_redis():
            return await self._script(args=arguments(command, blobs, request))

    async def submit(
        self,
        caller: Caller,
        source: Source,
        orders: Sequence[Order],
        *,
        heading: dict[str, str] | None = None,
        idempotency_key: str | None = None,
    ) -> list[Job]:
        """Store a job for each order, or none. Run `checks.check_source` first.

        Orders that name a batch need its `heading`, which `BatchService` makes.
        A repeat with the same idempotency key gets the same jobs, for as long as the first of them is kept.
        """
        files = source.model, source.row, source.col
        digest, blobs = await off_loop(sum(map(len, files)), lambda: (source.digest(), [*map(pack, files)]))
        common = {"owner": caller.name, "source": digest, "state": State.QUEUED, "attempts": 0}
        asked = [
            (order.name, sorted(order.options.items()), order.parameters, order.start_from, order.seed)
            for order in orders
        ]
        most = self.limits.max_queued_jobs
        identity = {
            "idempotency": idempotency_key and f"pennon:idempotency:{caller.name}:{_hash(idempotency_key)}",
            "fingerprint": _hash(json.dumps([digest, asked])),
        }
        try:
            for earlier in {order.start_from for order in orders if order.start_from}:
                await self._check_start(caller, earlier)
        except (NoSuchJob, BadSubmission):
            if not (answer := await self.call("repeated", **identity)):  # The start may have gone since.
                raise
        else:
            stored = [
                stored_fields(**asdict(o), **common, search=f"{o.name} {o.id}".casefold()) for o in orders
            ]
            answer = await self.call(
                "submit", *blobs, heading=heading, jobs=stored, max_queued=most, **identity
            )
        verdict, jobs = answer
        match verdict:
            case b"key_reused":
                raise BadSubmission(
                    "This Idempotency-Key was used for a different submission: take a new one."
                )
            case b"too_many":
                raise TooMany(
                    f"A key may have {most:,} queued jobs. Wait until some have run, or cancel some."
                )
            case b"full":
                raise Unavailable(
                    "The job store is full. Accepted jobs are safe; delete some, or try again later."
                )
        return [Job.from_stored(json.loads(job)) for job in jobs]

    async def get(self, caller: Caller, job_id: str) -> Job:
        try:
            job = await self._load(job_id)
        except NoSuchJob:
            if await self.may_see(caller, "batch", job_id):
                raise OtherKind(
                    f"{job_id} is a batch, not a job. Its jobs are listed by `pennon batch {job_id}`, "
                    f"and at /v1/batches/{job_id}."
                ) from None
            raise
        if not caller.may_see(job):
            raise NoSuchJob(job_id)
        return job

    async def may_see(self, caller: Caller, kind: Literal["job", "batch"], id: str) -> bool:
        """False too if there is none."""
        with reaching_redis():
            owner: Any = await self.redis.hget(f"pennon:{kind}:{id}", "owner") if id.isalnum() else None
        return owner is not None and caller.acts_for(owner.decode())

    async def by_number(self, number: int) -> Job:
        """Anyone's job: the caller must check its `password_hash` or its owner."""
        with reaching_redis():
            ids: Any = await self.redis.zrange("pennon:index:*:all", number, number, byscore=True)
        if not ids:
            raise NoSuchJob(number)
        return await self._load(ids[0].decode())

    async def last_number(self) -> int:
        """Of the newest job that was accepted, whether or not it is still kept."""
        with reaching_redis():
            return int(await self.redis.get("pennon:number") or 0)

    async def page(
        self, caller: Caller, only: Filter, limit: int, before: int | None = None
    ) -> tuple[list[Job], int | None]:
        """Jobs whose number is below `before`, newest first, and the `before` of the next page."""
        if not caller.is_admin and only.owner not in (None, caller.name):
            return [], None
        facets = [
            f"{name}:{value}" for name in ("state", "status", "batch") if (value := getattr(only, name))
        ]
        jobs: list[Job] = []
        cursor = before
        while len(jobs) < limit and cursor != 0:
            found, reached = await self.call(
                "list",
                scope=(only.owner or "*") if caller.is_admin else caller.name,
                facets=facets or ["all"],
                search=only.search.casefold() if only.search else None,
                before=str(cursor or "+inf"),
                limit=limit - len(jobs),
            )
            jobs += (Job.from_stored(json.loads(job)) for job in found)
            cursor = int(reached)
        return jobs, cursor or None

    async def wait(self, job: Job, seconds: float) -> Job:
        """The job as soon as it is done, or as it is after that long. Outages of Redis are waited out."""
        deadline = time.monotonic() + seconds
        with self.news.watch(f"state:{job.id}") as bell:
            while not job.done:
                try:
                    job = await self._load(job.id)
                except Unavailable:
                    bell.ring_soon()
                left = deadline - time.monotonic()
                if job.done or left <= 0 or self.news.closing:
                    break
                await bell.wait(left)
        return job

    async def progress(self, job: Job, *, log: int | None = None, records: int | None = None) -> Progress:
        """The log from a byte offset and the iterations from an index. What is None is not read.

        To follow a job, watch its topics `state:ID` and `progress:ID` in `news`, and ask at each ring.
        """
        found = await self.call("progress", id=job.id, log=_text(log), iterations=_text(records))
        if not found:
            raise NoSuchJob(job.id)
        job, text, lines = Job.from_stored(json.loads(found[0])), found[1], found[2]
        if job.done and text:
            text = (await _unpacked(text))[log:]
        if job.done and lines:
            lines = (await _unpacked(lines)).splitlines()[records:]
        return Progress(job, text or b"", lines or [])

    async def next_progress(
        self, job: Job, seconds: float, *, log: int | None = None, records: int | None = None
    ) -> Progress:
        """As `progress`, but waits that long for something past the offsets, or for the job to be done."""
        deadline = time.monotonic() + seconds
        found = Progress(job, b"", [])
        with self.news.watch(f"state:{job.id}", f"progress:{job.id}") as bell:
            while True:
                try:
                    found = await self.progress(job, log=log, records=records)
                except Unavailable:
                    if found.job.done or time.monotonic() >= deadline:
                        raise
                    bell.ring_soon()
                left = deadline - time.monotonic()
                if found.log or found.records or found.job.done or left <= 0 or self.news.closing:
                    return found
                await bell.wait(left)

    async def result(self, job: Job) -> bytes:
        """As JSON."""
        return await self._ended_with(job, "result")

    async def sol(self, job: Job) -> bytes:
        return await self._ended_with(job, "sol")

    async def source(self, job: Job) -> Source:
        with reaching_redis():
            blobs: Any = await self.redis.hmget(f"pennon:source:{job.source}", ["model", "row", "col"])
        if None in blobs:
            raise NoSuchJob(job.id)
        return Source(*[await _unpacked(blob) for blob in blobs])

    async def outline(self, job: Job) -> Model | None:
        """The model's names, shapes and bounds, without expressions. None until a worker has read it."""
        blob = await self._part(job, "outline")
        return await asyncio.to_thread(unpack_outline, blob) if blob else None

    async def point(self, job: Job) -> Point | None:
        """The result's point in flat vectors, in the outline's order. Until done, the last checkpoint."""
        blob = await self._part(job, "point")
        return await asyncio.to_thread(unpack_point, blob) if blob else None

    async def cancel(self, job: Job) -> Job:
        """A queued job is done when this returns. A running one stops after its current step."""
        await self.call("cancel", id=job.id)
        await self.end_cancelled([job.id.encode()])
        return await self._load(job.id)

    async def end_cancelled(self, ids: Sequence[bytes]) -> None:
        """End those of these jobs that are queued. Each has been marked as cancelled."""
        models: dict[str, bytes] = {}  # The cases of a batch share a file, which is slow to unpack.
        reading = asyncio.Lock()

        async def end(job_id: bytes) -> None:
            with suppress(NoSuchJob):
                if (job := await self._load(job_id.decode())).state is not State.QUEUED:
                    return
                async with reading:
                    if job.source not in models:
                        models.clear()
                        models[job.source] = (await self.source(job)).model
                    model = models[job.source]
                await self._end_queued(job, model)

        for first in range(0, len(ids), ENDED_TOGETHER):
            await asyncio.gather(*map(end, ids[first : first + ENDED_TOGETHER]))

    async def delete(self, job: Job) -> None:
        """If it is running, its worker finds out at its next report and kills the solver."""
        await self.call("delete", id=job.id)

    async def overview(self) -> Overview:
        queued, running, workers = await self.call("overview")
        found = [
            WorkerInfo(
                name.decode(), host.decode(), int(pid), Job.from_stored(json.loads(job)) if job else None
            )
            for name, host, pid, job in workers
        ]
        return Overview(queued, running, sorted(found, key=lambda worker: (worker.host, worker.pid)))

    async def counters(self) -> dict[str, float]:
        """Totals since the store was made. scripts/attempts.lua counts them."""
        with reaching_redis():
            stored: Any = await self.redis.hgetall("pennon:counters")
        return {name.decode(): float(value) for name, value in stored.items()}

    async def _load(self, job_id: str) -> Job:
        if not job_id.isalnum():  # Or it could name a part of a job.
            raise NoSuchJob(job_id)
        with reaching_redis():
            stored: Any = await self.redis.hgetall(f"pennon:job:{job_id}")
        if not stored:
            raise NoSuchJob(job_id)
        return Job.from_stored({name.decode(): value.decode() for name, value in stored.items()})

    async def _part(self, job: Job, part: str) -> bytes:
        with reaching_redis():
            blob: Any = await self.redis.get(f"pennon:job:{job.id}:{part}")
        return bytes(blob or b"")

    async def _ended_with(self, job: Job, part: str) -> bytes:
        if not job.done:
            raise NotDone(f"Job {job.id} is {job.state}. Wait for it with GET /v1/jobs/{job.id}?wait=60.")
        if not (blob := await self._part(job, part)):
            raise NoSuchJob(job.id)
        return await _unpacked(blob)

    async def _check_start(self, caller: Caller, job_id: str) -> None:
        """Whether it fits is known only once a worker has read the model."""
        job = await self.get(caller, job_id)
        with reaching_redis():
            if job.done and not await self.redis.exists(f"pennon:job:{job.id}:point"):
                raise BadSubmission(
                    f"start_from: job {job.id} ended as {job.status}, without a point", "start_from"
                )

    async def _end_queued(self, job: Job, model: bytes) -> None:
        so_far = await self.progress(job, log=0, records=0)
        outline, checkpoint = await self._part(job, "outline"), await self._part(job, "point")
        trail = Trail(bytearray(so_far.log), so_far.records, outline, checkpoint)
        blobs, request = await asyncio.to_thread(
            lambda: trail.closed_by(trail.conclude(job, model, Status.CANCELLED, CANCELLED_WHILE_QUEUED))
        )
        await self.call("finish", *blobs, id=job.id, log_offset=len(so_far.log), **request)

    async def _keep_house(self) -> None:
        """Recover the jobs of dead workers, and remove those past their time."""
        while True:
            try:
                cancelled = await self.call("sweep")
                await self.end_cancelled(cancelled[:ENDED_TOGETHER])  # More would hold up the next sweep.
                while await self.call("expire", seconds=self.limits.retention_days * 86_400):
                    pass
            except Unavailable:
                pass
            except Exception:
                logger.exception("Housekeeping failed")
            await asyncio.sleep(HOUSEKEEPING_SECONDS)


def thinned(records: list[bytes], most: int) -> list[bytes]:
    """At most that many, evenly spaced, with the first and the last among them."""
    if len(records) <= most:
        return records
    last = len(records) - 1
    return [records[last - k * last // max(most - 1, 1)] for k in reversed(range(most))]


async def _unpacked(blob: bytes) -> bytes:
    return await off_loop(20 * len(blob), lambda: unpack(blob))


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


def _text(number: int | None) -> str | None:
    """Lua would write a large number with an exponent, which Redis does not take."""
    return None if number is None else str(number)
