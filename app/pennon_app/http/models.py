"""The routes of /v1/models."""

from typing import Annotated

from fastapi import APIRouter, Depends, Header, Query, Request, Response
from pydantic import BaseModel, Field

from pennon_app.http.access import Models, Who
from pennon_app.http.filters import OWN_FILTERS_ONLY
from pennon_app.http.jobs import Cursor
from pennon_app.http.schemas import request_body
from pennon_app.http.submission import ModelFields, read_upload
from pennon_worker.records.model import StoredModel
from pennon_worker.service.validation import check_kind, check_source

router = APIRouter(prefix="/v1/models", tags=["models"])


class ModelPage(BaseModel):
    models: list[StoredModel]
    next: str | None = Field(description="The `cursor` of the next page; null on the last.")


async def _model(id: str, caller: Who, models: Models) -> StoredModel:
    return await models.get(caller, id)


TheModel = Annotated[StoredModel, Depends(_model)]


@router.post("", status_code=201, openapi_extra=request_body(ModelFields))
async def store_model(
    request: Request,
    response: Response,
    caller: Who,
    models: Models,
    idempotency_key: Annotated[
        str | None, Header(max_length=255, description="A repeat with the same key gets the same model.")
    ] = None,
) -> StoredModel:
    """Keep a model until it is deleted. Jobs and batches then take its `model_id`, with `parameters`."""
    source, filename, fields = await read_upload(request, ModelFields)
    assert source  # These fields have no `model_id`.
    declared = await check_source(source, request.app.state.settings)
    check_kind(source)
    model = await models.add(caller, source, fields.name_for(filename), filename, declared, idempotency_key)
    response.headers["Location"] = f"{request.scope.get('root_path', '')}{router.prefix}/{model.id}"
    return model


@router.get("", dependencies=OWN_FILTERS_ONLY)
async def list_models(
    caller: Who, models: Models, limit: Annotated[int, Query(ge=1, le=1000)] = 50, cursor: Cursor = None
) -> ModelPage:
    """Your models, newest first. The admin key sees everyone's."""
    found, before = await models.page(caller, limit, int(cursor) if cursor else None)
    return ModelPage(models=found, next=str(before) if before else None)


@router.get("/{id}")
async def get_stored_model(model: TheModel) -> StoredModel:
    return model


@router.delete("/{id}", status_code=204)
async def delete_model(models: Models, model: TheModel) -> None:
    """Its jobs stay, and those that are queued still run."""
    await models.delete(model)
