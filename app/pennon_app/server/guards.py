"""What every request passes before it reaches a route: where it comes from, how large and how slow it is."""

from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from pennon_app.http.body_limit import within_limit
from pennon_app.http.problems import problem
from pennon_app.kestrel import rpc
from pennon_app.settings import Settings, is_loopback


def _has_foreign_origin(headers: Headers) -> bool:
    """Whether a browser sent this for a page of another site, or of another port of this one."""
    origin = headers.get("origin")
    return origin is not None and origin.partition("://")[2].lower() != headers.get("host", "").lower()


def _without_body(send: Send) -> Send:
    """The answer is complete with its headers, and a stream then ends as if its client had gone."""

    async def send_head(message: Message) -> None:
        if message["type"] == "http.response.start":
            await send(message)
            await send({"type": "http.response.body"})

    return send_head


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

        async def send_unsniffed(message: Message) -> None:
            if message["type"] == "http.response.start":  # A log or a model must never be shown as a page.
                message["headers"] = [*message.get("headers", ()), (b"x-content-type-options", b"nosniff")]
            await send(message)

        receive = within_limit(scope, receive, self._settings.max_silence_seconds)
        if scope["method"] == "HEAD":
            return await self._app({**scope, "method": "GET"}, receive, _without_body(send_unsniffed))
        return await self._app(scope, receive, send_unsniffed)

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
        if _has_foreign_origin(headers):
            return "This server has no keys, so it refuses requests from the pages of other sites."
        return None
