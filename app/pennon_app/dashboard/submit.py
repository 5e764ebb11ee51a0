"""The form for a new job, empty or filled in from an earlier one. Its script sends it to the API."""

from dataclasses import replace
from functools import cache
from typing import Annotated, Literal

from fastapi import APIRouter, Header, HTTPException, Query, Request, Response

from pennon.options import TABLE
from pennon_app.dashboard import rerun
from pennon_app.dashboard.pages import page_router, render
from pennon_app.dashboard.wording import has_drawn_start
from pennon_app.http.access import Service, TheJob, Who
from pennon_app.http.batches import Batches
from pennon_app.http.large_jobs import WHOLE_MODEL
from pennon_app.http.submission import JobFields, read_submission
from pennon_worker.errors import NoSuchBatch, NoSuchJob
from pennon_worker.example import EXAMPLE
from pennon_worker.records.job import Job

FIRST_EXAMPLE = "hanging_chain"
# The rest are folded away, unless they are set.
FIRST_OPTIONS = ("method", "precision", "timelimit", "outlev")

router = page_router()
actions = APIRouter(include_in_schema=False)


@cache
def examples() -> dict[str, str]:
    return {path.stem: path.read_text("utf-8") for path in sorted(EXAMPLE.parent.glob("*.json"))}


@router.get("/submit", dependencies=[WHOLE_MODEL])
async def submit_page(
    request: Request,
    caller: Who,
    service: Service,
    batches: Batches,
    job_id: Annotated[str | None, Query(alias="from")] = None,
    whole_batch: Annotated[bool, Query(alias="batch")] = False,
    warm: bool = False,
    runs: Literal["one", "sweep", "starts"] = "one",
) -> Response:
    earlier, gone = None, None
    try:
        job = await service.get(caller, job_id) if job_id else None
        summary = await batches.get(caller, job.batch) if job and job.batch and whole_batch else None
        if summary and summary.kind != "scenarios":  # The form would make a grid of them.
            batch = await batches.table(summary)
            earlier = await rerun.of_batch(caller, service, batch)
            runs = "sweep" if batch.swept else "starts"
        elif job:
            earlier = await rerun.of_job(caller, service, job, warm)
    except (NoSuchJob, NoSuchBatch) as error:
        gone = str(error)  # The form is still shown, for it may have a draft.
    options = {name: option for name, option in TABLE.items() if not option.local}
    in_sight = dict.fromkeys([*FIRST_OPTIONS, *((*earlier.options, *earlier.notes) if earlier else ())])
    return render(
        request,
        "submit.html",
        caller,
        404 if gone else 200,
        earlier=earlier,
        gone=gone,
        runs=runs,
        spec=earlier.spec if earlier else "" if gone else examples()[FIRST_EXAMPLE],
        examples=examples(),
        first_example=FIRST_EXAMPLE,
        first_options=[options.pop(name) for name in in_sight if name in options],
        other_options=list(options.values()),
    )


@router.get("/examples/{name}")
async def get_example(name: str) -> Response:
    if name not in examples():
        raise HTTPException(404, "There is no such example.")
    return Response(examples()[name], media_type="application/json")


@actions.post("/jobs/{id}/again", status_code=202)
async def submit_from_drawn_start(
    request: Request,
    caller: Who,
    service: Service,
    case: TheJob,
    idempotency_key: Annotated[str | None, Header(max_length=255)] = None,
) -> Job:
    """As POST /v1/jobs, but it begins where this case of a multistart began."""
    if not has_drawn_start(case):
        raise HTTPException(409, "No multistart drew the start of this job.")
    submission = await read_submission(request, caller, JobFields)
    asked = replace(submission.job_request(), seed=case.seed, case=case.case)
    [job] = await service.submit(caller, submission.source, [asked], idempotency_key=idempotency_key or None)
    return job
