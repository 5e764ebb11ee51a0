"""The way to Redis: connections, the script that makes every change, and the version of what is stored."""

import io
import json
import socket
import zlib
from collections.abc import Iterable, Iterator
from importlib.resources import files
from typing import Any
from urllib.parse import urlsplit

import redis
import redis.asyncio
from redis.asyncio.retry import Retry as AsyncRetry
from redis.backoff import NoBackoff
from redis.retry import Retry

FORMAT = 1
QUEUE = "pennon"
NEWS = "pennon:news"
OLDEST_REDIS = 7  # Script flags came with it.

# Redis is away, busy or full. Each is a reason to try again later.
OUTAGES = (redis.ConnectionError, redis.TimeoutError, redis.ResponseError)

_FILES = ("keys", "lifecycle", "attempts", "queries", "batches")
_DISPATCH = "return commands[ARGV[1]](cjson.decode(ARGV[2]), unpack(ARGV, 3))"
SCRIPT = "\n".join(
    [*((files(__package__) / "scripts" / f"{name}.lua").read_text() for name in _FILES), _DISPATCH]
)

_PIECE = 2**20  # Bytes. What is larger is packed and sent a piece at a time, to spare copies of the whole.
_CONNECTION: dict[str, Any] = {"socket_timeout": 30, "socket_connect_timeout": 3, "protocol": 2}


class StoreError(Exception):
    """This Redis cannot be used, and trying again will not help."""


def connect(url: str) -> redis.Redis:
    """One retry replaces a connection that went stale. Longer outages are the caller's to handle."""
    try:
        return redis.Redis.from_url(url, retry=Retry(NoBackoff(), 1), **_CONNECTION)
    except ValueError as error:
        raise StoreError(
            "The address of Redis must look like redis://HOST:PORT/DB or unix:///PATH."
        ) from error


class _Piecewise(redis.asyncio.connection.AbstractConnection):
    """Given a large command at once, asyncio before Python 3.12 holds three more copies of it."""

    # Not the public method, which may connect anew, and would then send the rest of a blob as commands.
    async def _send_packed_command(self, command: Iterable[bytes]) -> None:
        parts = list(command)
        if sum(map(len, parts)) <= _PIECE:
            await super()._send_packed_command(parts)
            return
        for part in parts:
            for piece in _pieces(part):
                await super()._send_packed_command([piece])


def _pieces(data: bytes) -> Iterator[bytes]:
    return (data[start : start + _PIECE] for start in range(0, len(data), _PIECE))


def connect_async(url: str) -> redis.asyncio.Redis:
    retry = AsyncRetry(NoBackoff(), 1, (redis.ConnectionError,))
    pool = redis.asyncio.BlockingConnectionPool.from_url(url, max_connections=32, retry=retry, **_CONNECTION)
    pool.connection_class = type("Connection", (_Piecewise, pool.connection_class), {})  # The URL chose it.
    return redis.asyncio.Redis.from_pool(pool)


def without_password(url: str) -> str:
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


def prepare(connection: redis.Redis) -> list[str]:
    """Mark an empty store with our format, or check the mark. Returns warnings about how Redis is set up."""
    info = connection.info()
    if int(str(info["redis_version"]).partition(".")[0]) < OLDEST_REDIS:
        raise StoreError(
            f"Redis {info['redis_version']} is too old: use Redis {OLDEST_REDIS} or later, or Valkey."
        )

    stored = connection.get("pennon:format")
    if stored is None:
        connection.setnx("pennon:format", FORMAT)
    elif int(stored) > FORMAT:
        raise StoreError(
            f"These jobs were stored by a newer pennon, in format {int(stored)}: upgrade this one."
        )

    warnings = []
    if not info.get("aof_enabled"):
        warnings.append("Redis has appendonly off, so jobs are lost if it stops.")
    if info.get("maxmemory") and str(info.get("maxmemory_policy")).startswith("allkeys"):
        warnings.append(
            "Redis evicts keys when it is full, which loses jobs: set maxmemory-policy noeviction."
        )
    return warnings


def arguments(command: str, blobs: tuple[bytes, ...], request: dict[str, Any]) -> list[str | bytes]:
    """What the script takes. A value of None is left out, so that Lua sees nil."""
    given = {name: value for name, value in request.items() if value is not None}
    return [command, json.dumps(given), *blobs]


class Store:
    """Runs the script's commands, and waits for each."""

    def __init__(self, connection: redis.Redis) -> None:
        self._script = connection.register_script(SCRIPT)

    def call(self, command: str, /, *blobs: bytes, **request: Any) -> Any:
        return self._script(args=arguments(command, blobs, request))


def worker_prefix(pid: int) -> str:
    """How the name of a worker on this machine begins."""
    return f"{socket.gethostname()}-{pid}-"


def pack(data: bytes) -> bytes:
    """Every stored blob is a byte that gives its format, then a zlib stream."""
    # zlib clears its tables for each stream, which for a few hundred bytes is most of the work.
    bits = min(max(len(data).bit_length(), 9), zlib.MAX_WBITS)
    packer = zlib.compressobj(1, zlib.DEFLATED, bits, memLevel=bits - 7)
    blob = io.BytesIO()
    blob.write(bytes([FORMAT]))
    blob.writelines(map(packer.compress, _pieces(data)))
    blob.write(packer.flush())
    return blob.getvalue()


def unpack(blob: bytes) -> bytes:
    if blob[0] > FORMAT:
        raise StoreError(f"This job was stored by a newer pennon, in format {blob[0]}: upgrade this one.")
    return zlib.decompress(memoryview(blob)[1:])
