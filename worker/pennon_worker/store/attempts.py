"""The store as a worker uses it: to hold a job under a lease, and to say that it is alive."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import redis

from pennon.results.solution import Status
from pennon_worker.store.script import Script

QUEUE = "pennon"  # As RQ names it.

Instruction = Literal["go_on", "cancel", "lost"]


@dataclass(frozen=True, slots=True)
class Lease:
    """A worker's hold on a job. Once the job has another token, nothing sent with this one counts."""

    job_id: str
    token: str
    seconds: float


class Claim(NamedTuple):
    """A job, its source, and what earlier attempts left, as they are stored. What is missing is empty."""

    job: bytes  # Its fields, as JSON.
    model: bytes  # This and the next five are packed.
    row: bytes
    col: bytes
    start: bytes = b""  # The result of the job that this one starts from.
    metadata: bytes = b""
    checkpoint: bytes = b""
    log: bytes = b""
    records: bytes = b""  # A line of JSON for each step.


@dataclass(frozen=True, slots=True)
class ProgressReport:
    """What is new. The log and the records are appended only if the store has just as much as the offsets."""

    fields: dict[str, str]  # Of the job's record.
    log_offset: int
    log: bytes
    records_offset: int
    records: Sequence[bytes]
    metadata: bytes  # These two are packed, or empty to keep what is stored.
    checkpoint: bytes


@dataclass(frozen=True, slots=True)
class Completion:
    """All that is kept of a done job. The blobs are packed, and the metadata and the point may be empty."""

    status: Status
    fields: dict[str, str]  # Of the job's record.
    log: bytes
    records: bytes
    metadata: bytes
    point: bytes
    result: bytes
    sol: bytes

    @property
    def blobs(self) -> tuple[bytes, ...]:
        """In the order in which the script takes them."""
        return self.log, self.records, self.metadata, self.point, self.result, self.sol


class WorkerStore:
    """Each method raises one of `OUTAGES` while Redis is away, and may then be repeated."""

    def __init__(self, connection: redis.Redis) -> None:
        self._redis = connection
        self._script = Script(connection)

    def take(self) -> bytes | None:
        """The next id of the queue, without waiting. Unlike RQ's way, this works on a full Redis."""
        job_id: bytes | None = self._script("take")
        return job_id

    def claim(self, lease: Lease, worker: str) -> Claim | None:
        """None if the job is gone, done or another worker's."""
        found = self._under(lease, "claim", worker=worker)
        return Claim(*found) if found else None

    def report(self, lease: Lease, new: ProgressReport) -> tuple[Instruction, int, int]:
        """Renews the lease. Returns what to do, and how many bytes of log and how many records are stored."""
        instruction, log_bytes, records = self._under(
            lease,
            "report",
            new.log,
            b"\n".join(new.records),
            new.metadata,
            new.checkpoint,
            log_offset=new.log_offset,
            iterations_offset=new.records_offset,
            fields=new.fields,
        )
        return instruction.decode(), log_bytes, records

    def release(self, lease: Lease, counts: bool) -> None:
        """Put the job back at the head of the queue. With `counts`, this attempt is held against it."""
        self._under(lease, "release", counts=counts)

    def finish(self, lease: Lease, end: Completion) -> bool:
        """False if the lease was lost, and nothing is stored."""
        return bool(self._under(lease, "finish", *end.blobs, status=end.status, fields=end.fields))

    def sweep(self) -> None:
        """Queue again the jobs of silent workers."""
        self._script("sweep")

    def heartbeat(self, worker_key: str, fields: dict[str, str], seconds: int) -> None:
        """Write RQ's record of a worker, which lapses after that long."""
        self._script("heartbeat", key=worker_key, fields=fields, seconds=seconds)

    def deregister(self, worker_key: str) -> None:
        self._redis.delete(worker_key)

    def _under(self, lease: Lease, command: str, /, *blobs: bytes, **request: Any) -> Any:
        return self._script(
            command, *blobs, id=lease.job_id, token=lease.token, lease=lease.seconds, **request
        )
