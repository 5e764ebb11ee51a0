"""A job's record, and what is handed in to make one."""

import hashlib
import json
import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field

from pennon.options import Given
from pennon.results.solution import Iterations, Status
from pennon_worker.records.webhook import Delivery

ADMIN = "admin"
LONGEST_NAME = 200
Priority = Literal["normal", "high"]

_JSON_FIELDS = ("options", "parameters", "iterations", "sketch", "tags", "swept", "delivery")


class State(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    DONE = "done"


class Job(BaseModel):
    """One solve, from its submission on."""

    model_config = ConfigDict(
        frozen=True, json_schema_serialization_defaults_required=True, protected_namespaces=()
    )

    id: str
    number: int = Field(description="Counts the jobs of this server, from 1.")
    name: str
    state: State
    status: Status | None = Field(default=None, description="The result's; null until the job is done.")
    message: str | None = Field(default=None, description="The result's; null until the job is done.")
    objective: float | None = Field(
        default=None, description="The result's; while the job runs, the latest step's."
    )
    options: Given = Field(description="The options that were set.")
    priority: Priority = "normal"
    owner: str = Field(description="The name of the key that submitted it.")
    filename: str = Field(description="What the model's file was called.")
    variables: int | None = Field(
        default=None, description="How many; null until a worker has read the model."
    )
    constraints: int | None = Field(
        default=None,
        description="How many, a matrix inequality being one; null until a worker has read the model.",
    )
    iterations: Iterations = Field(default=Iterations(), description="So far.")
    seconds: float = Field(default=0.0, description="Spent solving, so far.")
    attempts: int = Field(
        default=0, description="How often it was started. More than once means that it was killed."
    )
    cancelling: bool = Field(default=False, description="It was asked to stop, and has not yet.")
    batch: str | None = Field(default=None, description="The batch that it is a case of.")
    case: int | None = Field(default=None, description="Its place in that batch, from 0.")
    seed: int | None = Field(default=None, description="That of the multistart that it is a case of.")
    parameters: dict[str, Any] = Field(
        default={}, description="Values that replace those of the spec's parameters."
    )
    start_from: str | None = Field(default=None, description="The job whose point it began from.")
    model_id: str | None = Field(default=None, description="The stored model that it solves.")
    tags: list[str] = []
    webhook: str | None = Field(default=None, description="The URL that is called once it is done.")
    delivery: Delivery | None = Field(default=None, description="Of that call.")
    created_at: datetime
    started_at: datetime | None = None
    finished_at: datetime | None = None

    source: str = Field(exclude=True)  # The digest of its files, which equal jobs share.
    password_hash: str | None = Field(default=None, exclude=True)
    inherits: bool = Field(default=False, exclude=True)  # As in `JobRequest`.
    maximize: bool = Field(default=False, exclude=True)
    sketch: list[float] = Field(default=[], exclude=True)  # Of a multistart's point: see `multistart.sketch`.

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> Self:
        """From the fields of its hash in Redis, which are all text."""
        return cls.model_validate(parsed_fields(stored))

    @classmethod
    def from_stored_json(cls, text: bytes) -> Self:
        """From those fields as the script gives them, in one JSON object."""
        return cls.from_stored(json.loads(text))

    @property
    def done(self) -> bool:
        return self.state is State.DONE


@dataclass(frozen=True, slots=True)
class JobProgress:
    """A job, with its log and its iterations from given offsets. If it is done, they reach to its end."""

    job: Job
    log: bytes
    records: list[bytes]  # A JSON object for each step.


def stored_fields(**values: Any) -> dict[str, str]:
    """Fields of a job or a batch, as its hash holds them. None is left out."""
    return {
        name: json.dumps(value) if name in _JSON_FIELDS else str(value)
        for name, value in values.items()
        if value is not None
    }


def parsed_fields(stored: dict[str, Any]) -> dict[str, Any]:
    """The reverse, for a job or a batch. A webhook that has not been tried has no delivery stored."""
    parsed = {name: json.loads(stored[name]) for name in _JSON_FIELDS if name in stored}
    return stored | ({"delivery": Delivery()} if "webhook" in stored else {}) | parsed


@dataclass(frozen=True, slots=True)
class Caller:
    """Who asks. The admin sees every job, and anyone else only their own."""

    name: str

    @property
    def is_admin(self) -> bool:
        return self.name == ADMIN

    def may_see(self, job: Job) -> bool:
        return self.acts_for(job.owner)

    def acts_for(self, owner: str) -> bool:
        return self.is_admin or owner == self.name


@dataclass(frozen=True, slots=True)
class Source:
    """A model's files, byte for byte as they were sent. A name file that was not sent is empty."""

    model: bytes
    row: bytes = b""
    col: bytes = b""

    @property
    def size(self) -> int:
        return len(self.model) + len(self.row) + len(self.col)

    def digest(self) -> str:
        hashes = (hashlib.sha256(data).digest() for data in (self.model, self.row, self.col))
        return hashlib.sha256(b"".join(hashes)).hexdigest()


def printable(text: str) -> str:
    """On one line, and safe for a terminal. The joiners that Persian and emoji need are kept."""
    return "".join(c if c.isprintable() or c in "\u200c\u200d" else " " for c in text)


def new_id() -> str:
    return secrets.token_hex(8)


@dataclass(frozen=True, slots=True)
class JobRequest:
    """What a caller wants done with a source. Each request becomes one job."""

    name: str
    filename: str
    options: Given = field(default_factory=dict)  # Checked, as `validation.job_options` gives them.
    priority: Priority = "normal"
    password_hash: str | None = None
    batch: str | None = None
    case: int | None = None
    seed: int | None = None
    parameters: dict[str, Any] | None = None
    start_from: str | None = None  # It waits for that job, and begins at its result.
    after: str | None = None  # Or it only stays off the queue until that job is done or deleted.
    inherits: Literal[True] | None = None  # It begins at the last solved case of the chain of `after`.
    model_id: str | None = None
    tags: list[str] | None = None
    webhook: str | None = None
    id: str = field(default_factory=new_id)


@dataclass(frozen=True, slots=True)
class JobFilter:
    """Which jobs to list. Each part that is given must hold."""

    state: State | None = None
    status: Status | None = None
    batch: str | None = None
    owner: str | None = None
    search: str | None = None  # Part of the name or id, in any case.
    tags: Sequence[str] = ()
    created_after: datetime | None = None
    created_before: datetime | None = None
