"""RQ's queues: two for each key, of high and of normal priority.

RQ delivers a job at least once, and the claim on its record makes that exactly once. So nothing here
need be atomic. What a kill, a fail-over or a flushed queue leaves undone, `healing.py` makes good.
"""

from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, Literal, NamedTuple

import redis
import rq
from rq.exceptions import InvalidJobOperation, NoSuchJobError

from pennon_worker.store import keys
from pennon_worker.store.connection import OLDEST_REDIS

FUNCTION = "pennon_worker.execution.worker.solve"  # Its one argument is the job's id.
PREFIX = "pennon:"  # Of a queue's name.
PRIORITIES = ("high", "normal")
NO_TIMEOUT = -1  # The worker holds a job to its own limits.


class ForeignJob(Exception):
    """Someone else has put it into one of our queues."""


class Delivery(rq.job.Job):
    """RQ's job, under the id of ours. Whatever Redis says, it calls nothing but `FUNCTION`."""

    def restore(self, raw_data: dict[bytes, bytes]) -> None:
        calls = (b"_callback_name", b"webhooks")
        super().restore({name: value for name, value in raw_data.items() if not name.endswith(calls)})

    def perform(self) -> Any:
        with suppress(rq.exceptions.DeserializationError):
            if (self.func_name, self.instance, self.args, self.kwargs) == (FUNCTION, None, [self.id], {}):
                return super().perform()
        raise ForeignJob(f"RQ's job {self.id} is not one of pennon's.")


class Move(NamedTuple):
    """What a change to a job's record asks of RQ. A job for the front may be somewhere in RQ already."""

    job_id: str
    owner: str
    priority: str
    to: Literal["back", "front", "out"]


class LiveWorker(NamedTuple):
    key: str
    host: str
    pid: int

    @property
    def name(self) -> str:
        return self.key.removeprefix(rq.Worker.redis_worker_namespace_prefix)


class Queues:
    """Each method raises one of `OUTAGES` while Redis is away."""

    def __init__(self, connection: redis.Redis, ended: deque[str] | None = None) -> None:
        """Given `ended`, it leaves there the jobs that are to go out, for someone else to `forget`."""
        self.connection = connection
        self._ended = ended

    def queue(self, owner: str, priority: str) -> rq.Queue:
        name = f"{PREFIX}{owner}:high" if priority == "high" else PREFIX + owner
        return rq.Queue(name, self.connection, job_class=Delivery, serializer="json")

    def of(self, owners: Iterable[str]) -> list[rq.Queue]:
        return [self.queue(owner, priority) for owner in owners for priority in PRIORITIES]

    def owners(self) -> list[str]:
        """First the one that has waited longest for a turn."""
        owners: Any = self.connection.zrange(keys.TURNS, 0, -1)
        return [owner.decode() for owner in owners]

    def job_ids(self) -> set[str]:
        return {job_id for queue in self.of(self.owners()) for job_id in queue.get_job_ids()}

    def apply(self, moves: Sequence[Move]) -> None:
        last = [*{move.job_id: move for move in moves}.values()]
        if self._ended is not None:
            self._ended.extend(move.job_id for move in last if move.to == "out")
            last = [move for move in last if move.to != "out"]
        self.forget([move.job_id for move in last if move.to != "back"])
        with self.connection.pipeline(transaction=False) as pipeline:
            for move in last:
                if move.to != "out":
                    self.enqueue(move, pipeline)
            pipeline.execute()

    def enqueue(self, move: Move, pipeline: Any) -> None:
        """It only adds commands to the pipeline, which may thus be an asynchronous one."""
        job_id, owner, priority, to = move
        queue = self.queue(owner, priority)
        queue.redis_server_version = (OLDEST_REDIS, 0, 0)  # Or it would ask.
        if to == "front":
            queue.remove(job_id, pipeline)
        job = queue.prepare_data(
            FUNCTION, [job_id], job_id=job_id, at_front=to == "front", timeout=NO_TIMEOUT
        )
        queue.enqueue_many([job], pipeline)

    def forget(self, job_ids: Sequence[str]) -> None:
        """Take these out of RQ's queues and registries."""
        with self.connection.pipeline(transaction=False) as pipeline:
            for job_id in job_ids:
                pipeline.hgetall(Delivery.key_for(job_id))
            for job_id, stored in zip(job_ids, pipeline.execute(), strict=True):
                if not stored:
                    continue
                job = Delivery(job_id, self.connection, "json")
                try:
                    job.restore(stored)
                    job.delete(pipeline)
                except (NoSuchJobError, InvalidJobOperation, ValueError):  # Only a part of it is left.
                    pipeline.delete(job.key)
            pipeline.execute()

    def workers(self) -> list[LiveWorker]:
        """Those that take our jobs. `Worker.all` would take away the connection's time-out."""
        registered = rq.Worker.all_keys(self.connection)
        with self.connection.pipeline(transaction=False) as pipeline:
            for key in registered:
                pipeline.hmget(key, "queues", "hostname", "pid")
            return [
                LiveWorker(key, host.decode(), int(pid))
                for key, (queues, host, pid) in zip(registered, pipeline.execute(), strict=True)
                if queues and queues.startswith(PREFIX.encode())
            ]
