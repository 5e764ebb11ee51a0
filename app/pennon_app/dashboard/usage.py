"""The page of what each key has used."""

from datetime import UTC, datetime, timedelta
from itertools import groupby
from operator import attrgetter
from typing import Annotated

from fastapi import Query, Request, Response

from pennon_app.dashboard.listing import PageNumber, Paging, ordered
from pennon_app.dashboard.pages import page_router, render
from pennon_app.http.access import Service, Who
from pennon_worker.records.usage import Usage

ROWS_ON_A_PAGE = 50
SPANS = (7, 30, 365)  # Days.

router = page_router()


@router.get("/usage")
async def usage_page(
    request: Request,
    caller: Who,
    service: Service,
    days: Annotated[int, Query(ge=1, le=36_500)] = 30,
    sort: str = "",
    page: PageNumber = 0,
) -> Response:
    rows = await service.usage(caller, first=datetime.now(UTC).date() - timedelta(days - 1))
    owner = attrgetter("owner")
    paging = Paging.of(len(rows), ROWS_ON_A_PAGE, page)
    return render(
        request,
        "usage.html",
        caller,
        days=days,
        spans=SPANS,
        every_row=rows,
        by_owner={name: list(own) for name, own in groupby(sorted(rows, key=owner), owner)},
        rows=ordered(rows, sort, {name: attrgetter(name) for name in Usage.model_fields})[paging.rows],
        sort=sort,
        paging=paging,
    )
