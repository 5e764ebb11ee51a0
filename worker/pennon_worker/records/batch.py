"""A batch as it is asked for and as users see it. All but its summary is worked out from its jobs."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field

from pennon.driver.multistart import SOLVED as SOLVED
from pennon.driver.multistart import Found, best_first, number_optima
from pennon.results.solution import Iterations, Status
from pennon_worker.records.job import Job, State, parsed_fields
from pennon_worker.records.webhook import Delivery

BatchKind = Literal["sweep", "scenarios", "multistart"]


@dataclass(frozen=True, slots=True)
class BatchRequest:
    """What a caller says of a batch as a whole. Each of its cases is a `JobRequest`."""

    name: str
    kind: BatchKind
    swept: Sequence[str] = ()
    seed: int | None = None
    tags: list[str] | None = None
    webhook: str | None = None


class BatchSummary(BaseModel):
    """A batch without its cases."""

    model_config = ConfigDict(frozen=True, json_schema_serialization_defaults_required=True)

    id: str
    name: str
    kind: BatchKind
    state: State = Field(description="`queued` until a case has begun, and `done` once all are.")
    owner: str = Field(description="The name of the key that submitted it.")
    size: int = Field(description="How many cases it has.")
    finished: int = Field(description="How many of them are done.")
    swept: list[str] = Field(description="The names of the parameters that its cases vary.")
    seed: int | None = Field(default=None, description="Of a multistart.")
    tags: list[str] = Field(default=[], description="Each of its cases has them too.")
    webhook: str | None = Field(default=None, description="The URL that is called once all are done.")
    delivery: Delivery | None = Field(default=None, description="Of that call.")
    created_at: datetime

    number: int = Field(exclude=True)  # That of its first job.
    finished_at: datetime | None = Field(default=None, exclude=True)

    @classmethod
    def from_stored_json(cls, text: bytes) -> Self:
        stored = json.loads(text)
        size, finished = int(stored["size"]), int(stored["finished"])
        state = State.DONE if finished == size else State.RUNNING if "begun" in stored else State.QUEUED
        return cls.model_validate(parsed_fields(stored) | {"state": state})

    @property
    def done(self) -> bool:
        return self.state is State.DONE


class Case(BaseModel):
    """A row of the batch's table. `/v1/jobs/{id}` has the rest."""

    id: str
    case: int = Field(description="Its place in the batch, from 0.")
    name: str
    state: State
    parameters: dict[str, Any]
    status: Status | None
    message: str | None
    objective: float | None
    iterations: Iterations
    seconds: float
    start_from: str | None = Field(description="The job whose point it began from.")
    optimum: int | None = Field(description="In a multistart, the place in `optima` of what it found.")
    variables: dict[str, Any] | None = Field(
        default=None, description="The values of those that the query names, once the case has a result."
    )

    cancelling: bool = Field(default=False, exclude=True)


class Optimum(BaseModel):
    objective: float
    count: int = Field(description="How many starts led to it.")
    job: str = Field(description="The one of them with the best objective.")


class Batch(BatchSummary):
    """Related solves of one model: a sweep, scenarios or a multistart."""

    best: str | None = Field(description="The solved job with the best objective so far.")
    optima: list[Optimum] = Field(
        description="A multistart's distinct local optima, best first. There may be others, and better ones."
    )
    jobs: list[Case]

    @classmethod
    def of(cls, summary: BatchSummary, jobs: Sequence[Job]) -> Self:
        solved = best_first(jobs, any(job.maximize for job in jobs))
        optima: list[Optimum] = []
        places: dict[str, int] = {}
        if summary.kind == "multistart":
            numbers = number_optima([Found(objective, job.sketch) for job, objective in solved])
            for (job, objective), number in zip(solved, numbers, strict=True):
                if number == len(optima):
                    optima.append(Optimum(objective=objective, count=0, job=job.id))
                optima[number].count += 1
                places[job.id] = number
        cases = [Case.model_validate(dict(job, variables=None, optimum=places.get(job.id))) for job in jobs]
        return cls(**dict(summary), best=solved[0][0].id if solved else None, optima=optima, jobs=cases)
