"""What a job leaves behind, whether its solver ended it or someone else had to."""

import json
import math
from dataclasses import asdict, dataclass, field
from typing import Self

from pennon.formats.sol import sol_text
from pennon.model.model import Model
from pennon.options import make_options
from pennon.results.log import TextLog
from pennon.results.result import Result
from pennon.results.solution import Iterations, Solution, Status
from pennon_worker.records.job import Job, stored_fields
from pennon_worker.store.attempts import Completion
from pennon_worker.store.blobs import pack
from pennon_worker.store.snapshots import pack_point, unpack_metadata, unpack_point

CANCELLED_WHILE_QUEUED = "Cancelled while it was waiting for a worker."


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


@dataclass(slots=True)
class JobHistory:
    """What the attempts at a job have made so far. The metadata and the checkpoint are packed, or empty."""

    log: bytearray = field(default_factory=bytearray)
    records: list[bytes] = field(default_factory=list)  # A line of JSON for each step.
    metadata: bytes = b""
    checkpoint: bytes = b""

    def spent(self) -> tuple[Iterations, float]:
        """The iterations and the seconds up to the last record."""
        if not self.records:
            return Iterations(), 0.0
        last = json.loads(self.records[-1])
        return Iterations(last["outer"], last["step"]), last["seconds"]

    def write(self, text: str) -> None:
        self.log += text.encode(errors="replace")

    def conclude(self, job: Job, model_file: bytes, status: Status, message: str) -> JobOutcome:
        """End a job without its solver, at the last checkpoint if there is one."""
        iterations, seconds = self.spent()
        point = unpack_point(self.checkpoint) if self.checkpoint and self.metadata else None
        solution = Solution(status, message, point, iterations=iterations, seconds=seconds)
        TextLog(self.write, make_options(job.options)).finish(solution)
        return JobOutcome.of(solution, unpack_metadata(self.metadata) if self.metadata else model_file)

    def completion(self, outcome: JobOutcome) -> Completion:
        """What is stored of a job that ends so."""
        return Completion(
            outcome.status,
            outcome.fields,
            pack(bytes(self.log)),
            pack(b"\n".join(self.records)),
            self.metadata,
            outcome.point,
            outcome.result,
            outcome.sol,
        )
