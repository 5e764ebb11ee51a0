"""A claimed job, with all that an attempt at it needs."""

from dataclasses import replace
from functools import cached_property

from pennon.options import Options, make_options
from pennon_worker.limits import Limits
from pennon_worker.outcome import JobHistory
from pennon_worker.records.job import Job, Source
from pennon_worker.store.attempts import Claim
from pennon_worker.store.blobs import unpack

LEAST_SECONDS = 1e-3  # What a resumed job gets if its time is up: enough to report its checkpoint.


class Task:
    """The worker hands the claim to its child as it is, and each makes a task of it."""

    def __init__(self, claim: Claim, limits: Limits) -> None:
        self.claim = claim
        self.limits = limits
        self.job = Job.from_stored_json(claim.job)
        self.history = JobHistory(
            bytearray(claim.log), claim.records.splitlines(), claim.metadata, claim.checkpoint
        )

    @cached_property
    def source(self) -> Source:
        return Source(unpack(self.claim.model), unpack(self.claim.row), unpack(self.claim.col))

    def options(self) -> Options:
        """The job's options within the worker's limits, less the time that earlier attempts took."""
        asked = make_options(self.job.options)
        seconds = min(asked.timelimit, self.limits.max_job_seconds)
        if self.history.records:
            seconds = max(seconds - self.job.seconds, LEAST_SECONDS)
        return replace(
            asked,
            timelimit=seconds,
            threads=min(asked.threads, self.limits.max_job_threads),
            ignoreinit=0 if self.history.checkpoint else asked.ignoreinit,
        )
