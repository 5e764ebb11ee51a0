"""What every request passes before it reaches a route: where it comes from, and how large it is."""

from urllib.parse import urlsplit

from fastapi import Request
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from pennon_app.http.problems import problem
from pennon_app.kestrel import rpc
from pennon_app.settings import Settings, is_loopback
from pennon_worker.limits import MB

SMALL_BODY = MB
_LIMIT = "pennon.body_limit"


def allow_upload(request: Request) -> None:
    """A route that takes a model calls this before it reads the body. Others take `SMALL_BODY` bytes."""
    request.scope[_LIMIT][0] = int(request.app.state.settings.max_upload_mb * MB)


def has_foreign_origin(headers: Headers) -> bool:
    """Whether a browser sent this for a page of another site, or of another port of this one."""
    origin = headers.get("origin")
    return origin is not None and origin.partition("://")[2].lower() != headers.get("host", "").lower()


class Guards:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._settings = settings
        self._is_open = not settings.needs_keys

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        headers = Headers(scope=scope)
        if self._is_open and (reason := self._why_foreign(headers)):
            is_kestrel = headers.get("content-type") == rpc.MEDIA_TYPE and "origin" not in headers
            return await (rpc.fault(reason) if is_kestrel else problem(403, reason))(scope, receive, send)

        limit = scope[_LIMIT] = [SMALL_BODY]  # In a list, since routers copy the scope.
        declared, received = int(headers.get("content-length", 0)), 0

        async def receive_within_limit() -> Message:
            nonlocal received
            if declared <= limit[0]:
                message = await receive()
                received += len(message.get("body", b""))
                if received <= limit[0]:
                    return message
            detail = (
                f"The request is larger than the limit of {limit[0] / MB:g} MB. A model may be sent gzipped."
            )
            raise HTTPException(413, detail)

        async def send_unsniffed(message: Message) -> None:
            if message["type"] == "http.response.start":  # A log or a model must never be shown as a page.
                message["headers"] = [*message.get("headers", ()), (b"x-content-type-options", b"nosniff")]
            await send(message)

        return await self._app(scope, receive_within_limit, send_unsniffed)

    def _why_foreign(self, headers: Headers) -> str | None:
        """Without keys, only these two checks keep a web page from driving the server through the browser."""
        try:
            host = urlsplit(f"//{headers.get('host', 'localhost')}").hostname or ""
        except ValueError:
            host = ""
        if not is_loopback(host) and host not in self._settings.allowed_hosts:
            return (
                "This server has no keys, so it answers only to localhost. "
                "Set PENNON_ADMIN_KEY, or add this host name to PENNON_ALLOWED_HOSTS."
            )
        if has_foreign_origin(headers):
            return "This server has no keys, so it refuses requests from the pages of other sites."
        return None
