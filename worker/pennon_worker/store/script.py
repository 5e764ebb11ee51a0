"""The Lua script that makes every change to a job. Its commands are in scripts/."""

import json
from importlib.resources import files
from typing import Any

import redis
import redis.asyncio

from pennon_worker.store.connection import unavailable_on_outage

_FILES = ("keys", "lifecycle", "attempts", "queries", "batches")
_DISPATCH = "return commands[ARGV[1]](cjson.decode(ARGV[2]), unpack(ARGV, 3))"
SCRIPT = "\n".join(
    [*((files(__package__) / "scripts" / f"{name}.lua").read_text() for name in _FILES), _DISPATCH]
)


class Script:
    """Runs a command and waits for it. In an outage it raises one of `OUTAGES`."""

    def __init__(self, connection: redis.Redis) -> None:
        self._script = connection.register_script(SCRIPT)

    def __call__(self, command: str, /, *blobs: bytes, **request: Any) -> Any:
        return self._script(args=_arguments(command, blobs, request))


class AsyncScript:
    """The same for the API. In an outage it raises `Unavailable`."""

    def __init__(self, connection: redis.asyncio.Redis) -> None:
        self._script = connection.register_script(SCRIPT)

    async def __call__(self, command: str, /, *blobs: bytes, **request: Any) -> Any:
        with unavailable_on_outage():
            return await self._script(args=_arguments(command, blobs, request))


def _arguments(command: str, blobs: tuple[bytes, ...], request: dict[str, Any]) -> list[str | bytes]:
    """A value of None is left out, so that Lua sees nil."""
    given = {name: value for name, value in request.items() if value is not None}
    return [command, json.dumps(given), *blobs]
