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
class StoreFill:
    used: int  # Bytes, with what is set aside for the jobs that have not ended.
    limit: int  # 0 if there is none.
    full: bool  # It takes no more jobs.


@dataclass(frozen=True, slots=True)
class Overview:
    queued: int
    running: int
    workers: list[WorkerInfo]
    store: StoreFill
