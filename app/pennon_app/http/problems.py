"""Every error as RFC 9457's application/problem+json, with a `detail` that says what to change."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ConfigDict, Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from pennon.formats.spec import SpecError
from pennon_worker.errors import (
    BadSubmission,
    LostObject,
    NoSuchBatch,
    NoSuchJob,
    NoSuchModel,
    NotDone,
    OtherKind,
    OverQuota,
    Refusal,
    TooLarge,
    TooMany,
    Unavailable,
)

MEDIA_TYPE = "application/problem+json"
RETRY_AFTER = "2"

_STATUSES = {
    NoSuchJob: 404,
    NoSuchBatch: 404,
    OtherKind: 404,
    NoSuchModel: 404,
    NotDone: 409,
    OverQuota: 409,
    LostObject: 410,
    TooLarge: 413,
    BadSubmission: 422,
    TooMany: 429,
    Unavailable: 503,
}


class ProblemDetails(BaseModel):
    model_config = ConfigDict(title="Problem")

    type: str = "about:blank"
    title: str
    status: int
    detail: str = Field(description="What to change.")
    field: str | None = Field(None, description="Where the fault is, such as `constraints.budget`.")
    column: int | None = Field(None, description="The place in that field's text, from 1.")


_CONTENT = {"content": {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}}
RESPONSES: dict[int | str, dict[str, Any]] = {
    "4XX": {"description": "Refused. After 429, `Retry-After` says when to try again.", **_CONTENT},
    503: {"description": "The job store is away or full. See `Retry-After`.", **_CONTENT},
}


def problem(status: int, detail: str, headers: Mapping[str, str] | None = None, **place: Any) -> Response:
    body = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status, "detail": detail}
    body |= {name: value for name, value in place.items() if value is not None}
    retry = {"Retry-After": RETRY_AFTER} if status == 503 else {}
    return Response(json.dumps(body), status, {**retry, **(headers or {})}, MEDIA_TYPE)


def status_of(refusal: Refusal) -> int:
    return next((status for kind, status in _STATUSES.items() if isinstance(refusal, kind)), 400)


def first_fault(errors: Sequence[Any], skip: int = 0) -> BadSubmission:
    """Pydantic's first complaint. `skip` drops the start of its place, such as "query"."""
    path = errors[0]["loc"][skip:]
    field = SpecError("", path).field if path and isinstance(path[0], str) else "body"
    return BadSubmission(f"{field}: {errors[0]['msg'].removeprefix('Value error, ')}", field)


def _allowed_methods(request: Request) -> Iterator[str]:
    """Starlette names only those of the first route at the path."""
    for method in ("GET", "POST", "DELETE"):
        scope: dict[str, Any] = {"type": "http", "method": method, "headers": []}
        scope |= {key: request.scope[key] for key in ("path", "root_path")}
        if any(route.matches(scope)[0] is Match.FULL for route in request.app.routes):
            yield from (method, "HEAD") if method == "GET" else (method,)


async def answer_error(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        error = first_fault(error.errors(), skip=1)
    match error:
        case BadSubmission():
            return problem(422, str(error), field=error.field, column=error.column)
        case TooMany():
            return problem(429, str(error), {"Retry-After": str(math.ceil(error.retry_after))})
        case Refusal():
            return problem(status_of(error), str(error), field=error.field)
        case HTTPException(status_code=404, detail="Not Found"):
            return problem(404, "There is nothing at this path. /docs lists the routes.")
        case HTTPException(status_code=405):
            allowed = ", ".join(_allowed_methods(request))
            return problem(405, f"This path takes {allowed}, not {request.method}.", {"Allow": allowed})
        case HTTPException():
            return problem(error.status_code, error.detail, error.headers)
        case ClientDisconnect():
            return problem(400, "The request was cut off.")
    return problem(500, "The server failed; its log says why. That is a fault of pennon's: please report it.")


def answer_errors(app: FastAPI) -> None:
    for kind in (Refusal, RequestValidationError, HTTPException, ClientDisconnect, Exception):
        app.add_exception_handler(kind, answer_error)
