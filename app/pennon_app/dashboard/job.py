"""A job's page, and the parts that it loads: tables, plots, the end of the log, and the CSV."""

import asyncio
import math
import shlex
from collections.abc import Iterator
from typing import Annotated, Any

from fastapi import HTTPException, Query, Request, Response

from pennon.model.model import Model
from pennon.options import format_given
from pennon.results.result import Result
from pennon.results.solution import Point
from pennon_app.dashboard.pages import page_router, render
from pennon_app.dashboard.sheets import Column, Row, Sheet, SheetKind, Show, matrix_entries, matrix_rows
from pennon_app.http.access import Service, TheJob, Who
from pennon_app.http.jobs import Offset, attachment
from pennon_app.tables import csv_text
from pennon_worker.records.job import Job
from pennon_worker.service.jobs import JobService

ROWS_ON_A_PAGE = 10
MOST_ARRAYS = 200
MOST_FINDINGS = 50
LOG_TAIL_BYTES = 64_000

router = page_router()


@router.get("/jobs/{id}")
async def job_page(request: Request, caller: Who, service: Service, job: TheJob) -> Response:
    result, metadata, matrices = None, None, []
    if job.done:
        result = await asyncio.to_thread(Result.from_json, await service.result(job))
        if metadata := await service.metadata(job):
            matrices = await asyncio.to_thread(matrix_rows, metadata, result)
    return render(
        request,
        "job.html",
        caller,
        job=job,
        result=result,
        metadata=metadata,
        matrices=matrices,
        most_findings=MOST_FINDINGS,
        curl=curl_command(job),
    )


def curl_command(job: Job) -> str:
    """That submits the job again, up to the address, which only the browser knows."""
    filename = job.filename.replace("\\", "\\\\").replace('"', '\\"')
    is_plain = shlex.quote(filename) == filename and "," not in filename and filename != "-"
    parts = [("-F", f"model=@{filename}" if is_plain else f'model=@"./{filename}"')]
    fields = {"name": job.name, "options": format_given(job.options), "start_from": job.start_from}
    fields["priority"] = None if job.priority == "normal" else job.priority
    # After -F, a name that starts with @ or < would make curl read a file.
    parts += [("--form-string", f"{name}={value}") for name, value in fields.items() if value]
    return " \\\n  ".join(map(shlex.join, parts))


@router.get("/jobs/{id}/log-tail")
async def get_log_tail(service: Service, job: TheJob, offset: Offset = 0) -> dict[str, Any]:
    """The log from the offset on or, if that is much, its last whole lines."""
    log = (await service.progress(job, log=offset)).log
    tail = log
    if len(log) > LOG_TAIL_BYTES:
        tail = log[-LOG_TAIL_BYTES:]
        tail = tail.partition(b"\n")[2] or tail
    return {"text": tail.decode(errors="replace"), "cut": len(tail) < len(log), "offset": offset + len(log)}


async def _answer(service: JobService, job: Job) -> tuple[Model, Point]:
    metadata, point = await service.metadata(job), await service.point(job)
    if metadata is None or point is None:
        raise HTTPException(404, "This job has no point to show.")
    return metadata, point


async def _sheet(service: JobService, job: Job, kind: SheetKind) -> Sheet:
    return await asyncio.to_thread(Sheet.of, kind, *await _answer(service, job))


@router.get("/jobs/{id}/values.csv")
async def get_values(service: Service, job: TheJob) -> Response:
    metadata, point = await _answer(service, job)

    def rows() -> Iterator[tuple[Any, ...]]:
        for kind in SheetKind:
            sheet = Sheet.of(kind, metadata, point)
            yield from ((kind.removesuffix("s"), *row) for row in sheet.rows(sheet.find()[Show.ALL]))
        if metadata.row_names.offsets[-1] > metadata.m:
            yield from (("matrix", *row) for row in matrix_entries(metadata, point))

    text = await asyncio.to_thread(csv_text, ("kind", *Row._fields), rows())
    return Response(text, headers=attachment(f"{job.name}.csv"), media_type="text/csv")


@router.get("/jobs/{id}/sheets/{kind}")
async def get_sheet(
    request: Request,
    service: Service,
    job: TheJob,
    kind: SheetKind,
    search: str = "",
    show: Show = Show.ALL,
    page: Annotated[int, Query(ge=0)] = 0,
) -> Response:
    sheet = await _sheet(service, job, kind)
    found = await asyncio.to_thread(sheet.find, search)
    page = min(page, max(math.ceil(len(found[show]) / ROWS_ON_A_PAGE) - 1, 0))
    first = page * ROWS_ON_A_PAGE
    return render(
        request,
        "sheet.html",
        None,
        kind=kind,
        rows=list(sheet.rows(found[show][first : first + ROWS_ON_A_PAGE])),
        counts={each: len(places) for each, places in found.items()},
        show=show,
        page=page,
        first=first,
    )


@router.get("/jobs/{id}/plots/{kind}")
async def get_plot(
    service: Service, job: TheJob, kind: SheetKind, array: str | None = None, column: Column | None = None
) -> dict[str, Any]:
    """The names of the arrays, and the points of one: by default, the first."""
    sheet = await _sheet(service, job, kind)
    arrays = await asyncio.to_thread(lambda: list(sheet.arrays)[:MOST_ARRAYS])
    if not arrays:
        return {"arrays": []}
    shown = array if array is not None and array in arrays else arrays[0]
    return {"arrays": arrays, "array": shown, **await asyncio.to_thread(sheet.plot, shown, column)}
