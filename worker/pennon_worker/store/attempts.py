"""The store as a worker uses it: to see whose turn it is, and to hold a job under a lease."""

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import redis
from rq.suspension import WORKERS_SUSPENDED

from pennon.results.solution import Status
from pennon_worker.errors import StoreError
from pennon_worker.limits import MB, Limits
from pennon_worker.store import keys
from pennon_worker.store.blobs import size_question
from pennon_worker.store.connection import QUICK, ObjectsAway, connect, warn_once_a_minute
from pennon_worker.store.objects import NoRoom, Objects, Stowed
from pennon_worker.store.queues import Queues
from pennon_worker.store.script import Script

MOST_BROKEN_TRANSFERS = 4  # In a row, each just after Redis has answered something small.
LARGEST_KEPT = 32 * MB  # Of the last model that came from the object store, packed.

Instruction = Literal["go_on", "cancel", "lost"]


class NotStored(Exception):
    """Redis is there, but does not take this. The message completes "It could not be stored: …"."""

    @classmethod
    def check(cls, verdict: bytes, blobs: Sequence[bytes]) -> None:
        if verdict == b"full":
            raise cls("the job store is full. Delete some jobs, or give the store more memory")
        if verdict == b"too_large":
            size = max(map(len, blobs)) / MB
            raise cls(f"a part of it takes {size:.1f} MB, which is above Redis's proto-max-bulk-len")

    @classmethod
    @contextmanager
    def without_room(cls) -> Iterator[None]:
        try:
            yield
        except NoRoom:
            raise cls("the disk of the object store is full. Delete some jobs, or free some space") from None


@dataclass(frozen=True, slots=True)
class Lease:
    """A worker's hold on a job. Once the job has another token, nothing sent with this one counts."""

    job_id: str
    token: str
    seconds: float


class Claim(NamedTuple):
    """A job, its source, and what earlier attempts left, as they are stored. What is missing is empty."""

    job: bytes  # Its fields, as JSON.
    model: bytes = b""  # This and the next six are packed.
    row: bytes = b""
    col: bytes = b""
    start: bytes = b""  # The result, or the last iterate, of the job that this one starts from.
    metadata: bytes = b""
    best: bytes = b""  # These two points are the checkpoint.
    iterate: bytes = b""
    log: bytes = b""
    records: bytes = b""  # A line of JSON for each step.


@dataclass(frozen=True, slots=True)
class ProgressReport:
    """What is new. The log and the records are appended only if the store has just as much as the offsets."""

    fields: dict[str, str]  # Of the job's record.
    log_offset: int
    records_offset: int
    log: bytes = b""
    records: Sequence[bytes] = ()
    metadata: bytes = b""  # These three are packed, or empty to keep what is stored.
    best: bytes = b""
    iterate: bytes = b""


class Receipt(NamedTuple):
    instruction: Instruction
    log_bytes: int  # How much is stored now.
    records: int
    had_room: bool


@dataclass(frozen=True, slots=True)
class Completion:
    """All that is kept of a done job. The blobs are packed, and some may be empty."""

    status: Status
    fields: dict[str, str]  # Of the job's record.
    log: bytes
    records: bytes
    metadata: bytes
    point: bytes
    result: bytes
    resume: bytes  # The result at the last iterate, if the solve was stopped at another than its best.
    sol: bytes
    bare: bool = False  # It is small, and all that is left of a job whose result could not be made or stored.

    @property
    def blobs(self) -> tuple[bytes, ...]:
        """In the order in which the script takes them."""
        return self.log, self.records, self.metadata, self.point, self.result, self.resume, self.sol

    @property
    def request(self) -> dict[str, Any]:
        return {"status": self.status, "fields": self.fields, "bare": self.bare}


