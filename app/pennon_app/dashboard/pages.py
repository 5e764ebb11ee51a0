"""What all pages share: templates, headers, and errors shown as pages.

Every address in a page is relative to its <base>, and that to the page, so any path prefix works unannounced.
"""

import hashlib
from collections.abc import Awaitable, Callable, Coroutine
from http import HTTPStatus
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from fastapi import APIRouter, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, RedirectResponse
from fastapi.routing import APIRoute
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from starlette.exceptions import HTTPException

from pennon import __version__
from pennon_app.dashboard import wording
from pennon_app.dashboard.assets import asset, has_asset
from pennon_app.http.access import sessions_of
from pennon_app.http.problems import answer_error, status_of
from pennon_worker.errors import Refusal
from pennon_worker.records.job import Caller

POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; "
    "base-uri 'self'; form-action 'self'; frame-ancestors 'none'"
)
_HEADERS = {
    "Content-Security-Policy": POLICY,
    "Cache-Control": "no-store",  # Or Back would show a page after its reader has signed out.
    "Referrer-Policy": "same-origin",
}


def address(path: str, /, **query: Any) -> str:
    """A path with the parts of the query that are set."""
    given = urlencode({name: value for name, value in query.items() if value}, doseq=True)
    return f"{path}?{given}" if given else path


_templates = Environment(
    loader=FileSystemLoader(Path(__file__).parent / "templates"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_templates.globals.update(asset=asset, has_asset=has_asset, address=address, version=__version__)
_templates.filters.update(wording.FILTERS)


def render(
    request: Request, template: str, caller: Caller | None, status_code: int = 200, /, **values: Any
) -> Response:
    """A live page asks for itself again and again, so an unchanged one is answered with a 304."""
    user = caller if request.app.state.keyring.required else None
    text = _templates.get_template(template).render(root=root_of(request), user=user, **values)
    body = text.encode(errors="replace")
    headers = _HEADERS | {"ETag": f'W/"{hashlib.sha256(body).hexdigest()[:24]}"'}
    if status_code == 200 and request.headers.get("if-none-match") == headers["ETag"]:
        return Response(status_code=304, headers=headers)
    return HTMLResponse(body, status_code, headers)


def _own_path(request: Request) -> str:
    """From the dashboard's root, without the first slash."""
    path: str = request.scope["path"]
    return path.removeprefix(request.scope.get("root_path", "") + "/").removeprefix("/")


def root_of(request: Request) -> str:
    return "../" * _own_path(request).count("/") or "./"


def redirect(request: Request, path: str, /, **query: Any) -> Response:
    """To a path from the dashboard's root."""
    return RedirectResponse(root_of(request) + address(path, **query), 303)


def forward(request: Request, path: str) -> Response:
    """A redirect that keeps the query, unless the path has its own."""
    query = request.query_params
    return redirect(request, path, **{name: query.getlist(name) for name in query if "?" not in path})


def _bad_address(error: RequestValidationError) -> HTTPException:
    fault = error.errors()[0]
    given = f"{fault['loc'][1]}={str(fault['input'])[:40]}"
    return HTTPException(404, f"The address has “{given}”, which means nothing to this page.")


async def _explain(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        error = _bad_address(error)
    if isinstance(error, HTTPException):
        status, detail = error.status_code, error.detail
    else:
        assert isinstance(error, Refusal)
        status, detail = status_of(error), str(error)
    if status == 401:
        wanted = _own_path(request) + (f"?{request.url.query}" if request.url.query else "")
        return redirect(request, "sign-in", next=wanted)
    title = HTTPStatus(status).phrase.capitalize()
    passing = status >= 429
    caller = None if passing else await sessions_of(request).signed_in(request)
    return render(request, "error.html", caller, status, title=title, detail=detail, passing=passing)


async def unknown_path(request: Request, error: Exception) -> Response:
    """The handler of status 404. Outside the API, a browser gets a page."""
    is_for_browser = "text/html" in request.headers.get("accept", "")
    if is_for_browser and "endpoint" not in request.scope and not _own_path(request).startswith("v1/"):
        return await _explain(request, HTTPException(404, "There is no page at this address."))
    return await answer_error(request, error)


class _PageRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle: Callable[[Request], Awaitable[Response]] = super().get_route_handler()

        async def handle_as_page(request: Request) -> Response:
            try:
                return await handle(request)
            except (Refusal, HTTPException, RequestValidationError) as error:
                return await _explain(request, error)

        return handle_as_page


def page_router() -> APIRouter:
    """Its routes are no part of the API. They answer a refusal with a page, and a stranger with sign-in."""
    return APIRouter(route_class=_PageRoute, include_in_schema=False)
