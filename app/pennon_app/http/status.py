"""The routes about the server itself: its options, its workers, its health and its metrics."""

from typing import Any

from fastapi import APIRouter, Depends, Response
from fastapi.responses import PlainTextResponse
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4
from pydantic import BaseModel, Field

from pennon import __version__
from pennon.options import TABLE
from pennon_app.http.access import Service, Who, any_key
from pennon_app.http.metrics import Metrics
from pennon_worker.errors import Unavailable
from pennon_worker.records.job import Job

router = APIRouter(tags=["server"])


class OptionList(BaseModel):
    options: list[dict[str, Any]]


class WorkerStatus(BaseModel):
    name: str
    host: str
    pid: int
    busy: bool
    job: Job | None = Field(description="What it is solving, if that job is yours to see.")


class WorkerList(BaseModel):
    queued: int = Field(description="Everyone's jobs that wait.")
    running: int
    workers: list[WorkerStatus]


class Health(BaseModel):
    status: str = "ok"
    version: str = __version__


@router.get("/v1/options", dependencies=[Depends(any_key)])
async def list_options() -> OptionList:
    """Every option, with its meaning, type, range and default."""
    return OptionList(options=[option.describe() for option in TABLE.values()])


@router.get("/v1/workers")
async def list_workers(caller: Who, service: Service) -> WorkerList:
    """The depth of the queue, and what each worker is doing."""
    overview = await service.overview()
    workers = [
        WorkerStatus(
            name=worker.name,
            host=worker.host,
            pid=worker.pid,
            busy=worker.job is not None,
            job=worker.job if worker.job and caller.may_see(worker.job) else None,
        )
        for worker in overview.workers
    ]
    return WorkerList(queued=overview.queued, running=overview.running, workers=workers)


@router.get("/healthz")
async def alive() -> Health:
    """This API process answers. No key is needed."""
    return Health()


@router.get("/readyz")
async def ready(service: Service) -> Health:
    """Redis has room for jobs, and at least one worker is there; 503 otherwise. No key is needed."""
    overview = await service.overview()
    if overview.store.full:
        raise Unavailable("The job store is full. Delete some jobs, or give it more memory.")
    if not overview.workers:
        raise Unavailable("No worker is running, so jobs would wait. Start one with `pennon worker`.")
    return Health()


@router.get("/metrics", dependencies=[Depends(any_key)], response_class=PlainTextResponse)
async def metrics(service: Service) -> Response:
    """For Prometheus."""
    text = Metrics(await service.overview(), await service.counters()).text()
    return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)
