"""Connections to Redis, and what counts as an outage of it."""

import logging
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any
from urllib.parse import urlsplit

import redis
import redis.asyncio
from redis.asyncio.retry import Retry as AsyncRetry
from redis.backoff import NoBackoff
from redis.retry import Retry

from pennon_worker.errors import StoreError, Unavailable
from pennon_worker.store.blobs import CHUNK_BYTES, chunks

OLDEST_REDIS = 7  # Script flags came with it.

# Redis is away, busy or full. Each is a reason to try again later.
OUTAGES = (redis.ConnectionError, redis.TimeoutError, redis.ResponseError)

_CONNECTION: dict[str, Any] = {"socket_timeout": 30, "socket_connect_timeout": 3, "protocol": 2}

logger = logging.getLogger(__name__)


def connect(url: str) -> redis.Redis:
    """One retry replaces a connection that went stale. Longer outages are the caller's to handle."""
    try:
        return redis.Redis.from_url(url, retry=Retry(NoBackoff(), 1), **_CONNECTION)
    except ValueError as error:
        raise StoreError(
            "The address of Redis must look like redis://HOST:PORT/DB or unix:///PATH."
        ) from error


class _ChunkedConnection(redis.asyncio.connection.AbstractConnection):
    """Given a large command at once, asyncio before Python 3.12 holds three more copies of it."""

    # Not the public method, which may connect anew, and would then send the rest of a blob as commands.
    async def _send_packed_command(self, command: Iterable[bytes]) -> None:
        parts = list(command)
        if sum(map(len, parts)) <= CHUNK_BYTES:
            await super()._send_packed_command(parts)
            return
        for part in parts:
            for chunk in chunks(part):
                await super()._send_packed_command([chunk])


def connect_async(url: str) -> redis.asyncio.Redis:
    retry = AsyncRetry(NoBackoff(), 1, (redis.ConnectionError,))
    pool = redis.asyncio.BlockingConnectionPool.from_url(url, max_connections=32, retry=retry, **_CONNECTION)
    # The URL has chosen the pool's own class.
    pool.connection_class = type("Connection", (_ChunkedConnection, pool.connection_class), {})
    return redis.asyncio.Redis.from_pool(pool)


def without_password(url: str) -> str:
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


@contextmanager
def unavailable_on_outage() -> Iterator[None]:
    """Around each of the API's commands, so that its callers never see an error of Redis's."""
    try:
        yield
    except OUTAGES as error:
        _warn(str(error), int(time.monotonic() / 60))
        raise Unavailable(
            "The job store is away or full. Accepted jobs are safe; try again shortly."
        ) from error


@lru_cache(maxsize=16)
def _warn(error: str, minute: int) -> None:
    """The cache makes it once a minute, however many requests fail."""
    logger.warning("Redis: %s", error)
