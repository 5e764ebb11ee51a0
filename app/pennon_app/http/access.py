"""What routes depend on: the job service, who is calling, and the job that the path names."""

import asyncio
from collections.abc import AsyncIterator, Coroutine
from contextlib import suppress
from typing import Annotated, Any, TypeVar

from fastapi import Depends, HTTPException, Query, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from starlette.requests import ClientDisconnect

from pennon_app.auth.keyring import KeyRing
from pennon_app.auth.rate_limiter import RateLimiter
from pennon_app.auth.sessions import Sessions
from pennon_worker.records.job import Caller, Job
from pennon_worker.service.jobs import JobService
from pennon_worker.service.models import ModelService
from pennon_worker.service.webhooks import WebhookService

_T = TypeVar("_T")
_BEARER = HTTPBearer(
    auto_error=False, description="Not asked for on loopback, unless PENNON_ADMIN_KEY is set."
)


async def service_of(request: Request) -> JobService:
    service: JobService = request.app.state.service
    return service


async def models_of(request: Request) -> ModelService:
    models: ModelService = request.app.state.models
    return models


def webhooks_of(request: Request) -> WebhookService:
    webhooks: WebhookService = request.app.state.webhooks
    return webhooks


async def keyring_of(request: Request) -> KeyRing:
    keyring: KeyRing = request.app.state.keyring
    return keyring


def sessions_of(request: Request) -> Sessions:
    sessions: Sessions = request.app.state.sessions
    return sessions


def rate_limiter_of(request: Request) -> RateLimiter:
    rate_limiter: RateLimiter = request.app.state.rate_limiter
    return rate_limiter


async def admit(request: Request, key: str | None) -> Caller | None:
    """Whose key this is. The request counts against that key or, if it is no one's, against its address."""
    caller = await (await keyring_of(request)).identify(key)
    rate_limiter_of(request).count_request(
        caller.name if caller else f"at {request.client and request.client.host}"
    )
    return caller


async def _caller(
    request: Request, bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)]
) -> Caller:
    if not bearer and (caller := await sessions_of(request).signed_in(request)):
        rate_limiter_of(request).count_request(caller.name)
        return caller
    if caller := await admit(request, bearer.credentials if bearer else None):
        return caller
    fault = "This key is unknown or revoked." if bearer else "This server needs a key."
    raise HTTPException(
        401, f"{fault} Send one as `Authorization: Bearer KEY`.", {"WWW-Authenticate": "Bearer"}
    )


Service = Annotated[JobService, Depends(service_of)]
Models = Annotated[ModelService, Depends(models_of)]
Keys = Annotated[KeyRing, Depends(keyring_of)]
Who = Annotated[Caller, Depends(_caller)]
Wait = Annotated[float, Query(ge=0, le=86_400, description="The most seconds to wait before answering.")]


async def any_key(caller: Who) -> None:
    """For a route's `dependencies`, as are the next two."""


async def admin_key(caller: Who) -> None:
    if not caller.is_admin:
        raise HTTPException(403, "Only the admin key may do this.")


async def stream_slot(request: Request, caller: Who) -> AsyncIterator[None]:
    with rate_limiter_of(request).stream(caller.name):
        yield


async def _job(id: str, caller: Who, service: Service) -> Job:
    return await service.get(caller, id)


TheJob = Annotated[Job, Depends(_job)]


async def held_open(request: Request, who: str, waiting: Coroutine[Any, Any, _T]) -> _T:
    """Await something slow in one of the caller's stream slots, and drop it if the client goes away."""
    work = asyncio.ensure_future(waiting)
    hang_up = asyncio.ensure_future(_hung_up(request))
    try:
        with rate_limiter_of(request).stream(who):
            await asyncio.wait((work, hang_up), return_when=asyncio.FIRST_COMPLETED)
        if not work.done():
            raise ClientDisconnect
        return work.result()
    finally:
        work.cancel()
        hang_up.cancel()


async def _hung_up(request: Request) -> None:
    with suppress(Exception):  # A body that is too large ends the wait as well.
        while (await request.receive())["type"] != "http.disconnect":
            pass