class WorkerStore:
    """Each method raises one of `OUTAGES` while Redis is away, and may then be repeated."""

    def __init__(self, url: str, timeout: float = QUICK, ended: deque[str] | None = None) -> None:
        """`ended` is as for `Queues`."""
        self.queues = Queues(connect(url, timeout), ended)
        self._script = Script(self.queues)
        self._objects = Objects(self.queues)
        self._last_model = b"", b""  # Its reference, and itself.
        self._broken_transfers = 0

    def running_by_owner(self) -> dict[str, int]:
        """For all who have jobs, beginning with the one that has waited longest for a turn."""
        owners = self.queues.owners()
        with self.queues.connection.pipeline(transaction=False) as pipeline:
            for owner in owners:
                pipeline.zcard(keys.index("state:running", owner))
            return dict(zip(owners, pipeline.execute(), strict=True))

    def claim(self, lease: Lease, worker: str, limits: Limits) -> Claim | None:
        """None if the job is gone, done or another worker's, or must wait for its cap or `rq resume`.

        Raises StoreError if Redis will not give it out.
        """
        most = {"max_attempts": limits.max_attempts, "max_running": limits.max_running_jobs or None}
        if self._broken_transfers:
            self.renew(lease)  # In an outage this fails too, and so nothing is counted.
        refusal = "Redis broke off each transfer of its files. Its client-output-buffer-limit may be too low"
        with self._giving_up_with(StoreError(refusal)):
            found = self._under(lease, "claim", worker=worker, suspended=WORKERS_SUSPENDED, **most)
        return self._with_objects(Claim(*found)) if found else None

    def renew(self, lease: Lease) -> None:
        self._under(lease, "renew")

    def report(self, lease: Lease, new: ProgressReport) -> Receipt:
        """Raises NotStored, also while the object store is away: a cancellation must still get through."""
        try:
            with NotStored.without_room():
                points, name = self._objects.stow((new.metadata, new.best, new.iterate))
        except ObjectsAway as error:
            warn_once_a_minute(error)
            raise NotStored(str(error)) from error
        instruction, log_bytes, records, had_room = self._transfer(
            lease,
            "report",
            (new.log, b"\n".join(new.records), *points),
            object=name,
            log_offset=new.log_offset,
            iterations_offset=new.records_offset,
            fields=new.fields,
        )
        return Receipt(instruction.decode(), log_bytes, records, bool(had_room))

    def release(self, lease: Lease, counts: bool) -> None:
        """Put the job back at the head of its queue. With `counts`, this attempt is held against it."""
        self._under(lease, "release", counts=counts)

    def finish(self, lease: Lease, end: Completion) -> bool:
        """False if the lease was lost, and nothing is stored. Raises NotStored."""
        with NotStored.without_room():
            blobs, name = Stowed(end.blobs) if end.bare else self._objects.stow(end.blobs)
        verdict = self._transfer(lease, "finish", blobs, object=name, **end.request)
        NotStored.check(verdict, blobs)
        return bool(verdict == b"stored")

    def sweep(self) -> None:
        """Queue again the jobs of silent workers."""
        self._script("sweep")

    def _with_objects(self, claim: Claim) -> Claim:
        """A job can do without a checkpoint whose object is gone, as after a backup was restored."""
        reference, model = self._last_model
        if claim.model != reference:
            model = self._objects.fetch(claim.model)
            if claim.model.startswith(b"@") and 0 < len(model) <= LARGEST_KEPT:
                self._last_model = claim.model, model
        others = ("row", "col", "start", "metadata", "best", "iterate")
        whole = claim._replace(
            model=model, **{name: self._objects.fetch(getattr(claim, name)) for name in others}
        )
        if claim.model and not (whole.model and whole.row and whole.col):
            raise StoreError("its model's files are missing from the object store")
        return whole

    def _transfer(self, lease: Lease, command: str, blobs: Sequence[bytes], **request: Any) -> Any:
        if not (question := size_question(blobs)):
            return self._under(lease, command, *blobs, **request)
        NotStored.check(self._under(lease, "fits", **question), blobs)
        refusal = (
            f"Redis broke off each transfer of its {question['bytes'] / MB:.1f} MB. "
            "Its client-query-buffer-limit may be too low"
        )
        with self._giving_up_with(NotStored(refusal)):
            return self._under(lease, command, *blobs, **request)

    @contextmanager
    def _giving_up_with(self, refusal: Exception) -> Iterator[None]:
        """Redis, or a proxy before it, may have limits that it enforces only by closing the connection."""
        try:
            yield
        except (redis.ConnectionError, redis.TimeoutError) as error:
            self._broken_transfers += 1
            if self._broken_transfers < MOST_BROKEN_TRANSFERS:
                raise
            self._broken_transfers = 0
            raise refusal from error
        self._broken_transfers = 0

    def _under(self, lease: Lease, command: str, /, *blobs: bytes, **request: Any) -> Any:
        return self._script(
            command, *blobs, id=lease.job_id, token=lease.token, lease=lease.seconds, **request
        )
