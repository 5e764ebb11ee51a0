"""The filters of the listings. One that was misread, or passed over, would give a wrong list in silence."""

import re
from datetime import datetime
from difflib import get_close_matches
from typing import Annotated

from fastapi import Depends, Query, Request
from pydantic import BeforeValidator

from pennon_worker.errors import BadSubmission

_FILTERS = (
    *("state", "status", "search", "owner", "batch", "tag"),
    *("created_after", "created_before", "since", "until"),
)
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


async def _refuse_mistaken(request: Request) -> None:
    """A name that is like no filter is left alone, since clients add such to get past a cache."""
    taken = [each.alias for each in request.scope["route"].dependant.query_params]
    for name in (name[:40] for name in request.query_params if name not in taken):
        if get_close_matches(name.lower(), _FILTERS, cutoff=0.75):
            raise BadSubmission(f"{name}: this list has no such filter; it takes {', '.join(taken)}", name)


OWN_FILTERS_ONLY = [Depends(_refuse_mistaken)]
