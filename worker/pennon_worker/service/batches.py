"""The service for batches, on top of the one for jobs. It holds no state."""

import asyncio
import json
import time
from collections.abc import Collection

from pennon_worker.errors import NoSuchBatch, OtherKind, Unavailable
from pennon_worker.records.batch import Batch, Heading
from pennon_worker.records.job import Caller, Job, Order, Source, stored_fields
from pennon_worker.service.cases import Sweep, multistart_orders, sweep_orders
from pennon_worker.service.jobs import JobService, off_loop

LEAST_CHAINS = 2  # Of a multistart, in case more workers come.


class BatchService:
    """`get`, `page` and the two that submit check who asks. The rest take a heading that those gave out."""

    def __init__(self, jobs: JobService) -> None:
        self._jobs = jobs

    async def sweep(
        self,
        caller: Caller,
        source: Source,
        order: Order,
        sweep: Sweep,
        parameters: Collection[str] | None,
        idempotency_key: str | None = None,
    ) -> Heading:
        """`parameters` is what `checks.check_source` returned."""
        orders = await asyncio.to_thread(sweep_orders, order, sweep, parameters, self._jobs.limits)
        heading = stored_fields(name=order.name, kind="sweep", swept=json.dumps(list(sweep)))
        return await self._submit(caller, source, orders, heading, idempotency_key)

    async def multistart(
        self,
        caller: Caller,
        source: Source,
        order: Order,
        starts: int,
        seed: int,
        idempotency_key: str | None = None,
    ) -> Heading:
        chains = max(len((await self._jobs.overview()).workers), LEAST_CHAINS)
        orders = multistart_orders(order, starts, seed, chains, self._jobs.limits)
        heading = stored_fields(name=order.name, kind="multistart", swept="[]", seed=seed)
        return await self._submit(caller, source, orders, heading, idempotency_key)

    async def get(self, caller: Caller, batch_id: str) -> Heading:
        try:
            heading = await self._load(batch_id)
        except NoSuchBatch:
            if await self._jobs.may_see(caller, "job", batch_id):
                raise OtherKind(
                    f"{batch_id} is a job, not a batch. "
                    f"Its result is given by `pennon result {batch_id}`, and at /v1/jobs/{batch_id}/result."
                ) from None
            raise
        if not caller.acts_for(heading.owner):
            raise NoSuchBatch(batch_id)
        return heading

    async def page(
        self, caller: Caller, limit: int, before: int | None = None
    ) -> tuple[list[Heading], int | None]:
        """As the page of jobs."""
        scope = "*" if caller.is_admin else caller.name
        found = await self._jobs.call("batches", scope=scope, before=str(before or "+inf"), limit=limit + 1)
        headings = [Heading.from_stored(text) for text in found[:limit]]
        return headings, headings[-1].number if len(found) > limit else None

    async def table(self, heading: Heading) -> Batch:
        """The batch with its cases, all as they were at one moment."""
        if not (found := await self._jobs.call("batch", id=heading.id, with_jobs=True)):
            raise NoSuchBatch(heading.id)

        def assemble() -> Batch:
            jobs = [Job.from_stored(json.loads(job)) for job in found[1:]]
            return Batch.of(Heading.from_stored(found[0]), jobs)

        return await off_loop(sum(map(len, found)), assemble)

    async def wait(self, heading: Heading, seconds: float) -> None:
        """Until it is done, or for that long. Outages of Redis are waited out."""
        deadline = time.monotonic() + seconds
        with self._jobs.news.watch(f"batch:{heading.id}") as bell:
            while True:
                try:
                    heading = await self._load(heading.id)
                except Unavailable:
                    bell.ring_soon()
                left = deadline - time.monotonic()
                if heading.done or left <= 0 or self._jobs.news.closing:
                    return
                await bell.wait(left)

    async def cancel(self, heading: Heading) -> None:
        """Its queued cases are done when this returns. The running ones stop after their current step."""
        await self._jobs.end_cancelled(await self._jobs.call("cancel_batch", id=heading.id))

    async def delete(self, heading: Heading) -> None:
        await self._jobs.call("delete_batch", id=heading.id)

    async def _submit(
        self, caller: Caller, source: Source, orders: list[Order], heading: dict[str, str], key: str | None
    ) -> Heading:
        jobs = await self._jobs.submit(caller, source, orders, heading=heading, idempotency_key=key)
        return await self._load(str(jobs[0].batch))

    async def _load(self, batch_id: str) -> Heading:
        found = await self._jobs.call("batch", id=batch_id) if batch_id.isalnum() else None
        if not found:
            raise NoSuchBatch(batch_id)
        return Heading.from_stored(found[0])
