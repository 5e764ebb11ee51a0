"""The Lua script that makes every change to a job's record. Its commands are in scripts/.

Beside its answer, each command says what RQ is to do. That is done before the answer is returned.
"""

import asyncio
import json
from collections.abc import Sequence
from contextlib import suppress
from importlib.resources import files
from typing import Any

import redis.asyncio
from redis.exceptions import NoScriptError

from pennon_worker.store.connection import OUTAGES, unavailable_on_outage
from pennon_worker.store.queues import Move, Queues

_FILES = ("keys", "room", "blobs", "webhooks", "lifecycle", "attempts", "models", "queries", "run")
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
            _apply(self._queues, _moves(moves))
        return answer


class AsyncScript:
    """The same for the API. In an outage it raises `Unavailable`."""

    def __init__(self, connection: redis.asyncio.Redis, queues: Queues) -> None:
        self._redis = connection
        self._script = connection.register_script(SCRIPT)
        self._queues = queues

    async def __call__(self, command: str, /, *blobs: bytes, **request: Any) -> Any:
        with unavailable_on_outage():
            answer, moves = await self._script(args=_arguments(command, blobs, request))
        await self._apply(_moves(moves))
        return answer

    async def expecting(self, move: Move, command: str, /, *blobs: bytes, **request: Any) -> Any:
        """For a command that will most likely ask to enqueue just this job, at the back.

        Both go in one write, so Redis waits for its disk once. If the guess was wrong, it is taken back.
        A worker that was quicker finds nothing to claim.
        """
        pipeline = self._redis.pipeline(transaction=False)
        pipeline.evalsha(self._script.sha, 0, *_arguments(command, blobs, request))
        self._queues.enqueue(move, pipeline)
        with unavailable_on_outage():
            reply, *_ = await pipeline.execute(raise_on_error=False)  # What RQ misses is healed.
        if not isinstance(reply, Exception) and _moves(reply[1]) == [move]:
            return reply[0]
        await self._apply([move._replace(to="out")])
        if isinstance(reply, NoScriptError):
            return await self(command, *blobs, **request)
        if isinstance(reply, Exception):
            with unavailable_on_outage():
                raise reply
        await self._apply(_moves(reply[1]))
        return reply[0]

    async def each(self, command: str, calls: Sequence[tuple[tuple[bytes, ...], dict[str, Any]]]) -> None:
        """Run a command for each of these blobs and requests, in one round trip."""
        pipeline = self._redis.pipeline(transaction=False)
        for blobs, request in calls:
            await self._script(args=_arguments(command, blobs, request), client=pipeline)
        with unavailable_on_outage():
            replies = await pipeline.execute()
        await self._apply([move for _, moves in replies for move in _moves(moves)])

    async def _apply(self, moves: list[Move]) -> None:
        if moves:
            await asyncio.to_thread(_apply, self._queues, moves)


def _moves(moves: list[list[Any]]) -> list[Move]:
    return [Move(*(word.decode() for word in move)) for move in moves]


def _apply(queues: Queues, moves: list[Move]) -> None:
    with suppress(*OUTAGES):  # The record has changed, which is what counts. Healing does the rest.
        queues.apply(moves)


def _arguments(command: str, blobs: tuple[bytes, ...], request: dict[str, Any]) -> list[str | bytes]:
    """A value of None is left out, so that Lua sees nil."""
    given = {name: value for name, value in request.items() if value is not None}
    return [command, json.dumps(given), *blobs]
