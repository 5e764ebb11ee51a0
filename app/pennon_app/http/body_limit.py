"""How large a request's body may be."""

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


def within_limit(scope: Scope, receive: Receive) -> Receive:
    """`receive`, but it raises 413 once the body is known to pass the request's limit."""
    limit = scope[_LIMIT] = [SMALL_BODY]  # In a list, since routers copy the scope.
    declared, received = int(Headers(scope=scope).get("content-length", 0)), 0

    async def receive_within_limit() -> Message:
        nonlocal received
        if declared <= limit[0]:
            message = await receive()
            received += len(message.get("body", b""))
            if received <= limit[0]:
                return message
        detail = f"The request is larger than the limit of {limit[0] / MB:g} MB. A model may be sent gzipped."
        raise HTTPException(413, detail)

    return receive_within_limit
