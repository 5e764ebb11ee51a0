"""A job's page, and the parts that it loads: tables, plots, the end of the log, and the CSV."""

import asyncio
from collections.abc import Callable, Iterator
from itertools import zip_longest
from operator import attrgetter
from typing import Annotated, Any

import numpy as np
from fastapi import HTTPException, Query, Request, Response

from pennon.model.model import Model
from pennon.results.result import Result
from pennon.results.solution import Point
from pennon_app.dashboard.listing import PageNumber, Paging, natural, ordered
from pennon_app.dashboard.lookup import page_meant
from pennon_app.dashboard.pages import forward, page_router, render
from pennon_app.dashboard.sheets import (
    Column,
    MatrixRow,
    Row,
    Sheet,
    SheetKind,
    Show,
    matrix_entries,
    matrix_rows,
)
from pennon_app.dashboard.spreadsheet import csv_download, spreadsheet
from pennon_app.dashboard.what_if import elements
from pennon_app.http.access import Service, TheJob, Who
from pennon_app.http.batches import Batches
from pennon_app.http.jobs import Offset
from pennon_app.http.large_jobs import WHOLE_POINT, WHOLE_RESULT
from pennon_worker.errors import NoSuchJob, OtherKind
from pennon_worker.records.job import Job
from pennon_worker.service.jobs import JobService

ROWS_ON_A_PAGE = 10
MOST_ARRAYS = 200
MOST_FINDINGS = 50
LOG_TAIL_BYTES = 64_000

_MATRIX_ORDERS: dict[str, Callable[[MatrixRow], Any]] = {
    **{field: attrgetter(field) for field in MatrixRow._fields},
    "name": lambda row: natural(row.name),
}

router = page_router()


@router.get("/jobs/{id}", dependencies=[WHOLE_RESULT])
async def job_page(
    request: Request,
    caller: Who,
    service: Service,
    batches: Batches,
    id: str,
    sort: Annotated[str, Query(alias="matrices.sort")] = "",
    page: Annotated[int, Query(alias="matrices.page", ge=0)] = 0,
) -> Response:
    try:
        job = await service.get(caller, id)
    except (NoSuchJob, OtherKind):
        if meant := await page_meant(caller, service, batches, id):
            return forward(request, meant)
        raise
    result, metadata, matrices = None, None, []
    if job.done:
        result = await asyncio.to_thread(Result.from_json, await service.result(job))
        if metadata := await service.metadata(job):
            matrices = await asyncio.to_thread(matrix_rows, metadata, result)
    paging = Paging.of(len(matrices), ROWS_ON_A_PAGE, page)
    return render(
        request,
        "job.html",
        caller,
        job=job,
        result=result,
        metadata=metadata,
        matrices=ordered(matrices, sort, _MATRIX_ORDERS)[paging.rows],
        sort=sort,
        paging=paging,
        most_findings=MOST_FINDINGS,
        elements=list(elements(result)) if result else [],
    )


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


async def _standard_errors(service: JobService, job: Job) -> list[float]:
    """Of each element of the variables, if the job has any."""
    if job.options.get("errors", "none") == "none":
        return []
    errors = (await asyncio.to_thread(Result.from_json, await service.result(job))).standard_errors or {}
    return [float(error) for each in errors.values() for error in np.ravel(each)]


async def _sheet(service: JobService, job: Job, kind: SheetKind) -> Sheet:
    return await asyncio.to_thread(Sheet.of, kind, *await _answer(service, job))


@router.get("/jobs/{id}/values.csv", dependencies=[WHOLE_POINT])
async def get_values(service: Service, job: TheJob) -> Response:
    metadata, point = await _answer(service, job)
    errors = await _standard_errors(service, job)

    def rows() -> Iterator[tuple[Any, ...]]:
        for kind in SheetKind:
            sheet = Sheet.of(kind, metadata, point)
            yield from ((kind.removesuffix("s"), *row) for row in sheet.rows(sheet.find()[Show.ALL]))
        if metadata.row_names.offsets[-1] > metadata.m:
            yield from (("matrix", *row) for row in matrix_entries(metadata, point))

    header, lines = ["kind", *Row._fields], rows()
    if errors:  # The variables come first.
        header, lines = (
            [*header, "standard_error"],
            ((*row, error) for row, error in zip_longest(lines, errors)),
        )
    return csv_download(job.name, await asyncio.to_thread(spreadsheet, header, lines))


@router.get("/jobs/{id}/sheets/{kind}", dependencies=[WHOLE_POINT])
async def get_sheet(
    request: Request,
    service: Service,
    job: TheJob,
    kind: SheetKind,
    search: str = "",
    show: Show = Show.ALL,
    sort: str = "",
    page: PageNumber = 0,
) -> Response:
    sheet = await _sheet(service, job, kind)
    found = await asyncio.to_thread(sheet.find, search)
    places = await asyncio.to_thread(sheet.ordered, found[show], sort)
    paging = Paging.of(len(places), ROWS_ON_A_PAGE, page)
    errors = await _standard_errors(service, job) if kind is SheetKind.VARIABLES else []
    return render(
        request,
        "sheet.html",
        None,
        kind=kind,
        rows=list(sheet.rows(places[paging.rows])),
        errors=errors and [errors[place] for place in places[paging.rows]],
        counts={each: len(places) for each, places in found.items()},
        show=show,
        search=search,
        sort=sort,
        paging=paging,
    )


@router.get("/jobs/{id}/plots/{kind}", dependencies=[WHOLE_POINT])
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
