"""The filters of the listings. One that was misread, or passed over, would give a wrong list in silence."""

import re
from datetime import UTC, date, datetime
from difflib import get_close_matches
from typing import Annotated

from fastapi import Depends, Query, Request
from pydantic import BeforeValidator

from pennon_app.http.submission import MOST_TAGS
from pennon_worker.errors import BadSubmission
from pennon_worker.records.job import JobFilter

# The first release passed over every unknown name, so those of its own filters must still pass on any list.
_FILTERS = ("tag", "created_after", "created_before", "since", "until")
_LOST_PLUS = re.compile(r"(?<=:\d\d)(\.\d+)? (?=\d\d:?\d\d$)")


def _moment(text: str) -> str:
    """Pydantic would take 20260131 and 2026 for seconds since 1970. A bare + in a URL arrives as a space."""
    if re.fullmatch(r"[0-9]{8}", text):
        return f"{text[:4]}-{text[4:6]}-{text[6:]}"
    if re.fullmatch(r"[0-9]{4}|[0-9]{6}", text):
        raise ValueError("expected a day or a time, as 2026-01-31 or 2026-01-31T14:00")
    return _LOST_PLUS.sub(r"\1+", text)


Moment = Annotated[
    datetime | None, BeforeValidator(_moment), Query(description="In ISO 8601. Without a zone, it is in UTC.")
]


Tags = Annotated[list[str] | None, Query(max_length=MOST_TAGS, description="It must have each.")]


def check_order(**ends: date | None) -> None:
    """Of a range's two ends, by their names."""
    (first_name, first), (last_name, last) = ends.items()
    if first and last and last < first:
        raise BadSubmission(f"{last_name}: it is earlier than {first_name}; swap the two", last_name)


def by_tags_and_time(tags: list[str] | None, after: datetime | None, before: datetime | None) -> JobFilter:
    after, before = (moment and moment.replace(tzinfo=moment.tzinfo or UTC) for moment in (after, before))
    check_order(created_after=after, created_before=before)
    return JobFilter(tags=tags or (), created_after=after, created_before=before)


async def _refuse_mistaken(request: Request) -> None:
    """A name that is like no filter is left alone, since clients add such to get past a cache."""
    taken = [each.alias for each in request.scope["route"].dependant.query_params]
    for name in (name[:40] for name in request.query_params if name not in taken):
        if get_close_matches(name.lower(), _FILTERS, cutoff=0.75):
            raise BadSubmission(f"{name}: this list has no such filter; it takes {', '.join(taken)}", name)


OWN_FILTERS_ONLY = [Depends(_refuse_mistaken)]
