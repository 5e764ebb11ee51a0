"""The routes of /v1/batches."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Header, Query, Request, Response
from pydantic import BaseModel, Field, field_validator

from pennon_app.batch_table import as_csv
from pennon_app.http.access import Wait, Who, held_open
from pennon_app.http.filters import OWN_FILTERS_ONLY, Moment, Tags, by_tags_and_time
from pennon_app.http.jobs import Cursor, attachment
from pennon_app.http.schemas import request_body
from pennon_app.http.submission import BATCH_FIELDS, JobFields, from_json_text, read_submission
from pennon_worker.errors import BadSubmission, TooMany
from pennon_worker.records.batch import Batch, BatchSummary
from pennon_worker.service.batches import BatchService
from pennon_worker.service.chosen_variables import check_variables

router = APIRouter(prefix="/v1/batches", tags=["batches"])


class BatchFields(JobFields):
    """One of `sweep`, `cases` and `starts`."""

    sweep: dict[str, list[Any]] | None = Field(
        default=None, description="The values of each parameter to be swept. In a form, as JSON."
    )
    cases: list[dict[str, Any]] | None = Field(
        default=None, description="Each case's parameters, and perhaps its `name`. In a form, a CSV file."
    )
    starts: int | None = Field(default=None, ge=1, description="How many, with the model's own among them.")
    seed: int | None = Field(
        default=None, ge=0, lt=2**53, description="It decides where the other starts lie. By default 0."
    )

    @field_validator("sweep", mode="before")
    @classmethod
    def _parse_sweep(cls, value: object) -> object:
        return from_json_text(value, "sweep", '{"risk": [1, 2]}')

    @field_validator("cases", mode="wrap")
    @classmethod
    def _parse_cases(cls, value: object, check: Callable[[object], object]) -> object:
        """A CSV file stays as it is until the spec's parameters are known."""
        if isinstance(value, bytes):
            if not re.match(rb"\s*\[\s*[{\]]", value):
                return value
            value = value.decode(errors="replace")
        return check(from_json_text(value, "cases", '[{"risk": 1}], or a CSV file (-F cases=@FILE)'))

    @field_validator("starts", "seed", mode="before")
    @classmethod
    def _refuse_truth_values(cls, value: object) -> object:
        if isinstance(value, bool):
            raise ValueError("expected a whole number")
        return value


# The OpenAPI document knows a summary by this name, and generated clients depend on it.
class Heading(BatchSummary):
    """A batch without its cases."""


class BatchPage(BaseModel):
    batches: list[Heading]
    next: str | None = Field(description="The `cursor` of the next page; null on the last.")


async def _batches(request: Request) -> BatchService:
    batches: BatchService = request.app.state.batches
    return batches


Batches = Annotated[BatchService, Depends(_batches)]


async def _summary(id: str, caller: Who, batches: Batches) -> BatchSummary:
    return await batches.get(caller, id)


async def _variables(
    variables: Annotated[
        str,
        Query(max_length=4000, description="Those whose values each case is to show, with commas between."),
    ] = "",
) -> list[str]:
    """The names of an .nl file may have commas of their own, as in x[1,2]."""
    names = re.findall(r"(?:\[[^\]]*\]|[^,])+", variables)
    return list(dict.fromkeys(filter(None, map(str.strip, names))))


TheBatch = Annotated[BatchSummary, Depends(_summary)]
Variables = Annotated[list[str], Depends(_variables)]


@router.post("", status_code=202, openapi_extra=request_body(BatchFields, starts=5))
async def submit_batch(
    request: Request,
    response: Response,
    caller: Who,
    batches: Batches,
    variables: Variables,
    wait: Wait = 0,
    idempotency_key: Annotated[
        str | None, Header(max_length=255, description="A repeat with the same key gets the same batch.")
    ] = None,
) -> Batch:
    """Queue a sweep or scenarios of a spec, or a multistart of any model. Each case is an ordinary job."""
    submission = await read_submission(request, caller, BatchFields)
    fields, declared, key = submission.fields, submission.declared, idempotency_key or None
    given = caller, submission.source, submission.job_request()
    if sum(getattr(fields, name) is not None for name in BATCH_FIELDS) != 1:
        forms = '"sweep": {"risk": [0.01, 0.02]}, "cases": [{"risk": 0.01}] and "starts": 20'
        raise BadSubmission(f"Give one of {forms}.", "sweep")
    if fields.seed is not None and fields.starts is None:
        raise BadSubmission("seed: it goes with `starts`; no other batch draws at random", "seed")
    if declared:
        check_variables(variables, declared.variables)
    if fields.sweep is not None:
        summary = await batches.sweep(*given, fields.sweep, declared, key)
    elif fields.cases is not None:
        summary = await batches.scenarios(*given, fields.cases, declared, key)
    else:
        summary = await batches.multistart(*given, fields.starts or 1, fields.seed or 0, key)
    response.headers["Location"] = f"{request.scope.get('root_path', '')}{router.prefix}/{summary.id}"
    if wait:
        with suppress(TooMany):  # It was accepted, and the caller must hear so.
            await held_open(request, caller.name, batches.wait(summary, wait))
    return await batches.table(summary, variables, strict=False)


@router.get("", dependencies=OWN_FILTERS_ONLY)
async def list_batches(
    caller: Who,
    batches: Batches,
    tag: Tags = None,
    created_after: Moment = None,
    created_before: Moment = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 50,
    cursor: Cursor = None,
) -> BatchPage:
    """Your batches without their cases, newest first. The admin key sees everyone's."""
    only = by_tags_and_time(tag, created_after, created_before)
    summaries, before = await batches.page(caller, limit, int(cursor) if cursor else None, only)
    return BatchPage(
        batches=[Heading(**dict(summary)) for summary in summaries], next=str(before) if before else None
    )


@router.get("/{id}")
async def get_batch(
    request: Request, caller: Who, batches: Batches, batch: TheBatch, variables: Variables, wait: Wait = 0
) -> Batch:
    """With `wait`, the answer comes as soon as every case is done, or after that long."""
    if wait and not batch.done:
        await held_open(request, caller.name, batches.wait(batch, wait))
    return await batches.table(batch, variables)


@router.get("/{id}/table.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
async def get_table(batches: Batches, batch: TheBatch, variables: Variables) -> Response:
    """A row for each case, as far as it has come."""
    text = as_csv((await batches.table(batch, variables)).model_dump(mode="json"))
    return Response(text, headers=attachment(f"{batch.name}.csv"), media_type="text/csv")


@router.post("/{id}/cancel")
async def cancel_batch(
    request: Request, caller: Who, batches: Batches, batch: TheBatch, wait: Wait = 0
) -> Batch:
    """Cancel every case that is not done. The others keep their results."""
    await batches.cancel(batch)
    return await get_batch(request, caller, batches, batch, [], wait)


@router.delete("/{id}", status_code=204)
async def delete_batch(batches: Batches, batch: TheBatch) -> None:
    """Remove the batch and all of its jobs."""
    await batches.delete(batch)
