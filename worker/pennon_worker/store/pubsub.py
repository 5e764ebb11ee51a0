"""Waiting for a change without polling: one subscription to Redis wakes every waiter of a process."""

import asyncio
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from redis.asyncio import Redis

from pennon_worker.store.connection import NEWS, OUTAGES

RECONNECT_PAUSE = 0.25
RETRY_PAUSE = 1.0
QUIET_SECONDS = 5.0  # After this long without news, a ping tells a quiet Redis from a lost one.


class Bell:
    """Rings when there may be news. A ring between two waits is not lost."""

    def __init__(self) -> None:
        self._rung = asyncio.Event()

    def ring(self) -> None:
        self._rung.set()

    def ring_soon(self) -> None:
        """After a read that failed. Redis takes subscribers while still loading, so there may be no news."""
        asyncio.get_running_loop().call_later(RETRY_PAUSE, self.ring)

    async def wait(self, seconds: float) -> bool:
        """False if that long passed in silence."""
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._rung.wait()
        rung = self._rung.is_set()
        self._rung.clear()
        return rung


class News:
    """The topics are `state:ID`, `progress:ID`, `batch:ID` for its jobs' states and `jobs` for all."""

    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self._bells: defaultdict[str, set[Bell]] = defaultdict(set)
        self.closing = False  # The server is shutting down: whoever waits should answer now.

    @contextmanager
    def watch(self, *topics: str) -> Iterator[Bell]:
        """Enter first, then read, then wait: in that order no change is missed."""
        bell = Bell()
        for topic in topics:
            self._bells[topic].add(bell)
        try:
            yield bell
        finally:
            for topic in topics:
                self._bells[topic].discard(bell)
                if not self._bells[topic]:
                    del self._bells[topic]

    def close(self) -> None:
        self.closing = True
        self._ring(list(self._bells))

    async def listen(self) -> None:
        while True:
            with suppress(*OUTAGES):
                await self._listen_until_silent()
            await asyncio.sleep(RECONNECT_PAUSE)

    async def _listen_until_silent(self) -> None:
        async with self._redis.pubsub() as subscription:
            await subscription.subscribe(NEWS)
            pinged = False
            while True:
                message = await subscription.get_message(timeout=QUIET_SECONDS)
                if message is None:
                    if pinged:
                        return
                    await subscription.ping()
                elif message["type"] == "subscribe":  # Anything may have happened while we were away.
                    self._ring(list(self._bells))
                elif message["type"] == "message":
                    self._ring(message["data"].decode().split())
                pinged = message is None

    def _ring(self, topics: list[str]) -> None:
        for topic in topics:
            for bell in self._bells.get(topic, ()):
                bell.ring()
