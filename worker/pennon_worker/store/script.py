"""The Lua script that makes every change to a job's record. Its commands are in scripts/.

Beside its answer, each command says what RQ is to do. That is done before the answer is returned.
"""

import asyncio
import json
from contextlib import suppress
from importlib.resources import files
from typing import Any

import redis.asyncio

from pennon_worker.store.connection import OUTAGES, unavailable_on_outage
from pennon_worker.store.queues import Move, Queues

_FILES = ("keys", "room", "lifecycle", "attempts", "queries", "batches")
_DISPATCH = "return run(ARGV[1], cjson.decode(ARGV[2]), unpack(ARGV, 3))"
SCRIPT = "\n".join(
    [*((files(__package__) / "scripts" / f"{name}.lua").read_text() for name in _FILES), _DISPATCH]
)


class Script:
    """Runs a command and waits for it. In an outage it raises one of `OUTAGES`."""

    def __init__(self, queues: Queues) -> None:
        self._script = queues.connection.register_script(SCRIPT)
        self._queues = queues

    def __call__(self, command: str, /, *blobs: bytes, **request: Any) -> Any:
        answer, moves = self._script(args=_arguments(command, blobs, request))
        if moves:
            _move(self._queues, moves)
        return answer


class AsyncScript:
    """The same for the API. In an outage it raises `Unavailable`."""

    def __init__(self, connection: redis.asyncio.Redis, queues: Queues) -> None:
        self._script = connection.register_script(SCRIPT)
        self._queues = queues

    async def __call__(self, command: str, /, *blobs: bytes, **request: Any) -> Any:
        with unavailable_on_outage():
            answer, moves = await self._script(args=_arguments(command, blobs, request))
        if moves:
            await asyncio.to_thread(_move, self._queues, moves)
        return answer


def _move(queues: Queues, moves: list[list[Any]]) -> None:
    with suppress(*OUTAGES):  # The record has changed, which is what counts. Healing does the rest.
        queues.apply([Move(*(word.decode() for word in move)) for move in moves])


def _arguments(command: str, blobs: tuple[bytes, ...], request: dict[str, Any]) -> list[str | bytes]:
    """A value of None is left out, so that Lua sees nil."""
    given = {name: value for name, value in request.items() if value is not None}
    return [command, json.dumps(given), *blobs]
