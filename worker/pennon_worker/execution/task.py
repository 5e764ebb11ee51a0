"""A claimed job, with all that an attempt at it needs."""

import json
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from pennon.options import Options, make_options
from pennon_worker.limits import Limits
from pennon_worker.outcome import Trail
from pennon_worker.records.job import Job, Source
from pennon_worker.store.connection import unpack

LEAST_SECONDS = 1e-3  # What a resumed job gets if its time is up: enough to report its checkpoint.


class Task:
    """`pieces` is the answer of the script's `claim`. The worker hands it to its child as it is.

    `earlier` is the packed result of the job that this one starts from, or empty.
    """

    def __init__(self, pieces: Sequence[bytes], limits: Limits) -> None:
        self.pieces = pieces
        self.limits = limits
        record, *self._files, self.earlier, outline, checkpoint, log, records = pieces
        self.job = Job.from_stored(json.loads(record))
        self.trail = Trail(bytearray(log), records.splitlines(), outline, checkpoint)

    @cached_property
    def source(self) -> Source:
        return Source(*map(unpack, self._files))

    def options(self) -> Options:
        """The job's options within the worker's limits, less the time that earlier attempts took."""
        asked = make_options(self.job.options)
        seconds = min(asked.timelimit, self.limits.max_job_seconds)
        if self.trail.records:
            seconds = max(seconds - self.job.seconds, LEAST_SECONDS)
        return replace(
            asked,
            timelimit=seconds,
            threads=min(asked.threads, self.limits.max_job_threads),
            ignoreinit=0 if self.trail.checkpoint else asked.ignoreinit,
        )
