"""The pages about many jobs: the list, and the comparison. And the API's reference."""

from typing import Annotated, Literal

from fastapi import Query, Request, Response

from pennon.results.solution import Status
from pennon_app.dashboard.pages import page_router, render
from pennon_app.http.access import Service, Who, sessions_of
from pennon_worker.records.job import JobFilter, State

JOBS_ON_A_PAGE = 50
MOST_COMPARED = 8  # As many as there are colours that can be told apart.

router = page_router()

Before = Annotated[int | None, Query(ge=1, lt=10**15)]


@router.get("/")
async def jobs_page(
    request: Request,
    caller: Who,
    service: Service,
    search: Annotated[str, Query(max_length=200)] = "",
    state: State | Literal[""] = "",
    status: Status | Literal[""] = "",
    before: Before = None,
) -> Response:
    only = JobFilter(state or None, status or None, search=search.strip() or None)
    jobs, older = await service.page(caller, only, JOBS_ON_A_PAGE, before)
    return render(
        request,
        "jobs.html",
        caller,
        jobs=jobs,
        overview=await service.overview(),
        may_see=caller.may_see,
        show_owners=caller.is_admin and request.app.state.keyring.required,
        filters={"search": search, "state": state, "status": status},
        before=before,
        older=older,
        states=State,
        statuses=Status,
        most_compared=MOST_COMPARED,
    )


@router.get("/compare")
async def compare_page(
    request: Request,
    caller: Who,
    service: Service,
    job: Annotated[list[str], Query(min_length=1, max_length=MOST_COMPARED)],
) -> Response:
    jobs = [await service.get(caller, job_id) for job_id in dict.fromkeys(job)]
    return render(request, "compare.html", caller, jobs=jobs)


@router.get("/docs")
async def docs_page(request: Request) -> Response:
    return render(request, "docs.html", await sessions_of(request).signed_in(request))
