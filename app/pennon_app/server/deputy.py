"""A second copy of the application, in a child of the API, which answers the requests about large jobs.

Those take seconds and hundreds of megabytes, and in a thread they would keep Python's lock from all others.
The child takes one at a time, under a job's memory cap, and is ended when it has been idle for a while.

A request goes down its pipe as a line of JSON. Back come a line with the status, the headers and the body's
length, and then the body. That waits for the client in a temporary file.
"""

import asyncio
import json
import os
import sys
from asyncio.subprocess import PIPE, Process
from collections.abc import AsyncIterator, Iterable
from contextlib import ExitStack, suppress
from tempfile import SpooledTemporaryFile
from typing import IO, Any

from fastapi import Request, Response
from fastapi.responses import StreamingResponse
from starlette.types import ASGIApp, Message

from pennon_app.http.access import held_open
from pennon_app.http.large_jobs import TooHeavy
from pennon_app.http.temporary import no_room
from pennon_app.server.process import child_command
from pennon_worker.errors import Unavailable

IDLE_SECONDS = 60.0
PIECE_BYTES = 2**18

_PLAIN = ("type", "asgi", "http_version", "method", "scheme", "path", "root_path", "client", "server")


class Deputy:
    """The API's side."""

    def __init__(self) -> None:
        self._process: Process | None = None
        self._turn = asyncio.Lock()
        self._dismissal: asyncio.TimerHandle | None = None

    async def answer(self, request: Request, heavy: Exception) -> Response:
        """The handler of `TooHeavy`. The work is dropped if the client goes away."""
        assert isinstance(heavy, TooHeavy)
        try:
            return await held_open(request, heavy.who, self._in_turn(request))
        except OSError as error:
            raise no_room(error) from None

    def dismiss(self) -> None:
        if self._process:
            with suppress(ProcessLookupError):
                self._process.kill()
        self._process = None

    async def _in_turn(self, request: Request) -> Response:
        async with self._turn:
            if self._dismissal:
                self._dismissal.cancel()
            with ExitStack() as on_failure:
                on_failure.callback(self.dismiss)  # Its pipe may hold the rest of this answer.
                body = on_failure.enter_context(SpooledTemporaryFile(PIECE_BYTES))
                head = await self._ask(request, body)
                on_failure.pop_all()
            self._dismissal = asyncio.get_running_loop().call_later(IDLE_SECONDS, self.dismiss)
        response = StreamingResponse(_pieces(body), head["status"])
        response.raw_headers = _as_bytes(head["headers"])
        return response

    async def _ask(self, request: Request, body: IO[bytes]) -> Any:
        if self._process is None or self._process.returncode is not None:
            self._process = await asyncio.create_subprocess_exec(
                *child_command("deputy"), stdin=PIPE, stdout=PIPE, limit=PIECE_BYTES
            )
        asking, answering = self._process.stdin, self._process.stdout
        assert asking
        assert answering
        scope = {name: request.scope[name] for name in _PLAIN}
        scope["query_string"] = request.scope["query_string"].decode("latin-1")
        asking.write(_line(scope | {"headers": _as_text(request.scope["headers"])}))
        try:
            head = json.loads(await answering.readuntil())
            for left in range(head["length"], 0, -PIECE_BYTES):
                body.write(await answering.readexactly(min(left, PIECE_BYTES)))
        except asyncio.IncompleteReadError:
            raise Unavailable(
                "The process that reads large jobs has ended, perhaps for want of memory. Try again."
            ) from None
        body.seek(0)
        return head


async def _pieces(file: IO[bytes]) -> AsyncIterator[bytes]:
    with file:
        while piece := file.read(PIECE_BYTES):
            yield piece


async def deputise(app: ASGIApp) -> None:
    """The child's side."""
    with os.fdopen(os.dup(1), "wb") as answers:
        os.dup2(2, 1)  # What a library prints must not get among them.
        while line := await asyncio.to_thread(sys.stdin.buffer.readline):
            answers.writelines(await _answered(app, json.loads(line)))
            answers.flush()


async def _answered(app: ASGIApp, scope: dict[str, Any]) -> list[bytes]:
    scope["query_string"], scope["headers"] = (
        scope["query_string"].encode("latin-1"),
        _as_bytes(scope["headers"]),
    )
    received: asyncio.Queue[Message] = asyncio.Queue()
    received.put_nowait({"type": "http.request"})
    sent: list[Message] = []

    async def send(message: Message) -> None:
        sent.append(message)

    await app(scope, received.get, send)
    start, body = sent[0], [message.get("body", b"") for message in sent[1:]]
    head = {"status": start["status"], "headers": _as_text(start["headers"]), "length": sum(map(len, body))}
    return [_line(head), *body]


def _line(value: object) -> bytes:
    return json.dumps(value).encode() + b"\n"


def _as_text(headers: Iterable[tuple[bytes, bytes]]) -> list[tuple[str, str]]:
    return [(name.decode("latin-1"), value.decode("latin-1")) for name, value in headers]


def _as_bytes(headers: Iterable[tuple[str, str]]) -> list[tuple[bytes, bytes]]:
    return [(name.encode("latin-1"), value.encode("latin-1")) for name, value in headers]
