"""Answers that may be large. They are sent a piece at a time, so that a slow client holds little memory."""

from collections.abc import AsyncGenerator, Mapping
from contextlib import aclosing, suppress

from fastapi import Response
from fastapi.responses import StreamingResponse
from starlette.types import Send

from pennon_worker.errors import Refusal

Pieces = AsyncGenerator[bytes, None]


class _Download(StreamingResponse):
    async def stream_response(self, send: Send) -> None:
        # The job was deleted meanwhile, or the store went away. The client sees that the end is missing.
        with suppress(Refusal):
            await super().stream_response(send)


async def download(pieces: Pieces, media_type: str, headers: Mapping[str, str] | None = None) -> Response:
    """What goes wrong with the first piece gets its status. If that is the only one, it has a length."""
    first = await anext(pieces, b"")
    if (second := await anext(pieces, None)) is None:
        return Response(first, headers=headers, media_type=media_type)
    return _Download(_after([first, second], pieces), headers=headers, media_type=media_type)


async def _after(taken: list[bytes], rest: Pieces) -> Pieces:
    async with aclosing(rest):
        while taken:
            yield taken.pop(0)
        async for piece in rest:
            yield piece
