"""Closes the connections of clients that have gone silent. uvicorn does so only between two requests.

Silence within a request's body is for http/body_limit.py to notice, since that can be given an answer.
"""

import asyncio
from typing import Any

from uvicorn.protocols.http.h11_impl import H11Protocol


class ImpatientProtocol(H11Protocol):
    """It looks once every `seconds`, so a silence is ended after one to two times that."""

    def __init__(self, *arguments: Any, seconds: float, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._seconds = seconds
        self._has_moved = False
        self._unsent = 0

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._next_look = self.loop.call_later(self._seconds, self._look)

    def connection_lost(self, exc: Exception | None) -> None:
        self._next_look.cancel()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self._has_moved = True
        super().data_received(data)

    def resume_writing(self) -> None:
        self._has_moved = True
        super().resume_writing()

    def _look(self) -> None:
        before, self._unsent = self._unsent, self.transport.get_write_buffer_size()
        if self._unsent:
            is_awaited = self._unsent == before
        else:
            is_between_requests = self.cycle is None or self.cycle.response_complete
            is_awaited = is_between_requests and self.timeout_keep_alive_task is None
        if is_awaited and not self._has_moved:
            self.transport.abort()
        self._has_moved = False
        self._next_look = self.loop.call_later(self._seconds, self._look)
