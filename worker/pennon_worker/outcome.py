"""What a job leaves behind, whether its solver ended it or someone else had to."""

import json
import math
from dataclasses import asdict, dataclass, field, replace
from typing import Self

from pennon.errors import OptionError
from pennon.formats.sol import sol_text
from pennon.model.model import Model
from pennon.options import Options, make_options
from pennon.results.log import TextLog
from pennon.results.result import Result
from pennon.results.solution import Iterations, Solution, Status
from pennon_worker.records.job import Job, stored_fields
from pennon_worker.store.attempts import Completion, NotStored
from pennon_worker.store.blobs import pack
from pennon_worker.store.snapshots import pack_point, unpack_metadata, unpack_point

CANCELLED_WHILE_QUEUED = "Cancelled while it was waiting for a worker."
LOG_TAIL_BYTES = 2000  # Of a job that ends without its result.


@dataclass(frozen=True, slots=True)
class JobOutcome:
    status: Status
    fields: dict[str, str]  # Of the job's record.
    point: bytes  # These three are packed. Without a point, that one is empty.
    result: bytes
    sol: bytes

    @classmethod
    def of(cls, solution: Solution, source: Model | bytes) -> Self:
        """`source` is the model, or its file if it was never read."""
        result = Result.from_solution(solution, source if isinstance(source, Model) else None)
        fields = progress_fields(result.objective, result.iterations, result.seconds)
        return cls(
            solution.status,
            fields | stored_fields(message=_encodable(result.message)),
            pack_point(solution.point) if solution.point else b"",
            pack(result.to_json().encode()),
            pack(sol_text(solution, source).encode(errors="replace")),
        )


def progress_fields(objective: float | None, iterations: Iterations, seconds: float) -> dict[str, str]:
    finite = float(objective) if objective is not None and math.isfinite(objective) else None
    return stored_fields(objective=finite, iterations=asdict(iterations), seconds=float(seconds))


def _encodable(text: str) -> str:
    return text.encode(errors="replace").decode()


def not_stored(completion: Completion, cause: NotStored) -> str:
    """The message of a job that fails for it."""
    objective = completion.fields.get("objective")
    ended = f"{completion.status}" + (f", with the objective {float(objective):.10g}" if objective else "")
    return f"The job ended as {ended}, but its result could not be stored: {cause}."


@dataclass(slots=True)
class JobHistory:
    """What the attempts at a job have made so far. The metadata and the best point are packed, or empty."""

    log: bytearray = field(default_factory=bytearray)
    records: list[bytes] = field(default_factory=list)  # A line of JSON for each step.
    metadata: bytes = b""
    best: bytes = b""
    fields: dict[str, str] = field(default_factory=dict)  # Of the job's record: its iterations and seconds.

    def write(self, text: str) -> None:
        self.log += text.encode(errors="replace")

    def conclude(self, job: Job, model_file: bytes, status: Status, message: str) -> tuple[JobOutcome, bytes]:
        """End a job without its solver, at its best point if it has one. Also gives the end of its log."""
        point = unpack_point(self.best) if self.best and self.metadata else None
        solution = Solution(status, message, point, iterations=job.iterations, seconds=job.seconds)
        outcome = JobOutcome.of(solution, unpack_metadata(self.metadata) if self.metadata else model_file)
        return outcome, summary(solution, _known_options(job))

    def completion(self, outcome: JobOutcome, end_of_log: bytes) -> Completion:
        """What is stored of a job that ends so."""
        return Completion(
            outcome.status,
            outcome.fields,
            pack(bytes(self.log + end_of_log)),
            pack(b"\n".join(self.records)),
            self.metadata,
            outcome.point,
            outcome.result,
            b"",
            outcome.sol,
        )

    def bare_completion(
        self, fields: dict[str, str], model_file: bytes, status: Status, message: str
    ) -> Completion:
        """The least that ends a job: no point, no iterations, and only the last lines of its log."""
        iterations = Iterations(**json.loads(fields.get("iterations", "{}")))
        solution = Solution(status, message, iterations=iterations, seconds=float(fields.get("seconds", 0)))
        outcome = JobOutcome.of(solution, model_file)
        kept = {name: value for name, value in fields.items() if name != "objective"}
        tail = self.log if len(self.log) <= LOG_TAIL_BYTES else self.log[-LOG_TAIL_BYTES:].partition(b"\n")[2]
        completion = JobHistory(tail).completion(outcome, summary(solution, Options()))
        return replace(completion, fields=kept | outcome.fields, bare=True)


def summary(solution: Solution, options: Options) -> bytes:
    lines: list[str] = []
    TextLog(lines.append, options).finish(solution)
    return "".join(lines).encode(errors="replace")


def _known_options(job: Job) -> Options:
    """A newer API may have accepted others."""
    try:
        return make_options(job.options)
    except OptionError:
        return Options()
