"""Which requests are too heavy for the API's process. server/deputy.py answers those in another.

A GET route that holds a job's whole result or model in memory lists one of these among its `dependencies`.
The job is the `id` of its path, or the `from` of its query.
"""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

from fastapi import Depends, Request

from pennon_app.http.access import Service, Who
from pennon_worker.errors import NoSuchJob, OtherKind
from pennon_worker.records.job import Job
from pennon_worker.service.jobs import JobService

# These are tuned. Below them a page takes some hundredths of a second.
MANY_ROWS = 20_000
LARGE_RESULT = 2**20  # Bytes of JSON.
LARGE_MODEL = 2**18  # Bytes, as they are stored.


class TooHeavy(Exception):
    """`who` has asked for something of a large job."""

    def __init__(self, who: str) -> None:
        self.who = who


async def _has_large_result(service: JobService, job: Job) -> bool:
    size = 0
    if job.done:
        async for piece in service.output(job, "result"):
            if (size := size + len(piece)) > LARGE_RESULT:
                return True
    return False


async def _has_large_point(service: JobService, job: Job) -> bool:
    return (job.variables or 0) + (job.constraints or 0) > MANY_ROWS or await _has_large_result(service, job)


async def _has_large_model(service: JobService, job: Job) -> bool:
    return await service.source_size(job) > LARGE_MODEL


def _heavy_if(is_large: Callable[[JobService, Job], Awaitable[bool]]) -> Any:
    async def check(request: Request, caller: Who, service: Service) -> None:
        id = request.path_params.get("id") or request.query_params.get("from")
        if id and not request.app.state.is_deputy:
            with suppress(NoSuchJob, OtherKind):  # That is for the route to answer.
                if await is_large(service, await service.get(caller, id)):
                    raise TooHeavy(caller.name)

    return Depends(check)


WHOLE_RESULT = _heavy_if(_has_large_result)
WHOLE_POINT = _heavy_if(_has_large_point)
WHOLE_MODEL = _heavy_if(_has_large_model)
