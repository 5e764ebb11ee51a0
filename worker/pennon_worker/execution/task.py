"""A claimed job, with all that an attempt at it needs."""

import zlib
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from pennon.options import Options, make_options
from pennon.results.solution import Status
from pennon_worker.errors import StoreError
from pennon_worker.limits import Limits
from pennon_worker.outcome import JobHistory, progress_fields
from pennon_worker.records.job import Job, Source
from pennon_worker.store.attempts import Claim
from pennon_worker.store.blobs import unpack

LEAST_SECONDS = 1e-3  # What a resumed job gets if its time is up: enough to report its checkpoint.


class Task:
    """The worker hands the claim to its child as it is, and each makes a task of it.

    With an `ending`, the job is not solved but ended at its checkpoint, with that status and message.
    """

    def __init__(self, claim: Claim, limits: Limits, ending: tuple[Status, str] | None = None) -> None:
        self.claim, self.limits, self.ending = claim, limits, ending
        self.job = job = Job.from_stored_json(claim.job)
        spent = progress_fields(None, job.iterations, job.seconds)
        self.history = JobHistory(
            bytearray(claim.log), claim.records.splitlines(), claim.metadata, claim.best, spent
        )

    @property
    def checkpoint(self) -> bytes:
        """The point to go on from, if any. Format 1 kept only the best."""
        return self.claim.iterate or self.claim.best

    @property
    def comes_again(self) -> bool:
        """Whether more jobs of this model are to be expected."""
        return bool(self.job.model_id or self.job.batch)

    def model_file(self) -> bytes:
        """For the sizes in a .sol file, which can do without."""
        with suppress(IndexError, StoreError, zlib.error):
            return unpack(self.claim.model)
        return b""

    @cached_property
    def source(self) -> Source:
        return Source(unpack(self.claim.model), unpack(self.claim.row), unpack(self.claim.col))

    def options(self) -> Options:
        """The job's options within the worker's limits, less what earlier attempts have used of them."""
        asked = make_options(self.job.options)
        seconds = min(asked.timelimit, self.limits.max_job_seconds)
        if self.job.seconds:
            seconds = max(seconds - self.job.seconds, LEAST_SECONDS)
        return replace(
            asked,
            timelimit=seconds,
            maxit=max(asked.maxit - outer_before(self.job), 0),
            maxsteps=max(asked.maxsteps - self.job.iterations.newton, 0),
            threads=min(asked.threads, self.limits.max_job_threads),
            ignoreinit=0 if self.checkpoint else asked.ignoreinit,
        )


def outer_before(job: Job) -> int:
    """The outer iterations that earlier attempts completed. The one under way is taken up again."""
    return max(job.iterations.outer - 1, 0)
