"""Ends the cancelled jobs that no worker holds, and so no worker will end."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from itertools import groupby

from pennon.results.solution import Status
from pennon_worker.errors import LostObject, NoSuchJob
from pennon_worker.outcome import CANCELLED_WHILE_QUEUED, JobHistory, not_stored
from pennon_worker.records.job import Job, State
from pennon_worker.store.attempts import Completion, NotStored
from pennon_worker.store.jobs import JobStore

FINISHED_TOGETHER = 100  # Together they wait for Redis's disk once.


async def finish_cancelled(store: JobStore, ids: Sequence[str]) -> None:
    """End those of these jobs that are queued. Each has been marked as cancelled."""
    source, model = "", b""  # The cases of a batch share a file, which is slow to unpack.
    for first in range(0, len(ids), FINISHED_TOGETHER):
        jobs = await store.load_many(ids[first : first + FINISHED_TOGETHER])
        queued = (job for job in jobs if job.state is State.QUEUED)
        for digest, group in groupby(queued, lambda job: job.source):
            alike = list(group)
            with suppress(NoSuchJob):  # The file goes with the last of its jobs.
                if source != digest:
                    source, model = digest, await _model_file(store, alike[0])
                await _finish_alike(store, alike, model)


async def _model_file(store: JobStore, job: Job) -> bytes:
    """For the sizes in a .sol file, which can do without."""
    with suppress(LostObject):
        return (await store.source(job)).model
    return b""


async def _finish_alike(store: JobStore, jobs: list[Job], model: bytes) -> None:
    """Jobs of one source. Those that never began differ only in their options, and end together."""
    ends: dict[str, Completion] = {}
    unstarted = [job for job in jobs if not job.started_at]
    for job in unstarted:
        if (options := repr(job.options)) not in ends:
            ends[options] = await asyncio.to_thread(_completion, JobHistory(), job, model)
    await store.finish_unstarted([(job.id, ends[repr(job.options)]) for job in unstarted])
    for job in jobs:
        if job.started_at:
            with suppress(NoSuchJob):
                await _finish_queued(store, job, model)


def _completion(history: JobHistory, job: Job, model: bytes) -> Completion:
    return history.completion(*history.conclude(job, model, Status.CANCELLED, CANCELLED_WHILE_QUEUED))


async def _finish_queued(store: JobStore, job: Job, model: bytes) -> None:
    """It has run before, and keeps its log and its checkpoint."""
    so_far = await store.progress(job.id, log=0, records=0)
    metadata, best = await store.packed_metadata(job.id), await store.packed_point(job.id)
    history = JobHistory(bytearray(so_far.log), so_far.records, metadata, best)
    completion = await asyncio.to_thread(_completion, history, so_far.job, model)
    try:
        await store.finish_queued(job.id, completion, len(so_far.log))
    except NotStored as cause:
        bare = history.bare_completion(completion.fields, model, Status.FAILED, not_stored(completion, cause))
        await store.finish_queued(job.id, bare, len(so_far.log))
