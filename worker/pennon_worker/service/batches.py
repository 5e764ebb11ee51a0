"""The service for batches, on top of the one for jobs. It holds no state."""

import asyncio
import time
from collections.abc import Sequence

from pennon_worker.errors import NoSuchBatch, OtherKind, Unavailable
from pennon_worker.records.batch import Batch, BatchRequest, BatchSummary
from pennon_worker.records.job import Caller, JobFilter, JobRequest, Source
from pennon_worker.records.model import Declared, StoredModel
from pennon_worker.service.cancellation import finish_cancelled
from pennon_worker.service.cases import (
    Scenarios,
    Sweep,
    multistart_requests,
    scenario_requests,
    sweep_requests,
)
from pennon_worker.service.chosen_variables import add_variables
from pennon_worker.service.jobs import JobService
from pennon_worker.store.api import ApiStore

LEAST_CHAINS = 2  # Of a multistart, in case more workers come.
SIFTED_AT_ONCE = 200


class BatchService:
    """`get`, `page` and the three that submit check who asks. The rest take a summary that those gave out."""

    def __init__(self, store: ApiStore, jobs: JobService) -> None:
        self._store = store
        self._jobs = jobs

    async def sweep(
        self,
        caller: Caller,
        source: Source | StoredModel,
        request: JobRequest,
        sweep: Sweep,
        declared: Declared | None,
        idempotency_key: str | None = None,
    ) -> BatchSummary:
        """`declared` is what `validation.check_source` returned."""
        cases = await asyncio.to_thread(sweep_requests, request, sweep, declared, self._jobs.limits)
        batch = BatchRequest(request.name, "sweep", list(sweep), None, request.tags, request.webhook)
        return await self._submit(caller, source, cases, batch, idempotency_key)

    async def scenarios(
        self,
        caller: Caller,
        source: Source | StoredModel,
        request: JobRequest,
        given: Scenarios,
        declared: Declared | None,
        idempotency_key: str | None = None,
    ) -> BatchSummary:
        cases, varied = await asyncio.to_thread(
            scenario_requests, request, given, declared, self._jobs.limits
        )
        batch = BatchRequest(request.name, "scenarios", varied, None, request.tags, request.webhook)
        return await self._submit(caller, source, cases, batch, idempotency_key)

    async def multistart(
        self,
        caller: Caller,
        source: Source | StoredModel,
        request: JobRequest,
        starts: int,
        seed: int,
        idempotency_key: str | None = None,
    ) -> BatchSummary:
        chains = max(len((await self._jobs.overview()).workers), LEAST_CHAINS)
        cases = multistart_requests(request, starts, seed, chains, self._jobs.limits)
        batch = BatchRequest(request.name, "multistart", (), seed, request.tags, request.webhook)
        return await self._submit(caller, source, cases, batch, idempotency_key)

    async def get(self, caller: Caller, batch_id: str) -> BatchSummary:
        try:
            summary = await self._store.batches.summary(batch_id)
        except NoSuchBatch:
            if (owner := await self._store.jobs.owner(batch_id)) and caller.acts_for(owner):
                raise OtherKind(
                    f"{batch_id} is a job, not a batch. "
                    f"Its result is given by `pennon result {batch_id}`, and at /v1/jobs/{batch_id}/result."
                ) from None
            raise
        if not caller.acts_for(summary.owner):
            raise NoSuchBatch(batch_id)
        return summary

    async def page(
        self, caller: Caller, limit: int, before: int | None = None, only: JobFilter | None = None
    ) -> tuple[list[BatchSummary], int | None]:
        """As the page of jobs. Of `only`, the tags and the times count."""
        owner, only = None if caller.is_admin else caller.name, only or JobFilter()
        found: list[BatchSummary] = []
        step = limit + 1
        while len(found) <= limit and (read := await self._store.batches.scan(owner, step, before)):
            found += (summary for summary in read if _passes(summary, only))
            if only.created_after and read[-1].created_at <= only.created_after:
                break
            before, step = read[-1].number, SIFTED_AT_ONCE
        return found[:limit], found[limit - 1].number if len(found) > limit else None

    async def table(self, summary: BatchSummary, variables: Sequence[str] = (), strict: bool = True) -> Batch:
        """The batch with its cases, all as they were at one moment. The rest is for `add_variables`."""
        batch = await self._store.batches.load(summary.id)
        if variables:
            await add_variables(self._store.jobs, batch, variables, strict)
        return batch

    async def count(self, summaries: Sequence[BatchSummary], statuses: Sequence[str]) -> list[dict[str, int]]:
        """For each batch, how many of its cases have each of those statuses. No case is read."""
        return await self._store.batches.count([summary.id for summary in summaries], statuses)

    async def wait(self, summary: BatchSummary, seconds: float) -> None:
        """Until it is done, or for that long. Outages of Redis are waited out."""
        deadline = time.monotonic() + seconds
        with self._store.pubsub.watch_batch(summary.id) as changed:
            while True:
                try:
                    summary = await self._store.batches.summary(summary.id)
                except Unavailable:
                    changed.set_soon()
                left = deadline - time.monotonic()
                if summary.done or left <= 0 or self._store.pubsub.closing:
                    return
                await changed.wait(left)

    async def cancel(self, summary: BatchSummary) -> None:
        """Its queued cases are done when this returns. The running ones stop after their current step."""
        await finish_cancelled(self._store.jobs, await self._store.batches.cancel(summary.id))

    async def delete(self, summary: BatchSummary) -> None:
        await self._store.batches.delete(summary.id)

    async def _submit(
        self,
        caller: Caller,
        source: Source | StoredModel,
        cases: list[JobRequest],
        batch: BatchRequest,
        key: str | None,
    ) -> BatchSummary:
        jobs = await self._jobs.submit(caller, source, cases, batch=batch, idempotency_key=key)
        return await self._store.batches.summary(str(jobs[0].batch))


def _passes(summary: BatchSummary, only: JobFilter) -> bool:
    return (
        set(only.tags) <= set(summary.tags)
        and (not only.created_after or summary.created_at > only.created_after)
        and (not only.created_before or summary.created_at < only.created_before)
    )
