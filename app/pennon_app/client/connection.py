"""Requests to one server, repeated until it answers, and its refusals as exceptions."""

import math
import random
import ssl
import time
from collections.abc import AsyncIterator
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any

import httpx

from pennon import __version__
from pennon_app.client.errors import Busy, NotAllowed, NotFound, Rejected, ServiceError, Unreachable
from pennon_app.client.transport import Blocking, Suspending, Transport

PAGE = 200
LONG_POLL = 20.0  # Seconds. Proxies commonly drop a request that is silent for 30 or 60.
PATIENCE = 300.0
FIRST_PATIENCE = 5.0  # For a server that has never answered, whose address may just be wrong.

_CONNECT_SECONDS = 10.0
_ANSWER_SECONDS = 120.0  # On top of a wait that was asked for. Checking a large spec takes a while.
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 2.0
_LOOPBACK = ("127.0.0.1", "localhost", "::1")
_NOT_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout)
_ERRORS: dict[int, type[ServiceError]] = {
    **dict.fromkeys((400, 409, 413, 415, 422), Rejected),
    **dict.fromkeys((401, 403), NotAllowed),
    404: NotFound,
    **dict.fromkeys((429, 503), Busy),
    **dict.fromkeys((502, 504), Unreachable),  # From a proxy whose server is away.
}


class Connection:
    """With a transport that blocks, none of its coroutines ever suspends: see blocking.py."""

    def __init__(self, address: str, key: str | None, patience: float | None, blocks: bool) -> None:
        url = _parsed(address)
        self.url = str(url.copy_with(userinfo=b"")).rstrip("/")
        self._has_key = bool(key)
        self._patience = PATIENCE if patience is None else patience
        self._patience_now = FIRST_PATIENCE if patience is None else patience
        if key and not (key.isascii() and key.isprintable()):
            raise NotAllowed("The key has a character that no key has. Copy it again.")
        self.transport: Transport = (Blocking if blocks else Suspending)(
            base_url=url,
            headers={"User-Agent": f"pennon/{__version__}"}
            | ({"Authorization": f"Bearer {key}"} if key else {}),
            verify=_trusted(url),
            trust_env=url.host not in _LOOPBACK,  # A proxy has another loopback.
        )

    async def listing(self, kind: str, **filters: object) -> AsyncIterator[dict[str, Any]]:
        """The records of `jobs`, `batches` or `models`, newest first, fetched a page at a time."""
        query: dict[str, Any] = filters | {"limit": PAGE}
        while True:
            page = await self.json("GET", f"/v1/{kind}", query=query)
            for record in page[kind]:
                yield record
            if not page["next"]:
                return
            query["cursor"] = page["next"]

    async def json(self, method: str, path: str, **request: Any) -> Any:
        return (await self.request(method, path, **request)).json()

    async def request(
        self,
        method: str,
        path: str,
        *,
        query: dict[str, Any] | None = None,
        repeatable: bool = True,
        deadline: float = math.inf,
        **content: Any,
    ) -> httpx.Response:
        """A successful answer. Outages and limits are waited out, but not past `deadline` (monotonic).

        A request that is not `repeatable` is sent again only if the server cannot have acted on it.
        """
        query = {name: value for name, value in (query or {}).items() if value is not None}
        give_up, pause = math.inf, _FIRST_PAUSE
        while True:
            left = max(deadline - time.monotonic(), 0.0) + _CONNECT_SECONDS
            timeout = httpx.Timeout(
                min(query.get("wait", 0) + _ANSWER_SECONDS, left), connect=_CONNECT_SECONDS
            )
            asked_pause = 0.0
            try:
                response = await self.transport.request(
                    method, path, params=query, timeout=timeout, **content
                )
            except httpx.RequestError as cause:
                error: ServiceError = Unreachable(self._no_answer(cause))
                may_repeat = (repeatable or isinstance(cause, _NOT_SENT)) and not _is_tls_fault(cause)
            else:
                self._patience_now = self._patience
                if response.is_success:
                    return self._from_pennon(response)
                error, asked_pause = self._refusal(response), _retry_after(response)
                may_repeat = isinstance(error, Busy) or (repeatable and isinstance(error, Unreachable))

            now = time.monotonic()
            give_up = min(give_up, now + self._patience_now)
            # Clients that lost their server together must not all come back together.
            sleep = max(asked_pause, pause * random.uniform(0.5, 1.0))
            if not may_repeat or now + sleep > give_up:
                raise error
            if now + sleep > deadline:
                raise TimeoutError(f"The time ran out. {error}")
            await self.transport.sleep(sleep)
            pause = min(2 * pause, _LONGEST_PAUSE)

    def _from_pennon(self, response: httpx.Response) -> httpx.Response:
        if response.headers.get("content-type", "").startswith("text/html"):
            raise ServiceError(
                f"{self.url} answered with a web page. Is it a pennon server?", response.status_code
            )
        return response

    def _no_answer(self, cause: httpx.RequestError) -> str:
        if "CERTIFICATE_VERIFY_FAILED" in str(cause):
            advice = "If `pennon serve --tls` made its certificate, set SSL_CERT_FILE to a copy of that file."
        elif _is_tls_fault(cause):
            advice = "Does it serve http://, and not https://?"
        elif self.url.startswith("http:") and isinstance(cause, httpx.RemoteProtocolError | httpx.ReadError):
            advice = "If it was started with --tls, its address begins with https://."
        else:
            advice = "Is `pennon serve` running there?"
        return f"Cannot reach {self.url}: {str(cause).rstrip('.') or 'it timed out'}. {advice}"

    def _refusal(self, response: httpx.Response) -> ServiceError:
        status = response.status_code
        problem: dict[str, Any] = {}
        if response.headers.get("content-type", "").startswith("application/problem+json"):
            with suppress(ValueError):
                problem = response.json()
        message = problem.get("detail") or f"{self.url} answered {status} {response.reason_phrase}."
        if response.has_redirect_location:
            message += f" It has moved to {response.headers['location']}."
        if status == 401 and not self._has_key:
            message = "This server needs a key. Set PENNON_API_KEY, or give `key` to pennon.Client."
        error = _ERRORS.get(status, ServiceError)(message, status)
        if isinstance(error, Rejected):
            error.field, error.column = problem.get("field"), problem.get("column")
        return error


