"""How fast each caller may ask, and how much each may hold open.

Each API process counts for itself, in memory: a count in Redis would make every read a write to the disk.
"""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from pennon_app.settings import Settings
from pennon_worker.errors import TooMany

MINUTE = 60.0


class RateLimiter:
    def __init__(self, settings: Settings) -> None:
        self._per_minute = settings.max_requests_per_minute
        self._most_streams = settings.max_streams
        self._busy_until: dict[str, float] = {}
        self._next_tidying = 0.0
        self._streams: Counter[str] = Counter()

    def count_request(self, who: str) -> None:
        """Each request books its share of a minute, and no one may book more than a minute ahead."""
        now = time.monotonic()
        if now >= self._next_tidying:
            self._busy_until = {name: until for name, until in self._busy_until.items() if until > now}
            self._next_tidying = now + MINUTE
        booked = max(self._busy_until.get(who, now) - now, 0.0) + MINUTE / self._per_minute
        if booked > MINUTE:
            raise TooMany(
                f"The limit is {self._per_minute:,} requests a minute. Use ?wait= in place of polling.",
                retry_after=booked - MINUTE,
            )
        self._busy_until[who] = now + booked

    @contextmanager
    def stream(self, who: str) -> Iterator[None]:
        """Held for as long as a request waits or streams."""
        if self._streams[who] >= self._most_streams:
            raise TooMany(
                f"A key may have {self._most_streams:,} streams and waits open at once. Close some."
            )
        self._streams[who] += 1
        try:
            yield
        finally:
            self._streams[who] -= 1
            if not self._streams[who]:
                del self._streams[who]
