"""The routes of /v1/batches."""

from contextlib import suppress
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Header, Query, Request, Response
from pydantic import BaseModel, Field, field_validator

from pennon.formats.spec import SpecError, load_spec
from pennon_app.batch_table import as_csv
from pennon_app.http.access import Wait, Who, held_open
from pennon_app.http.jobs import Cursor, attachment
from pennon_app.http.schemas import request_body
from pennon_app.http.submission import JobFields, read_submission
from pennon_worker.errors import BadSubmission, TooMany
from pennon_worker.records.batch import Batch, BatchSummary
from pennon_worker.service.batches import BatchService

router = APIRouter(prefix="/v1/batches", tags=["batches"])


class BatchFields(JobFields):
    """Either `sweep` or `starts`."""

    sweep: dict[str, list[Any]] | None = Field(
        default=None, description="The values of each parameter to be swept. In a form, as JSON."
    )
    starts: int | None = Field(default=None, ge=1, description="How many, with the model's own among them.")
    seed: int | None = Field(
        default=None, ge=0, lt=2**53, description="It decides where the other starts lie. By default 0."
    )

    @field_validator("sweep", mode="before")
    @classmethod
    def _parse(cls, value: object) -> object:
        try:
            return load_spec(value) if isinstance(value, str) else value
        except SpecError as error:
            place = f"; {error}" if error.line or error.path else ""
            raise BadSubmission(f'sweep: expected JSON like {{"risk": [1, 2]}}{place}', "sweep") from None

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


TheBatch = Annotated[BatchSummary, Depends(_summary)]


@router.post("", status_code=202, openapi_extra=request_body(BatchFields, starts=5))
async def submit_batch(
    request: Request,
    response: Response,
    caller: Who,
    batches: Batches,
    wait: Wait = 0,
    idempotency_key: Annotated[
        str | None, Header(max_length=255, description="A repeat with the same key gets the same batch.")
    ] = None,
) -> Batch:
    """Queue a sweep over a spec's parameters, or a multistart of any model. Each case is an ordinary job."""
    submission = await read_submission(request, BatchFields)
    fields, key = submission.fields, idempotency_key or None
    given = caller, submission.source, submission.job_request()
    if fields.starts is not None and fields.sweep is None:
        summary = await batches.multistart(*given, fields.starts, fields.seed or 0, key)
    elif fields.sweep is None or fields.starts is not None:
        raise BadSubmission('Give one of "sweep": {"risk": [0.01, 0.02]} and "starts": 20.', "sweep")
    elif fields.seed is not None:
        raise BadSubmission("seed: it goes with `starts`; a sweep draws nothing at random", "seed")
    else:
        summary = await batches.sweep(*given, fields.sweep, submission.parameters, key)
    response.headers["Location"] = f"{request.scope.get('root_path', '')}{router.prefix}/{summary.id}"
    if wait:
        with suppress(TooMany):  # It was accepted, and the caller must hear so.
            await held_open(request, caller.name, batches.wait(summary, wait))
    return await batches.table(summary)


@router.get("")
async def list_batches(
    caller: Who, batches: Batches, limit: Annotated[int, Query(ge=1, le=1000)] = 50, cursor: Cursor = None
) -> BatchPage:
    """Your batches without their cases, newest first. The admin key sees everyone's."""
    summaries, before = await batches.page(caller, limit, int(cursor) if cursor else None)
    return BatchPage(
        batches=[Heading(**dict(summary)) for summary in summaries], next=str(before) if before else None
    )


@router.get("/{id}")
async def get_batch(
    request: Request, caller: Who, batches: Batches, batch: TheBatch, wait: Wait = 0
) -> Batch:
    """With `wait`, the answer comes as soon as every case is done, or after that long."""
    if wait and not batch.done:
        await held_open(request, caller.name, batches.wait(batch, wait))
    return await batches.table(batch)


@router.get("/{id}/table.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
async def get_table(batches: Batches, batch: TheBatch) -> Response:
    """A row for each case, as far as it has come."""
    text = as_csv((await batches.table(batch)).model_dump(mode="json"))
    return Response(text, headers=attachment(f"{batch.name}.csv"), media_type="text/csv")


@router.post("/{id}/cancel")
async def cancel_batch(
    request: Request, caller: Who, batches: Batches, batch: TheBatch, wait: Wait = 0
) -> Batch:
    """Cancel every case that is not done. The others keep their results."""
    await batches.cancel(batch)
    return await get_batch(request, caller, batches, batch, wait)


@router.delete("/{id}", status_code=204)
async def delete_batch(batches: Batches, batch: TheBatch) -> None:
    """Remove the batch and all of its jobs."""
    await batches.delete(batch)
