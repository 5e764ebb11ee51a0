"""The list of batches, and a batch's page."""

import asyncio
import json
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

from pennon.driver.multistart import SAME_OBJECTIVE
from pennon.results.solution import Status
from pennon_app import batch_table
from pennon_app.dashboard.listing import PageNumber, Paging, TheTrail, natural, ordered
from pennon_app.dashboard.lookup import page_meant
from pennon_app.dashboard.overview import MOST_COMPARED
from pennon_app.dashboard.pages import forward, page_router, render
from pennon_app.dashboard.sheets import ROUNDING
from pennon_app.dashboard.spreadsheet import csv_download, spreadsheet
from pennon_app.dashboard.tally import Tally, sentences
from pennon_app.dashboard.wording import answer, parameter
from pennon_app.http.access import Service, Who
from pennon_app.http.batches import Batches, TheBatch
from pennon_worker.errors import NoSuchBatch, OtherKind
from pennon_worker.records.batch import SOLVED, Batch, BatchSummary, Case, Optimum

ROWS_ON_A_PAGE = 50
OPTIMA_ON_A_PAGE = 7

_BATCH_ORDERS: dict[str, Callable[[Tally], Any]] = {
    "name": lambda tally: natural(tally.summary.name),
    "kind": lambda tally: (tally.summary.kind, tally.summary.swept),
    "state": lambda tally: tally.word,
    "solved": lambda tally: tally.solved,
    "submitted": lambda tally: tally.summary.number,
}
_CASE_ORDERS: dict[str, Callable[[Case], Any]] = {
    "case": lambda case: case.case,
    "objective": answer,
    "optimum": lambda case: case.optimum,
    "steps": lambda case: case.iterations.newton,
    "time": lambda case: case.seconds,
    "status": lambda case: case.status or case.state,
}
_OPTIMUM_ORDERS: dict[str, Callable[[tuple[int, Optimum]], Any]] = {
    "optimum": lambda numbered: numbered[0],
    "objective": lambda numbered: numbered[1].objective,
    "starts": lambda numbered: numbered[1].count,
}

router = page_router()
actions = APIRouter(include_in_schema=False)


@router.get("/batches")
async def batches_page(
    request: Request, caller: Who, batches: Batches, trail: TheTrail, sort: str = ""
) -> Response:
    summaries, older = await batches.page(caller, ROWS_ON_A_PAGE, trail.cursor)
    tallies = [*map(Tally, summaries, await batches.count(summaries, (*SOLVED, Status.CANCELLED)))]
    for k, tally in enumerate(tallies):
        if tally.cancelled and not tally.summary.done:  # Only its cases tell whether the rest are to stop.
            with suppress(NoSuchBatch):
                tallies[k] = Tally.of(await batches.table(tally.summary))
    tallies = ordered(tallies, sort, _BATCH_ORDERS)
    return render(request, "batches.html", caller, tallies=tallies, trail=trail, older=older, sort=sort)


@router.get("/batches/{id}")
async def batch_page(
    request: Request,
    caller: Who,
    service: Service,
    batches: Batches,
    id: str,
    against: str = "",
    status: str = "",
    sort: str = "",
    page: PageNumber = 0,
    optima_sort: Annotated[str, Query(alias="optima.sort")] = "",
    optima_page: Annotated[int, Query(alias="optima.page", ge=0)] = 0,
) -> Response:
    try:
        batch = await batches.table(await batches.get(caller, id))
    except (NoSuchBatch, OtherKind):
        if meant := await page_meant(caller, service, batches, id):
            return forward(request, meant)
        raise
    tally = Tally.of(batch)
    axes = numeric_parameters(batch)
    status = status.lower()
    cases = [case for case in batch.jobs if status in ("", case.status or case.state)]
    paging = Paging.of(len(cases), ROWS_ON_A_PAGE, page)
    optima_paging = Paging.of(len(batch.optima), OPTIMA_ON_A_PAGE, optima_page)
    orders = _CASE_ORDERS | {f"parameters.{name}": _value_of(name) for name in axes}
    return render(
        request,
        "batch.html",
        caller,
        batch=batch,
        tally=tally,
        sentences=sentences(batch, tally),
        best=next((case for case in batch.jobs if case.id == batch.best), None),
        axes=axes,
        plot=plot(batch, against if against in axes else _first_axis(batch, axes)),
        status=status,
        sort=sort,
        cases=ordered(cases, sort, orders)[paging.rows],
        paging=paging,
        optima_sort=optima_sort,
        optima=ordered(enumerate(batch.optima), optima_sort, _OPTIMUM_ORDERS)[optima_paging.rows],
        optima_paging=optima_paging,
    )


def _first_axis(batch: Batch, axes: list[str]) -> str | None:
    """Scenarios that vary several parameters lie on no curve."""
    return axes[0] if axes and (batch.kind == "sweep" or len(batch.swept) == 1) else None


def _value_of(name: str) -> Callable[[Case], Any]:
    return lambda case: case.parameters[name]


@actions.get("/batches/{id}/summary")
async def get_summary(summary: TheBatch) -> BatchSummary:
    """Whether it is still there, and whole. No case is read."""
    return summary


@router.get("/batches/{id}/table.csv")
async def get_cases(batches: Batches, summary: TheBatch) -> Response:
    """The API's table, with an objective only where it is an optimum's."""
    batch = await batches.table(summary)

    def body() -> bytes:
        rows = batch_table.rows(batch.model_dump(mode="json"))
        rows = [row | {"objective": answer(case)} for row, case in zip(rows, batch.jobs, strict=True)]
        return spreadsheet(rows[0], (row.values() for row in rows))

    return csv_download(batch.name, await asyncio.to_thread(body))


def numeric_parameters(batch: Batch) -> list[str]:
    """Those that can be an axis, with the one that takes the most values first."""
    values = {name: [case.parameters.get(name) for case in batch.jobs] for name in batch.swept}
    numeric = [name for name in values if all(isinstance(value, int | float) for value in values[name])]
    return sorted(numeric, key=lambda name: -len(set(values[name])))


def plot(batch: Batch, axis: str | None) -> dict[str, Any]:
    """The objective against a parameter, with a line for each setting of the others; or against the case.

    A case that is not solved leaves a gap, for its objective is that of no optimum.
    """
    others = [name for name in batch.swept if name != axis] if axis and batch.kind == "sweep" else []
    groups: dict[str, dict[float, float | None]] = {}
    for case in batch.jobs:
        line = groups.setdefault(json.dumps([case.parameters[name] for name in others]), {})
        x = case.parameters[axis] if axis else case.case
        if line.get(x) is None:  # A value may be swept twice.
            line[x] = answer(case)
    drawn = {setting: line for setting, line in groups.items() if set(line.values()) != {None}}
    lines = []
    for setting, line in list(drawn.items())[:MOST_COMPARED]:
        values = zip(others, json.loads(setting), strict=True)
        label = ", ".join(f"{name} = {parameter(value)}" for name, value in values)
        xs = sorted(line)
        lines.append({"label": f"{label}:" if label else "Objective", "xs": xs, "ys": [line[x] for x in xs]})
    noise = SAME_OBJECTIVE * max(1.0, abs(batch.optima[0].objective)) if batch.optima else ROUNDING
    return {"axis": axis, "lines": lines, "omitted": len(drawn) - len(lines), "noise": noise}
