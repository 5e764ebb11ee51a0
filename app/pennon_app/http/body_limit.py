"""How large a request's body may be, and how long its sender may pause."""

import asyncio

from fastapi import Request
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import Message, Receive, Scope

from pennon_worker.limits import MB

SMALL_BODY = MB
_LIMIT = "pennon.body_limit"


def allow_upload(request: Request) -> None:
    """A route that takes a model calls this before it reads the body. Others take `SMALL_BODY` bytes."""
    request.scope[_LIMIT][0] = int(request.app.state.settings.max_upload_mb * MB)


def within_limit(scope: Scope, receive: Receive, silence: float) -> Receive:
    """`receive`, but it raises 413 once the body is known to pass its limit, and 408 after a silence."""
    limit = scope[_LIMIT] = [SMALL_BODY]  # In a list, since routers copy the scope.
    headers = Headers(scope=scope)
    declared, received = int(headers.get("content-length", 0)), 0
    more_body = declared > 0 or "transfer-encoding" in headers

    async def receive_within_limit() -> Message:
        nonlocal received, more_body
        if declared <= limit[0]:
            try:
                async with asyncio.timeout(silence if more_body else None):
                    message = await receive()
            except TimeoutError:
                detail = f"The request stopped after {received:,} bytes, for {silence:g} s. Send it again."
                raise HTTPException(408, detail, {"Connection": "close"}) from None
            more_body = message.get("more_body", False)
            received += len(message.get("body", b""))
            if received <= limit[0]:
                return message
        detail = f"The request is larger than the limit of {limit[0] / MB:g} MB. A model may be sent gzipped."
        raise HTTPException(413, detail)

    return receive_within_limit
