"""Ends the cancelled jobs that no worker holds, and so no worker will end."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress

from pennon.results.solution import Status
from pennon_worker.errors import NoSuchJob
from pennon_worker.outcome import CANCELLED_WHILE_QUEUED, JobHistory, not_stored
from pennon_worker.records.job import Job, State
from pennon_worker.store.attempts import NotStored
from pennon_worker.store.jobs import JobStore

FINISHED_TOGETHER = 16  # Together they wait for Redis's disk once.


async def finish_cancelled(store: JobStore, ids: Sequence[str]) -> None:
    """End those of these jobs that are queued. Each has been marked as cancelled."""
    models: dict[str, bytes] = {}  # The cases of a batch share a file, which is slow to unpack.
    reading = asyncio.Lock()

    async def finish(job_id: str) -> None:
        with suppress(NoSuchJob):
            if (job := await store.load(job_id)).state is not State.QUEUED:
                return
            async with reading:
                if job.source not in models:
                    models.clear()
                    models[job.source] = (await store.source(job)).model
                model = models[job.source]
            await _finish_queued(store, job, model)

    for first in range(0, len(ids), FINISHED_TOGETHER):
        await asyncio.gather(*map(finish, ids[first : first + FINISHED_TOGETHER]))


async def _finish_queued(store: JobStore, job: Job, model: bytes) -> None:
    """It may have run before, and then keeps its log and its checkpoint."""
    so_far = await store.progress(job.id, log=0, records=0)
    metadata, best = await store.packed_metadata(job.id), await store.packed_point(job.id)
    history = JobHistory(bytearray(so_far.log), so_far.records, metadata, best)
    completion = await asyncio.to_thread(
        lambda: history.completion(
            *history.conclude(so_far.job, model, Status.CANCELLED, CANCELLED_WHILE_QUEUED)
        )
    )
    try:
        await store.finish_queued(job.id, completion, len(so_far.log))
    except NotStored as cause:
        bare = history.bare_completion(completion.fields, model, Status.FAILED, not_stored(completion, cause))
        await store.finish_queued(job.id, bare, len(so_far.log))
