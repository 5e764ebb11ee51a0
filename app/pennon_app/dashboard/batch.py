"""The list of batches, and a batch's page."""

import json
import math
from typing import Annotated, Any

from fastapi import Query, Request, Response

from pennon_app.dashboard.overview import MOST_COMPARED, Before
from pennon_app.dashboard.pages import page_router, render
from pennon_app.dashboard.wording import parameter
from pennon_app.http.access import Who
from pennon_app.http.batches import Batches, TheBatch
from pennon_worker.records.batch import SOLVED, Batch, Case

ROWS_ON_A_PAGE = 50

router = page_router()


@router.get("/batches")
async def batches_page(request: Request, caller: Who, batches: Batches, before: Before = None) -> Response:
    summaries, older = await batches.page(caller, ROWS_ON_A_PAGE, before)
    return render(request, "batches.html", caller, batches=summaries, before=before, older=older)


@router.get("/batches/{id}")
async def batch_page(
    request: Request,
    caller: Who,
    batches: Batches,
    summary: TheBatch,
    against: str = "",
    page: Annotated[int, Query(ge=0)] = 0,
) -> Response:
    batch = await batches.table(summary)
    axes = numeric_parameters(batch)
    axis = against if against in axes else next(iter(axes), None)
    page = min(page, max(math.ceil(len(batch.jobs) / ROWS_ON_A_PAGE) - 1, 0))
    first = page * ROWS_ON_A_PAGE
    return render(
        request,
        "batch.html",
        caller,
        batch=batch,
        best=next((case for case in batch.jobs if case.id == batch.best), None),
        solved=sum(case.status in SOLVED for case in batch.jobs),
        axes=axes,
        against=against,
        plot=plot(batch, axis),
        cases=batch.jobs[first : first + ROWS_ON_A_PAGE],
        page=page,
        first=first,
    )


def numeric_parameters(batch: Batch) -> list[str]:
    """Those that can be an axis, with the one that takes the most values first."""
    values = {name: [case.parameters[name] for case in batch.jobs] for name in batch.swept}
    numeric = [name for name in values if all(isinstance(value, int | float) for value in values[name])]
    return sorted(numeric, key=lambda name: -len(set(values[name])))


def plot(batch: Batch, axis: str | None) -> dict[str, Any]:
    """The objective against a parameter, with a line for each setting of the others; or against the case.

    A case that is not solved leaves a gap, for its objective is that of no optimum.
    """
    others = [name for name in batch.swept if name != axis] if axis else []
    groups: dict[str, dict[float, Case]] = {}
    for case in batch.jobs:
        setting = json.dumps([case.parameters[name] for name in others])
        groups.setdefault(setting, {})[case.parameters[axis] if axis else case.case] = case
    lines = []
    for setting, cases in list(groups.items())[:MOST_COMPARED]:
        values = zip(others, json.loads(setting), strict=True)
        xs = sorted(cases)
        lines.append(
            {
                "label": ", ".join(f"{name} = {parameter(value)}" for name, value in values) or "Objective",
                "xs": xs,
                "ys": [cases[x].objective if cases[x].status in SOLVED else None for x in xs],
            }
        )
    return {"axis": axis, "lines": lines, "omitted": len(groups) - len(lines)}
