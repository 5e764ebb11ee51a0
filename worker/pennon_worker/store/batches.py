"""Batches, as the API reads and changes them. `JobStore.submit` makes one, together with its jobs."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import redis.asyncio

from pennon_worker.errors import NoSuchBatch
from pennon_worker.offload import offload
from pennon_worker.records.batch import Batch, BatchSummary
from pennon_worker.records.job import Job
from pennon_worker.store import keys
from pennon_worker.store.connection import unavailable_on_outage
from pennon_worker.store.queues import Queues
from pennon_worker.store.script import AsyncScript


class BatchStore:
    """Each method raises `Unavailable` while Redis is away."""

    def __init__(self, connection: redis.asyncio.Redis, queues: Queues) -> None:
        self._redis = connection
        self._script = AsyncScript(connection, queues)

    async def summary(self, batch_id: str) -> BatchSummary:
        [summary] = await self._read(batch_id, [])
        return BatchSummary.from_stored_json(summary)

    async def load(self, batch_id: str) -> Batch:
        """With its cases, all as they were at one moment."""
        summary, *jobs = await self._read(batch_id, (await self._cases(batch_id))[::-1])
        return await offload(
            len(summary) + sum(map(len, jobs)),
            lambda: Batch.of(BatchSummary.from_stored_json(summary), [*map(Job.from_stored_json, jobs)]),
        )

    async def owner(self, batch_id: str) -> str | None:
        """None if there is no such batch."""
        with unavailable_on_outage():
            owner: Any = await self._redis.hget(keys.batch(batch_id), "owner") if batch_id.isalnum() else None
        return None if owner is None else owner.decode()

    async def scan(self, owner: str | None, limit: int, before: int | None) -> list[BatchSummary]:
        """That owner's or everyone's, with numbers below `before`, newest first."""
        index, below = keys.index("batches", owner or keys.EVERYONE), f"({before or '+inf'}"
        with unavailable_on_outage():
            ids: Any = await self._redis.zrange(index, below, 0, desc=True, byscore=True, offset=0, num=limit)
        found = await self._script("read", keys=[keys.batch(batch_id.decode()) for batch_id in ids])
        return [BatchSummary.from_stored_json(summary) for summary in found if summary]

    async def count(self, batch_ids: Sequence[str], statuses: Sequence[str]) -> list[dict[str, int]]:
        """For each batch, how many of its cases have each of those statuses."""
        with unavailable_on_outage():
            asking = self._redis.pipeline(transaction=False)
            for batch_id, status in product(batch_ids, statuses):
                asking.zintercard(2, [keys.index(f"batch:{batch_id}"), keys.index(f"status:{status}")])
            counts = iter(await asking.execute())
        return [{status: next(counts) for status in statuses} for _ in batch_ids]

    async def cancel(self, batch_id: str) -> list[str]:
        """Marks each job as `JobStore.cancel` does. Returns their ids, in the order in which to end them."""
        await self._script("cancel", ids=(ids := await self._cases(batch_id)))
        return ids

    async def delete(self, batch_id: str) -> None:
        """The summary goes with the last of its jobs."""
        await self._script("delete", ids=await self._cases(batch_id))

    async def _cases(self, batch_id: str) -> list[str]:
        """Last first: one that ends before its leader does is never queued. A batch never gains a case."""
        with unavailable_on_outage():
            ids: Any = await self._redis.zrange(keys.index(f"batch:{batch_id}"), 0, -1)
        return [job_id.decode() for job_id in reversed(ids)]

    async def _read(self, batch_id: str, job_ids: Sequence[str]) -> list[bytes]:
        """The summary, and those of the jobs that are still there."""
        wanted = [keys.batch(batch_id), *map(keys.job, job_ids)]
        if not (batch_id.isalnum() and (found := await self._script("read", keys=wanted))[0]):
            raise NoSuchBatch(batch_id)
        return [stored for stored in found if stored]
