"""The pages about many jobs: the list, and the comparison. And the API's reference."""

from collections.abc import Callable
from datetime import UTC, date, datetime, time
from typing import Annotated, Any, Literal

from fastapi import HTTPException, Query, Request, Response
from pydantic import BeforeValidator

from pennon.results.solution import Status
from pennon_app.dashboard.listing import TheTrail, natural, ordered
from pennon_app.dashboard.lookup import run_before
from pennon_app.dashboard.pages import forward, page_router, redirect, render
from pennon_app.dashboard.wording import answer
from pennon_app.http.access import Service, TheJob, Who, sessions_of
from pennon_worker.errors import NoSuchJob, OtherKind
from pennon_worker.records.job import Job, JobFilter, State

JOBS_ON_A_PAGE = 50
MOST_COMPARED = 8  # As many as there are colours that can be told apart.

_ORDERS: dict[str, Callable[[Job], Any]] = {
    "name": lambda job: natural(job.name),
    "status": lambda job: job.status or job.state,
    "key": lambda job: job.owner,
    "variables": lambda job: job.variables,
    "constraints": lambda job: job.constraints,
    "objective": answer,
    "steps": lambda job: job.iterations.newton,
    "outer": lambda job: job.iterations.outer,
    "time": lambda job: job.seconds,
    "submitted": lambda job: job.number,
}
_AS_LABELLED = BeforeValidator(lambda word: word.strip().lower().replace(" ", "_"))

router = page_router()


@router.get("/")
async def jobs_page(
    request: Request,
    caller: Who,
    service: Service,
    trail: TheTrail,
    search: Annotated[str, Query(max_length=200)] = "",
    state: Annotated[State | Literal[""], _AS_LABELLED] = "",
    status: Annotated[Status | Literal[""], _AS_LABELLED] = "",
    tag: Annotated[str, Query(max_length=64)] = "",
    since: date | Literal[""] = "",
    until: date | Literal[""] = "",
    sort: str = "",
) -> Response:
    only = JobFilter(
        state or None,
        status or None,
        search=search.strip() or None,
        tags=[tag] if (tag := tag.strip()) else (),
        created_after=datetime.combine(since, time.min, UTC) if since else None,
        created_before=datetime.combine(until, time.max, UTC) if until else None,
    )
    found, _ = await service.page(caller, only, JOBS_ON_A_PAGE + 1, trail.cursor)
    jobs = found[:JOBS_ON_A_PAGE]
    return render(
        request,
        "jobs.html",
        caller,
        jobs=ordered(jobs, sort, _ORDERS),
        overview=await service.overview(),
        may_see=caller.may_see,
        filters={
            "search": search,
            "state": state,
            "status": status,
            "tag": tag,
            "since": since,
            "until": until,
        },
        sort=sort,
        trail=trail,
        older=jobs[-1].number if len(found) > len(jobs) else None,
        states=State,
        statuses=Status,
        most_compared=MOST_COMPARED,
    )


@router.get("/jobs")
async def to_jobs_page(request: Request) -> Response:
    return forward(request, "")


@router.get("/compare")
async def compare_page(
    request: Request,
    caller: Who,
    service: Service,
    job: Annotated[list[str] | None, Query()] = None,
    sort: str = "",
) -> Response:
    wanted = list(dict.fromkeys(filter(None, job or ())))
    jobs, gone = [], []
    for job_id in wanted[:MOST_COMPARED]:
        try:
            jobs.append(await service.get(caller, job_id))
        except (NoSuchJob, OtherKind):
            gone.append(job_id)
    return render(
        request,
        "compare.html",
        caller,
        404 if gone and not jobs else 200,
        jobs=jobs,
        rows=ordered(jobs, sort, _ORDERS),
        sort=sort,
        gone=gone,
        left_out=len(wanted[MOST_COMPARED:]),
        most_compared=MOST_COMPARED,
    )


@router.get("/jobs/{id}/compare")
async def compare_with_run_before(request: Request, caller: Who, service: Service, job: TheJob) -> Response:
    if earlier := await run_before(caller, service, job):
        return redirect(request, "compare", job=[earlier.id, job.id])
    raise HTTPException(404, f"No earlier run of “{job.name}” is kept, so there is none to compare it with.")


@router.get("/docs")
async def docs_page(request: Request) -> Response:
    return render(request, "docs.html", await sessions_of(request).signed_in(request))
