"""Finds the job or batch that someone means."""

import re

from pennon_worker.records.job import Caller, Job, JobFilter
from pennon_worker.service.batches import BatchService
from pennon_worker.service.jobs import JobService

MOST_LOOKED_AT = 500

_START_OF_ID = re.compile(r"[0-9a-f]{6,16}")


async def page_meant(caller: Caller, jobs: JobService, batches: BatchService, start: str) -> str | None:
    """Of the job or batch whose id begins so. If several jobs' do, the list of them."""
    if not _START_OF_ID.fullmatch(start := start.lower()):
        return None
    found, _ = await jobs.page(caller, JobFilter(search=start), MOST_LOOKED_AT)
    if ids := [job.id for job in found if job.id.startswith(start)]:
        return f"jobs/{ids[0]}" if len(ids) == 1 else f"?search={start}"
    summaries, _ = await batches.page(caller, MOST_LOOKED_AT)
    return next((f"batches/{summary.id}" for summary in summaries if summary.id.startswith(start)), None)


async def run_before(caller: Caller, jobs: JobService, job: Job) -> Job | None:
    """Its owner's last job of the same name or, among the recent ones, of the same files."""
    for search in (None, job.name):
        earlier, _ = await jobs.page(
            caller, JobFilter(owner=job.owner, search=search), MOST_LOOKED_AT, job.number
        )
        for other in earlier:
            if other.source == job.source or _is_namesake(other, job):
                return other
    return None


def _is_namesake(one: Job, other: Job) -> bool:
    """Every spec that was given no name is called "model", so there the sizes must agree too."""
    same_sizes = (one.variables, one.constraints) == (other.variables, other.constraints)
    return one.name == other.name and (same_sizes or one.name != "model")