def _parsed(address: str) -> httpx.URL:
    with suppress(httpx.InvalidURL):
        url = httpx.URL(address if "://" in address else f"http://{address}")
        if url.scheme in ("http", "https") and url.host and (url.port or 0) < 2**16:
            return url.copy_with(query=None, fragment=None)
    raise Unreachable(f"{address!r} is not a server's address, which looks like http://127.0.0.1:8000.")


def _trusted(url: httpx.URL) -> ssl.SSLContext:
    if url.scheme == "http":  # Loading the authorities takes longer than a small solve.
        return ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        return httpx.create_ssl_context()
    except OSError as error:
        raise Unreachable(f"Cannot read the certificates in SSL_CERT_FILE: {error.strerror}.") from None


def _is_tls_fault(error: httpx.RequestError) -> bool:
    """One that no later attempt will get past, unlike a handshake that was cut off."""
    cause: BaseException | None = error
    while cause and not isinstance(cause, ssl.SSLError):
        cause = cause.__cause__ or cause.__context__
    return isinstance(error, httpx.ConnectError) and type(cause) in (
        ssl.SSLError,
        ssl.SSLCertVerificationError,
    )


def _retry_after(response: httpx.Response) -> float:
    """In seconds. The header holds either those or a date."""
    text = response.headers.get("retry-after", "0")
    try:
        return (
            int(text) if text.isdigit() else (parsedate_to_datetime(text) - datetime.now(UTC)).total_seconds()
        )
    except (TypeError, ValueError):
        return 0.0
