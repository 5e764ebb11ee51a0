"""The queue and the workers, at one moment."""

from dataclasses import dataclass

from pennon_worker.records.job import Job


@dataclass(frozen=True, slots=True)
class WorkerInfo:
    name: str
    host: str
    pid: int
    job: Job | None  # Anyone's: see `Caller.may_see` before showing it.


@dataclass(frozen=True, slots=True)
class Overview:
    queued: int
    running: int
    workers: list[WorkerInfo]
