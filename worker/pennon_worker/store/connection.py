"""Connections to Redis, and which of its errors pass."""

import logging
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import redis
import redis.asyncio
from redis.asyncio.retry import Retry as AsyncRetry
from redis.backoff import NoBackoff
from redis.retry import Retry

from pennon_worker.errors import Unavailable
from pennon_worker.store.address import SentinelAddress, bad_address
from pennon_worker.store.blobs import CHUNK_BYTES

OLDEST_REDIS = 7  # Script flags came with it.

# Seconds of silence after which Redis counts as hung. The URL's `socket_timeout` replaces both.
QUICK = 5.0
PATIENT = 60.0  # For large values, which Redis writes to its disk before it answers.

# Redis is away, busy or full. Each is a reason to try again later, and no other error is.
OUTAGES = (redis.ConnectionError, redis.TimeoutError, redis.OutOfMemoryError)
ERRORS = (redis.RedisError,)  # Those and the rest, for a loop that must outlive them all.

# It is a replica now, runs a long script, cannot write to its disk, or waits for replicas. The last code
# is the script's own, for an object that must be written again.
_PASSING_TYPES = (redis.ReadOnlyError, redis.exceptions.MasterDownError)
_PASSING_CODES = ("UNBLOCKED ", "BUSY ", "MISCONF ", "NOREPLICAS ", "OVERDUE ")

_OPTIONS: dict[str, Any] = {"socket_connect_timeout": 3, "protocol": 2}
_SENTINEL_OPTIONS: dict[str, Any] = {"socket_timeout": 1, "socket_connect_timeout": 1, "protocol": 2}

logger = logging.getLogger(__name__)


class ObjectsAway(redis.ConnectionError):
    """An outage of the object store is waited out as one of Redis is."""


def _is_passing(error: redis.ResponseError) -> bool:
    return isinstance(error, _PASSING_TYPES) or str(error).startswith(_PASSING_CODES)


def _in_chunks(command: bytes | Iterable[bytes]) -> Iterator[list[Any]]:
    """A small command whole. A time-out holds for each chunk of a large one, however slow the link."""
    parts = [command] if isinstance(command, bytes) else list(command)
    if sum(map(len, parts)) <= CHUNK_BYTES:
        yield parts
        return
    for part in (memoryview(part) for part in parts):
        yield from ([part[start : start + CHUNK_BYTES]] for start in range(0, len(part), CHUNK_BYTES))


class _Connection(redis.connection.AbstractConnection):
    """After an error that passes, it connects anew: the address may lead to another server by now."""

    def send_packed_command(self, command: Any, check_health: bool = True) -> None:
        parts = [part for chunk in _in_chunks(command) for part in chunk]
        super().send_packed_command(parts, check_health)  # type: ignore[no-untyped-call]

    def read_response(self, *arguments: Any, **options: Any) -> Any:
        try:
            return super().read_response(*arguments, **options)
        except redis.ResponseError as error:
            if not _is_passing(error):
                raise
            self.disconnect()  # type: ignore[no-untyped-call]
            raise redis.ConnectionError(str(error)) from error


class _AsyncConnection(redis.asyncio.connection.AbstractConnection):
    """The same. Given a large command at once, asyncio before Python 3.12 would also copy it three times."""

    # A connection that only reads would never find out that it is on a replica, and would give stale answers.
    last_refusal = 0.0  # When any connection of this process last met an error that passes.
    connected_at = 0.0

    async def connect_check_health(self, *arguments: Any, **options: Any) -> None:
        if not self.is_connected:
            self.connected_at = time.monotonic()
        await super().connect_check_health(*arguments, **options)

    async def send_packed_command(self, command: Any, check_health: bool = True) -> None:
        if self.is_connected and self.connected_at < _AsyncConnection.last_refusal:
            await self.disconnect(nowait=True)
            raise redis.ConnectionError("The connection may lead to a former primary.")
        for number, chunk in enumerate(_in_chunks(command)):
            if number and not self.is_connected:  # A new connection would take the rest for commands.
                raise redis.ConnectionError("The connection was closed in the middle of a command.")
            await super().send_packed_command(chunk, check_health and not number)

    async def read_response(self, *arguments: Any, **options: Any) -> Any:
        try:
            return await super().read_response(*arguments, **options)
        except redis.ResponseError as error:
            if not _is_passing(error):
                raise
            _AsyncConnection.last_refusal = time.monotonic()
            await self.disconnect(nowait=True)
            raise redis.ConnectionError(str(error)) from error


class _AsyncSentinelPool(redis.asyncio.SentinelConnectionPool, redis.asyncio.BlockingConnectionPool):  # type: ignore[misc]
    """With all of its connections in use, it waits for one."""


def connect(url: str, timeout: float = QUICK) -> redis.Redis:
    """One retry replaces a connection that went stale. Longer outages are the caller's to handle."""
    retry = Retry(NoBackoff(), 1, (redis.ConnectionError,))
    options: dict[str, Any] = _OPTIONS | {"socket_timeout": timeout, "retry": retry}
    connection: redis.Redis
    try:
        if address := SentinelAddress.parse(url):
            asking = _SENTINEL_OPTIONS | address.sentinel_options
            sentinels = redis.Sentinel(address.sentinels, sentinel_kwargs=asking)
            connection = sentinels.master_for(
                address.name, ssl=address.tls, **options | address.primary_options
            )
        else:
            connection = redis.Redis.from_url(url, **options)
    except ValueError as error:
        raise bad_address() from error
    _mix_in(_Connection, connection.connection_pool)
    return connection


def connect_async(url: str, timeout: float = QUICK) -> redis.asyncio.Redis:
    """For a URL that `connect` has taken."""
    retry = AsyncRetry(NoBackoff(), 1, (redis.ConnectionError,))
    options = _OPTIONS | {"socket_timeout": timeout, "retry": retry}
    options |= {"max_connections": 32, "timeout": timeout}
    pool: redis.asyncio.ConnectionPool
    if address := SentinelAddress.parse(url):
        asking = _SENTINEL_OPTIONS | address.sentinel_options | {"retry": AsyncRetry(NoBackoff(), 0)}
        sentinels = redis.asyncio.Sentinel(address.sentinels, sentinel_kwargs=asking)
        pool = _AsyncSentinelPool(  # type: ignore[no-untyped-call]
            address.name, sentinels, ssl=address.tls, **options | address.primary_options
        )
    else:
        pool = redis.asyncio.BlockingConnectionPool.from_url(url, **options)
    _mix_in(_AsyncConnection, pool)
    return redis.asyncio.Redis.from_pool(pool)


def _mix_in(behaviour: type, pool: Any) -> None:
    """The URL has chosen the pool's own class of connections."""
    pool.connection_class = type("Connection", (behaviour, pool.connection_class), {})


@contextmanager
def unavailable_on_outage() -> Iterator[None]:
    """Around each of the API's commands. Any other error of Redis's is a fault, and is logged as one."""
    try:
        yield
    except OUTAGES as error:
        warn_once_a_minute(error)
        raise Unavailable(
            "The job store is away or full. Accepted jobs are safe; try again shortly."
        ) from error


def warn_once_a_minute(error: Exception) -> None:
    where = "The object store" if isinstance(error, ObjectsAway) else "Redis"
    _warn(where, str(error).rpartition("caused error: ")[2], int(time.monotonic() / 60))


@lru_cache(maxsize=16)
def _warn(where: str, error: str, minute: int) -> None:
    logger.warning("%s: %s", where, error)
