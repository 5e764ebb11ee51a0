"""The methods about one job. Its number and password are all that a client has.

No client repeats a call that was refused, and most take any surprise for the job's end. So these wait out
limits and outages, and give even a wrong number or password the kind of answer that was expected.
"""

import asyncio
import hmac
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from fastapi import HTTPException, Request, Response

from pennon.formats.sol import sol_text
from pennon.results.solution import Solution, Status
from pennon_app.auth.keyring import hash_secret
from pennon_app.http.access import held_open, rate_limiter_of, service_of
from pennon_app.kestrel.document import SOLVER
from pennon_app.kestrel.rpc import streamed_answer
from pennon_worker.errors import NoSuchJob, Refusal, TooMany, Unavailable
from pennon_worker.records.job import Job, State
from pennon_worker.service.jobs import JobService

LOG_WAIT_SECONDS = 20.0  # Pyomo asks again at once, so this is all that paces it.
RETRY_SECONDS = 0.5
REMEMBERED_JOBS = 100_000

_T = TypeVar("_T")
_STATUSES = {State.QUEUED: "Waiting", State.RUNNING: "Running", State.DONE: "Done"}

# Done jobs whose client has had the end of the log, or its one chance to. This process alone knows, and
# to forget one costs a poll.
_caught_up: dict[str, None] = {}


@dataclass(frozen=True, slots=True)
class Missing:
    """In place of a job: the status to report, and the sentence for the user."""

    status: str
    reason: str

    def sol(self) -> bytes:
        """Clients store whatever comes as the .sol, and only a valid one gets its message shown."""
        return sol_text(Solution(Status.FAILED, self.reason)).encode()


Found = Job | Missing


def _of_a_job(method: Callable[..., Awaitable[Any]]) -> Callable[..., Awaitable[Any]]:
    """`method(request, service, found, …)`, called as clients do: by number and password."""

    async def call(request: Request, number: int, password: str, *rest: Any) -> Any:
        service, stranger = await service_of(request), f"at {request.client and request.client.host}"
        found = await _patiently(request, stranger, lambda: find(service, number, password))
        who = found.owner if isinstance(found, Job) else stranger

        async def attempt() -> Any:
            rate_limiter_of(request).count_request(who)
            try:
                return await method(request, service, found, *rest)
            except NoSuchJob as gone:
                return await method(request, service, Missing("Done", str(gone)), *rest)

        return await _patiently(request, who, attempt)

    return call


async def find(service: JobService, number: int, password: str) -> Found:
    try:
        job = await service.by_number(number)
    except NoSuchJob as gone:  # Some clients poll for ever unless a job that was lost ends as Done.
        return Missing("Done" if 1 <= number <= await service.last_number() else "Unknown Job", str(gone))
    if job.password_hash and hmac.compare_digest(job.password_hash, hash_secret(password)):
        return job
    return Missing("Bad Password", f"That is not the password of job {number}.")


async def _patiently(request: Request, who: str, attempt: Callable[[], Awaitable[_T]]) -> _T:
    service = await service_of(request)

    async def until_answered() -> _T:
        while True:
            try:
                return await attempt()
            except (TooMany, Unavailable) as refusal:
                if service.pubsub.closing:  # Pyomo lives through an HTTP error, but not through a fault.
                    raise HTTPException(503, str(refusal)) from None
                await asyncio.sleep(refusal.retry_after if isinstance(refusal, TooMany) else RETRY_SECONDS)

    return await held_open(request, who, until_answered())


def _catch_up(job: Job) -> bool:
    """Whether this is the first time."""
    if job.id in _caught_up:
        return False
    _caught_up[job.id] = None
    if len(_caught_up) > REMEMBERED_JOBS:
        del _caught_up[next(iter(_caught_up))]
    return True


def job_page(request: Request, job: Job) -> str:
    return f"{str(request.base_url).rstrip('/')}/jobs/{job.id}"


@_of_a_job
async def status(request: Request, service: JobService, job: Found) -> str:
    """No client reads the log after Done, so a job with unread log is Running one more time."""
    if isinstance(job, Missing):
        return job.status
    return "Running" if job.done and _catch_up(job) else _STATUSES[job.state]


@_of_a_job
async def log(request: Request, service: JobService, job: Found, offset: int) -> list[bytes | int]:
    return await _log(request, service, job, offset, LOG_WAIT_SECONDS)


@_of_a_job
async def log_so_far(request: Request, service: JobService, job: Found, offset: int) -> list[bytes | int]:
    return await _log(request, service, job, offset, 0.0)


async def _log(
    request: Request, service: JobService, job: Found, offset: int, wait: float
) -> list[bytes | int]:
    """The link that clients print has no port, so the log opens with the right one. Offsets count it in."""
    offset = min(max(offset, 0), 2**31 - 1)
    if isinstance(job, Missing):
        return [f"{job.reason}\n".encode(), offset]
    opening = f"Follow this job at {job_page(request, job)}\n".encode()
    unread = opening[offset:]
    progress = await service.next_progress(job, 0.0 if unread else wait, log=max(offset - len(opening), 0))
    if progress.job.done:
        _catch_up(job)
    text = unread + progress.log
    return [text.decode(errors="replace").encode(), offset + len(text)]  # Pyomo decodes each chunk by itself.


@_of_a_job
async def sol(request: Request, service: JobService, job: Found) -> bytes | Response:
    """It must not answer early: `kestrel retrieve` would store that answer, and report success."""
    if isinstance(job, Missing):
        return job.sol()
    while not (job := await service.wait(job, LOG_WAIT_SECONDS)).done:
        if service.pubsub.closing:
            raise Refusal(f"The server is stopping. Job {job.number} is kept: retrieve it when it is back.")
    _catch_up(job)
    return await streamed_answer(service.output(job, "sol"))


@_of_a_job
async def sol_if_done(request: Request, service: JobService, job: Found) -> bytes | Response:
    if isinstance(job, Missing):
        return job.sol()
    return await streamed_answer(service.output(job, "sol")) if job.done else b""


async def output_file(request: Request, number: int, password: str, name: str) -> Any:
    if name != "ampl.sol":
        raise Refusal("A job's only output file is ampl.sol.")
    return await sol(request, number, password)


@_of_a_job
async def kill(request: Request, service: JobService, job: Found, message: str = "") -> str:
    if isinstance(job, Missing):
        return job.reason
    if job.done:
        return f"Job {job.number} had already ended."
    await service.cancel(job)
    return f"Job {job.number} is cancelled. Its best point so far can be retrieved."


@_of_a_job
async def completion(request: Request, service: JobService, job: Found) -> str:
    return _completion(job)


@_of_a_job
async def info(request: Request, service: JobService, job: Found) -> list[str]:
    state = job.status if isinstance(job, Missing) else _STATUSES[job.state]
    return ["kestrel", SOLVER, "AMPL", state, _completion(job)]


def _completion(job: Found) -> str:
    if isinstance(job, Missing):
        return "Server error" if job.status == "Done" else job.status
    if job.status is Status.FAILED and "more memory than" in (job.message or ""):
        return "Out of memory"
    return {None: "Job Not Finished", Status.TIME_LIMIT: "Timed out"}.get(job.status, "Normal")
