"""Finds the jobs that are queued by their records but that RQ does not have, and enqueues them again."""

import time
from typing import Any

from pennon_worker.store import keys
from pennon_worker.store.queues import Queues
from pennon_worker.store.script import Script

SHARE = 0.05  # Of the time, at most, goes to looking. It takes longer as the queue grows.
AT_ONCE = 500  # Jobs in one command, so that none holds Redis for long.


class Healer:
    def __init__(self, queues: Queues) -> None:
        self._queues = queues
        self._script = Script(queues)
        self._suspects: set[str] = set()
        self._next = 0.0

    def heal(self) -> int:
        """Returns how many were lost. One that is missing only once may just be on its way in or out."""
        if (began := time.monotonic()) < self._next:
            return 0
        in_rq = self._queues.job_ids()
        queued: Any = self._queues.connection.zrange(keys.index("state:queued"), 0, -1, desc=True)
        absent = [job_id for job_id in map(bytes.decode, queued) if job_id not in in_rq]
        missing = [job_id.decode() for some in _some(absent) for job_id in self._script("ready", ids=some)]
        self._next = began + min(time.monotonic() - began, 1.0) / SHARE

        lost = [job_id for job_id in missing if job_id in self._suspects]
        self._suspects = set(missing).difference(lost)
        for some in _some(lost):  # Newest first, and each to the front.
            self._script("enqueue_again", ids=some)
        return len(lost)


def _some(ids: list[str]) -> list[list[str]]:
    return [ids[first : first + AT_ONCE] for first in range(0, len(ids), AT_ONCE)]
