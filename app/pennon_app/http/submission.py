"""Reading a submission, from a multipart upload or a JSON body, into a checked source and its fields."""

import re
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, Generic, TypeVar

from fastapi import HTTPException, Request
from pydantic import BaseModel, Field, ValidationError
from starlette.datastructures import UploadFile

from pennon.options import Given
from pennon_app.http.body_limit import allow_upload
from pennon_app.http.envelope import open_envelope
from pennon_app.http.problems import first_fault
from pennon_app.http.temporary import no_room
from pennon_worker.errors import BadSubmission
from pennon_worker.offload import offload_parsing
from pennon_worker.records.job import JobRequest, Priority, Source
from pennon_worker.service.validation import check_source, job_options

FILES = ("model", "row", "col")
BATCH_FIELDS = ("sweep", "starts")
LONGEST_NAME = 200

_SUFFIXES = re.compile(r"(?<=.)(\.(nl|json|dat-s|mps|qps))?(\.gz)?$", re.IGNORECASE)


class JobFields(BaseModel):
    """What may be sent beside the model."""

    options: Any = Field(
        default=None, description="As an object, or as a string such as `convex=1 outlev=2`."
    )
    name: str | None = Field(default=None, max_length=LONGEST_NAME, description="By default, after the file.")
    priority: Priority = Field(
        default="normal", description="A job of high priority goes ahead of its key's normal ones."
    )
    start_from: str | None = Field(
        default=None,
        pattern=r"^[0-9a-zA-Z]{1,64}$",
        description="The id of a job. This one waits for it, and begins at its point and multipliers.",
    )


_Fields = TypeVar("_Fields", bound=JobFields)


@dataclass(frozen=True, slots=True)
class Submission(Generic[_Fields]):
    source: Source
    filename: str
    options: Given
    fields: _Fields
    parameters: list[str] | None  # The names of a spec's. Other models have None.

    def job_request(self) -> JobRequest:
        name = printable(self.fields.name or "").strip() or _SUFFIXES.sub("", self.filename, count=1)
        return JobRequest(
            name, self.filename, self.options, self.fields.priority, start_from=self.fields.start_from
        )


def printable(text: str) -> str:
    """On one line, and safe for a terminal. The joiners that Persian and emoji need are kept."""
    return "".join(c if c.isprintable() or c in "\u200c\u200d" else " " for c in text)


async def read_submission(request: Request, kind: type[_Fields]) -> Submission[_Fields]:
    """Call it only once the caller is known, so that a stranger cannot make the server take an upload."""
    allow_upload(request)
    media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    if media_type == "multipart/form-data":
        try:
            source, filename, values = await _from_form(request)
        except OSError as error:
            raise no_room(error) from None
    elif media_type == "application/json":
        body = await request.body()
        spec, values = await offload_parsing(open_envelope, body, len(body), request.app.state.settings)
        source, filename = Source(body if spec is None else spec.encode()), "model.json"
    else:
        raise HTTPException(
            415,
            "Upload the model (curl -F model=@FILE), or send JSON with Content-Type: application/json.",
        )

    fields = _checked(kind, values)
    if not isinstance(fields.options, str | dict | None):
        raise BadSubmission('options: write them as {"outlev": 2} or as "outlev=2"', "options")
    options = job_options(fields.options or "")
    parameters = await check_source(source, request.app.state.settings, options)
    return Submission(source, filename, options, fields, parameters)


def _checked(kind: type[_Fields], values: dict[str, Any]) -> _Fields:
    for name in values:
        if name in BATCH_FIELDS and name not in kind.model_fields:
            raise BadSubmission(f"`{name}` makes a batch of jobs: send it to /v1/batches.", name)
        if name not in kind.model_fields:
            known = [*kind.model_fields, "problem", *FILES]
            nearest = get_close_matches(name[:40], [other for other in known if other != name], n=1)
            advice = (
                f"did you mean {nearest[0]}?" if nearest else f"the fields are {', '.join(kind.model_fields)}"
            )
            raise BadSubmission(f"unknown field {name[:40]!r}; {advice}", name[:40])
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        raise first_fault(error.errors()) from None


async def _from_form(request: Request) -> tuple[Source, str, dict[str, Any]]:
    files: dict[str, bytes] = {}
    values: dict[str, Any] = {}
    filename = ""
    async with request.form(max_files=8, max_fields=20) as form:
        if "model" not in form:
            raise BadSubmission("The file `model` is missing. With curl: -F model=@FILE", "model")
        for name, value in form.multi_items():
            if name in files or name in values:
                raise BadSubmission(f"`{name[:40]}` is given twice.", name[:40])
            if isinstance(value, UploadFile) and name in FILES:
                files[name] = await value.read()
                filename = (value.filename or "") if name == "model" else filename
            elif isinstance(value, UploadFile):
                raise BadSubmission(
                    f"`{name[:40]}` cannot be a file; those are {', '.join(FILES)}.", name[:40]
                )
            elif name == "model" or (name in FILES and value):
                raise BadSubmission(f"`{name}` must be sent as a file. With curl: -F {name}=@FILE", name)
            elif value:  # A browser sends the fields that were left empty too.
                values[name] = value
    filename = printable(re.split(r"[/\\]", filename)[-1]).strip()[-LONGEST_NAME:]
    return Source(**files), filename or "model", values
