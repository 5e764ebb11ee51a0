"""What each key has used on each day. scripts/lifecycle.lua counts it."""

from datetime import date, timedelta
from typing import Any

import redis.asyncio

from pennon_worker.records.usage import Usage
from pennon_worker.store import keys
from pennon_worker.store.connection import unavailable_on_outage

_EPOCH = date(1970, 1, 1)


class UsageStore:
    def __init__(self, connection: redis.asyncio.Redis) -> None:
        self._redis = connection

    async def read(self, owner: str | None, first: date, last: date) -> list[Usage]:
        """That owner's or everyone's, in no order. Raises `Unavailable` while Redis is away."""
        rows = []
        with unavailable_on_outage():
            names: Any = [owner.encode()] if owner else await self._redis.smembers(keys.USAGE_OWNERS)
            for name in map(bytes.decode, names):
                counts: Any = await self._redis.hgetall(keys.usage(name))
                for number in {field.partition(b":")[0] for field in counts}:
                    if first <= (day := _EPOCH + timedelta(int(number))) <= last:
                        jobs, seconds = int(counts[number + b":jobs"]), float(counts[number + b":seconds"])
                        rows.append(Usage(owner=name, day=day, jobs=jobs, seconds=round(seconds, 6)))
        return rows
