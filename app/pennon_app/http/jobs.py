"""The routes of /v1/jobs."""

from contextlib import suppress
from dataclasses import replace
from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.responses import PlainTextResponse
from pydantic import BaseModel, Field

from pennon.results.solution import Status
from pennon_app.http.access import Service, TheJob, Wait, Who, held_open
from pennon_app.http.downloads import download
from pennon_app.http.filters import OWN_FILTERS_ONLY, Moment, Tags, by_tags_and_time
from pennon_app.http.large_jobs import WHOLE_MODEL
from pennon_app.http.schemas import IterationList, Result, request_body
from pennon_app.http.submission import JobFields, read_submission
from pennon_worker.errors import NoSuchJob, TooMany
from pennon_worker.records.job import Job, State

LARGEST = 2**31 - 1
STATE_HEADER = "Pennon-State"

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])

Offset = Annotated[int, Query(ge=0, le=LARGEST, description="Skip this many bytes of the log.")]
After = Annotated[int, Query(ge=-1, le=LARGEST, description="Only the steps after this one.")]
Cursor = Annotated[str | None, Query(pattern=r"^[1-9][0-9]{0,14}$", description="A page's `next`.")]


class JobPage(BaseModel):
    jobs: list[Job]
    next: str | None = Field(description="The `cursor` of the next page; null on the last.")


def attachment(filename: str) -> dict[str, str]:
    """The header that makes a browser save an answer under this name, whatever is in it."""
    quoted = quote(filename, safe="")
    name = f'filename="{filename}"' if quoted == filename else f"filename*=UTF-8''{quoted}"
    return {"Content-Disposition": f"attachment; {name}"}


@router.post("", status_code=202, openapi_extra=request_body(JobFields))
async def submit_job(
    request: Request,
    response: Response,
    caller: Who,
    service: Service,
    wait: Wait = 0,
    idempotency_key: Annotated[
        str | None, Header(max_length=255, description="A repeat with the same key gets the same job.")
    ] = None,
) -> Job:
    """Queue a model. With `wait`, the answer comes as soon as the job is done, or after that long."""
    submission = await read_submission(request, caller, JobFields)
    [job] = await service.submit(
        caller, submission.source, [submission.job_request()], idempotency_key=idempotency_key or None
    )
    response.headers["Location"] = f"{request.scope.get('root_path', '')}{router.prefix}/{job.id}"
    if wait:
        with suppress(TooMany, NoSuchJob):  # It was accepted, and the caller must hear so.
            job = await held_open(request, caller.name, service.wait(job, wait))
    return job


@router.get("", dependencies=OWN_FILTERS_ONLY)
async def list_jobs(
    caller: Who,
    service: Service,
    state: State | None = None,
    status: Status | None = None,
    search: Annotated[
        str | None, Query(max_length=200, description="Part of the name or id, in any case.")
    ] = None,
    owner: Annotated[str | None, Query(max_length=64, description="The name of a key.")] = None,
    batch: Annotated[str | None, Query(max_length=64)] = None,
    tag: Tags = None,
    created_after: Moment = None,
    created_before: Moment = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 50,
    cursor: Cursor = None,
) -> JobPage:
    """Your jobs, newest first. The admin key sees everyone's."""
    only = by_tags_and_time(tag, created_after, created_before)
    only = replace(only, state=state, status=status, batch=batch, owner=owner or None, search=search)
    jobs, before = await service.page(caller, only, limit, int(cursor) if cursor else None)
    return JobPage(jobs=jobs, next=str(before) if before else None)


@router.get("/{id}")
async def get_job(request: Request, caller: Who, service: Service, job: TheJob, wait: Wait = 0) -> Job:
    """With `wait`, the answer comes as soon as the job is done, or after that long."""
    return await held_open(request, caller.name, service.wait(job, wait)) if wait and not job.done else job


@router.get("/{id}/result", response_model=Result)
async def get_result(service: Service, job: TheJob) -> Response:
    """409 until the job is done."""
    return await download(service.output(job, "result"), "application/json")


@router.get("/{id}/solution.sol", response_class=PlainTextResponse)
async def get_solution(service: Service, job: TheJob) -> Response:
    """The result as AMPL, Pyomo and JuMP read it. Every done job has one, whatever its status."""
    return await download(service.output(job, "sol"), "text/plain", attachment(f"{job.name}.sol"))


@router.get("/{id}/log", response_class=PlainTextResponse)
async def get_log(
    request: Request, caller: Who, service: Service, job: TheJob, offset: Offset = 0, wait: Wait = 0
) -> Response:
    """The log so far; `wait` waits for more. It is complete once the header `Pennon-State` says `done`."""
    reading = service.next_progress(job, wait, log=offset)
    found = await (held_open(request, caller.name, reading) if wait else reading)
    return PlainTextResponse(found.log, headers={STATE_HEADER: found.job.state})


@router.get("/{id}/iterations", response_model=IterationList)
async def get_iterations(
    request: Request,
    caller: Who,
    service: Service,
    job: TheJob,
    after: After = -1,
    thin: Annotated[
        int,
        Query(ge=2, le=LARGEST, description="At most this many, evenly spaced, with the first and the last."),
    ] = LARGEST,
    wait: Wait = 0,
) -> Response:
    """A record for each step, whatever `outlev`. `wait` and `Pennon-State` are as for the log."""
    reading = service.next_progress(job, wait, records=after + 1)
    found = await (held_open(request, caller.name, reading) if wait else reading)
    body = iteration_list(thinned(found.records, thin))
    return Response(body, headers={STATE_HEADER: found.job.state}, media_type="application/json")


def thinned(records: list[bytes], most: int) -> list[bytes]:
    """At most that many, evenly spaced, with the first and the last among them."""
    if len(records) <= most:
        return records
    last = len(records) - 1
    return [records[last - k * last // max(most - 1, 1)] for k in reversed(range(most))]


def iteration_list(records: list[bytes]) -> bytes:
    return b'{"iterations":[' + b",".join(records) + b"]}"


@router.get(
    "/{id}/model",
    dependencies=[WHOLE_MODEL],
    response_class=Response,
    responses={200: {"content": {"application/octet-stream": {}}}},
)
async def get_model(service: Service, job: TheJob) -> Response:
    """What was uploaded, byte for byte."""
    source = await service.source(job)
    return Response(source.model, headers=attachment(job.filename), media_type="application/octet-stream")


@router.post("/{id}/cancel")
async def cancel_job(request: Request, caller: Who, service: Service, job: TheJob, wait: Wait = 0) -> Job:
    """Stop, and keep the best point. A running job stops after its current step; a done one is left."""
    return await get_job(request, caller, service, await service.cancel(job), wait)


@router.delete("/{id}", status_code=204)
async def delete_job(service: Service, job: TheJob) -> None:
    """Remove the job and all that it stored. If it is running, it is killed."""
    await service.delete(job)
