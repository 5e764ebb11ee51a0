"""The form for a new job, empty or filled in from an earlier one. Its script sends it to the API."""

import asyncio
import json
from dataclasses import replace
from functools import cache
from typing import Annotated, Literal

from fastapi import HTTPException, Query, Request, Response

from pennon.errors import ModelError
from pennon.formats.encoding import plain_bytes
from pennon.formats.spec import load_spec
from pennon.options import TABLE
from pennon_app.dashboard.pages import page_router, render
from pennon_app.http.access import Service, TheJob, Who
from pennon_app.http.jobs import attachment
from pennon_worker.example import EXAMPLE
from pennon_worker.records.job import Job, Source
from pennon_worker.service.jobs import JobService
from pennon_worker.service.validation import is_spec

FIRST_EXAMPLE = "hanging_chain"
FIRST_OPTIONS = ("method", "precision", "timelimit", "outlev")  # The rest are folded away.
LONGEST_EDITABLE = 200_000  # Bytes.

router = page_router()


@cache
def examples() -> dict[str, str]:
    return {path.stem: path.read_text("utf-8") for path in sorted(EXAMPLE.parent.glob("*.json"))}


@router.get("/submit")
async def submit_page(
    request: Request,
    caller: Who,
    service: Service,
    earlier_id: Annotated[str | None, Query(alias="from")] = None,
    warm: bool = False,
    runs: Literal["one", "sweep", "starts"] = "one",
) -> Response:
    earlier = await service.get(caller, earlier_id) if earlier_id else None
    source = await _source(service, earlier) if earlier else None
    options = {name: option for name, option in TABLE.items() if not option.local}
    return render(
        request,
        "submit.html",
        caller,
        earlier=earlier,
        warm=warm,
        runs=runs,
        spec=_editable(source.model) if source else examples()[FIRST_EXAMPLE],
        stored_parts=[part for part in ("model", "row", "col") if source and getattr(source, part)],
        examples=examples(),
        first_example=FIRST_EXAMPLE,
        first_options=[options.pop(name) for name in FIRST_OPTIONS],
        other_options=list(options.values()),
        given=earlier.options if earlier else {},
    )


@router.get("/examples/{name}")
async def get_example(name: str) -> Response:
    if name not in examples():
        raise HTTPException(404, "There is no such example.")
    return Response(examples()[name], media_type="application/json")


@router.get("/jobs/{id}/files/{part}")
async def get_file(service: Service, job: TheJob, part: Literal["model", "row", "col"]) -> Response:
    data = getattr(await _source(service, job), part)
    name = job.filename if part == "model" else f"{job.name}.{part}"
    return Response(data, headers=attachment(name), media_type="application/octet-stream")


async def _source(service: JobService, job: Job) -> Source:
    """What the job solved: for a case of a sweep, the spec with that case's values."""
    source = await service.source(job)
    if not job.parameters:
        return source

    def with_parameters() -> bytes:
        spec = load_spec(plain_bytes(source.model))
        spec["parameters"] = spec.get("parameters", {}) | job.parameters
        return json.dumps(spec, indent=2, ensure_ascii=False).encode()

    return replace(source, model=await asyncio.to_thread(with_parameters))


def _editable(model: bytes) -> str | None:
    try:
        return plain_bytes(model, LONGEST_EDITABLE).decode() if is_spec(model) else None
    except (ModelError, UnicodeDecodeError):
        return None
