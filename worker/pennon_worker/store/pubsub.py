"""Waiting for a change without polling: one subscription to Redis wakes every waiter of a process."""

import asyncio
from collections import defaultdict
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress

from redis.asyncio import Redis

from pennon_worker.store.connection import ERRORS, warn_once_a_minute

CHANNEL = "pennon:news"
RECONNECT_PAUSE = 0.25
RETRY_PAUSE = 1.0
QUIET_SECONDS = 5.0  # After this long without a message, a ping tells a quiet Redis from a lost one.


class ChangeEvent:
    """Set when something may have changed, and cleared by `wait`. A change between two waits is not lost."""

    def __init__(self) -> None:
        self._event = asyncio.Event()

    def set(self) -> None:
        self._event.set()

    def set_soon(self) -> None:
        """After a read that failed. Redis takes subscribers while still loading, and then says nothing."""
        asyncio.get_running_loop().call_later(RETRY_PAUSE, self.set)

    async def wait(self, seconds: float) -> bool:
        """False if that long passed in silence."""
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._event.wait()
        was_set = self._event.is_set()
        self._event.clear()
        return was_set


class PubSub:
    """Enter a `watch_…` first, then read, then wait: in that order no change is missed.

    A message lists topics: `state:ID`, `progress:ID`, `batch:ID` for its jobs' states, `jobs` for all,
    and `webhooks` when one falls due.
    """

    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self._events: defaultdict[str, set[ChangeEvent]] = defaultdict(set)
        self.closing = False  # The server is shutting down: whoever waits should answer now.

    def watch_state(self, job_id: str) -> AbstractContextManager[ChangeEvent]:
        return self._watch(f"state:{job_id}")

    def watch_progress(self, job_id: str) -> AbstractContextManager[ChangeEvent]:
        """Its state, its log and its iterations."""
        return self._watch(f"state:{job_id}", f"progress:{job_id}")

    def watch_batch(self, batch_id: str) -> AbstractContextManager[ChangeEvent]:
        return self._watch(f"batch:{batch_id}")

    def watch_webhooks(self) -> AbstractContextManager[ChangeEvent]:
        return self._watch("webhooks")

    @contextmanager
    def _watch(self, *topics: str) -> Iterator[ChangeEvent]:
        event = ChangeEvent()
        for topic in topics:
            self._events[topic].add(event)
        try:
            yield event
        finally:
            for topic in topics:
                self._events[topic].discard(event)
                if not self._events[topic]:
                    del self._events[topic]

    def close(self) -> None:
        self.closing = True
        self._notify(list(self._events))

    async def listen(self) -> None:
        while True:
            try:
                await self._listen_until_silent()
            except ERRORS as error:
                warn_once_a_minute(error)
                self._notify(list(self._events))  # Without a subscription, those who wait must poll.
            await asyncio.sleep(RECONNECT_PAUSE)

    async def _listen_until_silent(self) -> None:
        async with self._redis.pubsub() as subscription:
            await subscription.subscribe(CHANNEL)
            pinged = False
            while True:
                message = await subscription.get_message(timeout=QUIET_SECONDS)
                if message is None:
                    if pinged:
                        return
                    await subscription.ping()
                elif message["type"] == "subscribe":  # Anything may have happened while we were away.
                    self._notify(list(self._events))
                elif message["type"] == "message":
                    self._notify(message["data"].decode().split())
                pinged = message is None

    def _notify(self, topics: list[str]) -> None:
        for topic in topics:
            for event in self._events.get(topic, ()):
                event.set()
