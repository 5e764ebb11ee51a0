"""Waiting for jobs in the shell: with the live log or a bar, and with Ctrl-C to cancel."""

from collections.abc import Callable, Sequence
from contextlib import suppress

from pennon_app.cli.remote import complain
from pennon_app.client.blocking import Batch, Job, LogReader
from pennon_app.client.connection import LONG_POLL
from pennon_app.terminal import REDRAW_SECONDS, ProgressLine

_LOOK_AHEAD = 16  # Jobs run about in order, so only the first few that are left can have ended.


class Follower:
    """Writes a job's log as it comes. After an interruption, calling it again goes on from the same line."""

    def __init__(self, job: Job, write: Callable[[str], None]) -> None:
        self._job = job
        self._reader = LogReader(job)
        self._write = write

    def __call__(self) -> None:
        progress = ProgressLine()
        try:
            while not self._reader.finished:
                if progress.visible:
                    progress.show(_doing(self._job.refresh()))
                if lines := self._reader.read(REDRAW_SECONDS if progress.visible else LONG_POLL):
                    progress.clear()
                    self._write("".join(f"{line}\n" for line in lines))
        finally:
            progress.clear()
        self._job.wait()


def wait_for_all(jobs: Sequence[Job]) -> None:
    progress = ProgressLine()
    try:
        while left := [job for job in jobs if not job.done]:
            progress.show_bar(len(jobs) - len(left), len(jobs), _doing(left[0]))
            with suppress(TimeoutError):
                left[0].wait(REDRAW_SECONDS if progress.visible else None)
            if progress.visible and not left[0].done:
                for job in left[1:_LOOK_AHEAD]:
                    job.refresh()
    finally:
        progress.clear()


def cancelling_on_ctrl_c(jobs: Sequence[Job | Batch], wait: Callable[[], object]) -> bool:
    """Wait. The first Ctrl-C cancels the jobs and waits for their best points; then this returns True."""
    try:
        wait()
    except KeyboardInterrupt:
        complain("Cancelling. Another Ctrl-C leaves at once.")
        cancel_all(jobs)
        wait()
        return True
    return False


def cancel_all(jobs: Sequence[Job | Batch]) -> None:
    for job in reversed(jobs):  # Or each would start as the one before it stops.
        if not job.done:
            job.cancel()


def _doing(job: Job) -> str:
    if job.state == "queued":
        return f"{job.name}: waiting for a worker"
    objective = "" if job.objective is None else f", objective {job.objective:.9g}"
    return f"{job.name}: step {job.steps:,}{objective}, {job.seconds:.1f} s"
