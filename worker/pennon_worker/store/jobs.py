"""Jobs, as the API reads and changes them. Who may do so is the service's to check."""

import asyncio
import json
from collections.abc import AsyncGenerator, Sequence
from typing import Any, Literal

import redis.asyncio

from pennon_worker.errors import LostObject, NoSuchJob, Refusal
from pennon_worker.records.job import Job, JobFilter, JobProgress, Source, State
from pennon_worker.records.overview import Overview, StoreFill, WorkerInfo
from pennon_worker.store import keys
from pennon_worker.store.attempts import Completion, NotStored
from pennon_worker.store.blobs import PIECE_BYTES, Unpacker, size_question
from pennon_worker.store.connection import unavailable_on_outage
from pennon_worker.store.healing import Healer
from pennon_worker.store.objects import AsyncObjects, Reference, Stowed
from pennon_worker.store.queues import Queues
from pennon_worker.store.script import AsyncScript
from pennon_worker.store.sources import SourceStore, unpacked
from pennon_worker.store.submission import PackedSubmission

EXPIRED_AT_ONCE = 200

Admission = tuple[Literal["accepted", "key_reused", "too_many", "full", "too_large", "no_source"], list[Job]]


class JobStore:
    """Each method raises `Unavailable` while Redis is away."""

    def __init__(
        self,
        connection: redis.asyncio.Redis,
        bulk: redis.asyncio.Redis,
        queues: Queues,
        objects: AsyncObjects,
    ) -> None:
        """`bulk` waits longer, for large values. Each use of it follows one of `connection`."""
        self._redis, self._bulk, self._objects = connection, bulk, objects
        self._script, self._bulk_script = AsyncScript(connection, queues), AsyncScript(bulk, queues)
        self._sources = SourceStore(connection, bulk, queues, objects)
        self._queues = queues
        self._healer = Healer(queues)

    async def submit(self, new: PackedSubmission, max_queued: int) -> Admission:
        verdict, *jobs = await self._sources.send(
            "submit",
            new.digest,
            new.source,
            new.only_move,
            jobs=new.jobs,
            batch=new.batch,
            max_queued=max_queued,
            idempotency=new.idempotency,
            fingerprint=new.fingerprint,
        )
        return _admission(verdict, *jobs) if jobs else await self.repeated(new) or _admission(verdict, [])

    async def repeated(self, new: PackedSubmission) -> Admission | None:
        """What `submit` would answer if the idempotency key has been used, and otherwise None."""
        answer = await self._script("repeated", idempotency=new.idempotency, fingerprint=new.fingerprint)
        return _admission(*answer) if answer else None

    async def load(self, job_id: str) -> Job:
        if not job_id.isalnum():  # Or it could name a part of a job.
            raise NoSuchJob(job_id)
        with unavailable_on_outage():
            stored: Any = await self._redis.hgetall(keys.job(job_id))
        if not stored:
            raise NoSuchJob(job_id)
        return _job(stored)

    async def load_many(self, ids: Sequence[str]) -> list[Job]:
        """Those that are there."""
        return [Job.from_stored_json(job) for job in await self._read(ids) if job]

    async def owner(self, job_id: str) -> str | None:
        """None if there is no such job."""
        with unavailable_on_outage():
            owner: Any = await self._redis.hget(keys.job(job_id), "owner") if job_id.isalnum() else None
        return None if owner is None else owner.decode()

    async def by_number(self, number: int) -> Job:
        with unavailable_on_outage():
            ids: Any = await self._redis.zrange(keys.index("all"), number, number, byscore=True)
        if not ids:
            raise NoSuchJob(number)
        return await self.load(ids[0].decode())

    async def last_number(self) -> int:
        with unavailable_on_outage():
            return int(await self._redis.get(keys.LAST_NUMBER) or 0)

    async def scan(self, only: JobFilter, limit: int, before: int | None) -> tuple[list[Job], int]:
        """Jobs whose number is below `before`, newest first, and the number to go on from, or 0 at the end.

        One call looks at only so many jobs, so it may give fewer than `limit` before the end.
        """
        facets = [
            f"{name}:{value}" for name in ("state", "status", "batch") if (value := getattr(only, name))
        ]
        facets += (f"tag:{tag}" for tag in only.tags)
        found, reached = await self._script(
            "list",
            scope=only.owner or keys.EVERYONE,
            facets=facets or ["all"],
            search=only.search.casefold() if only.search else None,
            before=before,
            created_after=only.created_after and only.created_after.timestamp(),
            created_before=only.created_before and only.created_before.timestamp(),
            limit=limit,
        )
        return [*map(Job.from_stored_json, found)], int(reached)

    async def progress(self, job_id: str, log: int | None, records: int | None) -> JobProgress:
        """The log from a byte offset and the iterations from an index. What is None is not read."""
        key = keys.job(job_id)
        # In this order each part is read while it exists, even if the job ends between two of the reads.
        reading = self._bulk.pipeline(transaction=False)
        if log is not None:
            reading.getrange(keys.part(job_id, "log"), log, -1)
        if records is not None:
            reading.lrange(keys.part(job_id, "iterations"), records, -1)
        reading.hgetall(key)
        if log is not None:
            reading.get(keys.part(job_id, "log.z"))
        if records is not None:
            reading.get(keys.part(job_id, "iterations.z"))
        reading.exists(key)
        with unavailable_on_outage():
            *found, is_there = await reading.execute()
        if not is_there:
            raise NoSuchJob(job_id)
        job = _job(found.pop(middle := len(found) // 2))
        parts = iter(found[middle:] if job.done else found[:middle])
        text = None if log is None else next(parts)
        lines = None if records is None else next(parts)
        if job.done and text:
            text = (await self._unpacked(job_id, text))[log:]
        if job.done and lines:
            lines = (await self._unpacked(job_id, lines)).splitlines()[records:]
        return JobProgress(job, text or b"", lines or [])

    async def source(self, job: Job) -> Source:
        if source := await self._sources.load(job.source):
            return source
        raise await self._missing(job.id)

    async def source_size(self, job: Job) -> int:
        return await self._sources.size(job.source)

    async def output(self, job_id: str, part: Literal["result", "sol"]) -> AsyncGenerator[bytes, None]:
        """Of a job that is done, a piece at a time."""
        unpacker, key, read, reference = Unpacker(), keys.part(job_id, part), 0, b""
        while not unpacker.is_through:
            if not reference:
                with unavailable_on_outage():
                    packed: Any = await self._redis.getrange(key, read, read + PIECE_BYTES - 1)
                reference = packed if not read and Reference.parse(packed) else b""
            if reference:
                packed = await self._objects.fetch(reference, read, PIECE_BYTES)
            if not packed:
                raise await self._missing(job_id)
            read += len(packed)
            for piece in unpacker.pieces(packed):
                yield piece
                await asyncio.sleep(0)  # Other requests get their turn, however well this one is packed.

    async def packed_metadata(self, job_id: str) -> bytes:
        """Empty until a worker has read the model."""
        return await self._part(job_id, "outline")

    async def packed_point(self, job_id: str) -> bytes:
        """The result's point or, until the job is done, its last checkpoint. Empty if there is none."""
        return await self._part(job_id, "point")

    async def has_point(self, job_id: str) -> bool:
        with unavailable_on_outage():
            return bool(await self._redis.exists(keys.part(job_id, "point")))

    async def cancel(self, job_id: str) -> None:
        """Only marks it. Its worker ends it or, if it is queued, `finish_queued` does."""
        await self._script("cancel", ids=[job_id])

    async def finish_queued(self, job_id: str, end: Completion, log_bytes: int) -> None:
        """Does nothing unless the job is still queued, with that much log: it may have run meanwhile.

        Raises NotStored.
        """
        with NotStored.without_room():
            blobs, name = Stowed(end.blobs) if end.bare else await self._objects.stow(end.blobs)
        if question := size_question(blobs):
            NotStored.check(await self._script("fits", id=job_id, **question), blobs)
        request = end.request | {"id": job_id, "log_offset": log_bytes, "object": name}
        NotStored.check(await self._bulk_script("finish", *blobs, **request), blobs)

    async def finish_unstarted(self, ends: Sequence[tuple[str, Completion]]) -> None:
        """As `finish_queued`, in one round trip, for jobs that never began. Those always fit."""
        calls = [(end.blobs, end.request | {"id": job_id, "log_offset": 0}) for job_id, end in ends]
        await self._bulk_script.each("finish", calls)

    async def delete(self, job_id: str) -> None:
        await self._script("delete", ids=[job_id])

    async def sweep(self) -> list[str]:
        """Queue again the jobs of silent workers. Returns the queued jobs that are marked as cancelled."""
        await self._script("sweep")
        with unavailable_on_outage():
            ids: Any = await self._redis.zinter([keys.CANCELLING, keys.index("state:queued")])
        return [job_id.decode() for job_id in reversed(ids)]

    async def heal(self) -> int:
        """Enqueue again the queued jobs that RQ has lost. Returns how many."""
        with unavailable_on_outage():
            return await asyncio.to_thread(self._healer.heal)

    async def expire(self, seconds: float) -> int:
        """Remove some of the jobs that have been done for that long. Returns how many."""
        with unavailable_on_outage():
            whole, micro = await self._redis.time()
            before = whole + micro / 1e6 - seconds
            ids: Any = await self._redis.zrangebyscore(keys.FINISHED, "-inf", before, 0, EXPIRED_AT_ONCE)
            if ids:
                await self._script("delete", ids=[job_id.decode() for job_id in ids])
                await self._redis.zrem(keys.FINISHED, *ids)
            idle: Any = await self._redis.zrangebyscore(keys.TURNS, "-inf", before)
            for owner in idle:  # If one submits just now, healing gives it its turn back.
                if not await self._redis.exists(keys.index("all", owner.decode())):
                    await self._redis.zrem(keys.TURNS, owner)
        return len(ids)

    async def overview(self) -> Overview:
        with unavailable_on_outage():
            asking = self._redis.pipeline(transaction=False)
            asking.zcard(keys.index("state:queued"))
            asking.zrange(keys.index("state:running"), 0, -1)
            queued, running = await asking.execute()
            registered = await asyncio.to_thread(self._queues.workers)
        records = [json.loads(job) for job in await self._read([*map(bytes.decode, running)]) if job]
        jobs = {job.get("worker"): Job.from_stored(job) for job in records if job["state"] == State.RUNNING}
        used, limit, full = await self._script("fill")
        workers = [WorkerInfo(each.name, each.host, each.pid, jobs.get(each.name)) for each in registered]
        workers.sort(key=lambda worker: (worker.host, worker.pid))
        return Overview(queued, len(running), workers, StoreFill(used, limit, bool(full)))

    async def counters(self) -> dict[str, float]:
        """scripts/attempts.lua counts them."""
        with unavailable_on_outage():
            stored: Any = await self._redis.hgetall(keys.COUNTERS)
        return {name.decode(): float(value) for name, value in stored.items()}

    async def _read(self, ids: Sequence[str]) -> list[bytes | None]:
        return list(await self._script("read", keys=[*map(keys.job, ids)])) if ids else []

    async def _part(self, job_id: str, part: str) -> bytes:
        with unavailable_on_outage():
            blob: Any = await self._bulk.get(keys.part(job_id, part))
        return await self._objects.fetch(blob or b"")

    async def _unpacked(self, job_id: str, stored: bytes) -> bytes:
        if blob := await self._objects.fetch(stored):
            return await unpacked(blob)
        raise await self._missing(job_id)

    async def _missing(self, job_id: str) -> Refusal:
        """Why a part of the job is not there."""
        return LostObject(f"job {job_id}") if await self.owner(job_id) else NoSuchJob(job_id)


def _job(stored: dict[bytes, bytes]) -> Job:
    return Job.from_stored({name.decode(): value.decode() for name, value in stored.items()})


def _admission(verdict: Any, jobs: list[bytes]) -> Admission:
    return verdict.decode(), [*map(Job.from_stored_json, jobs)]
