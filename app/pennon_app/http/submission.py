"""Reading a submission, from a multipart upload or a JSON body, into a checked source and its fields."""

import re
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Annotated, Any, Generic, TypeVar

from fastapi import HTTPException, Request
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, field_validator
from starlette.datastructures import UploadFile

from pennon.formats.spec import SpecError, load_spec
from pennon.options import Given
from pennon_app.http.access import models_of, webhooks_of
from pennon_app.http.body_limit import allow_upload
from pennon_app.http.envelope import LONGEST_FIELD, open_envelope
from pennon_app.http.problems import first_fault
from pennon_app.http.temporary import no_room
from pennon_worker.errors import BadSubmission, about
from pennon_worker.limits import MB
from pennon_worker.offload import SMALL, offload, offload_parsing
from pennon_worker.records.job import LONGEST_NAME, Caller, JobRequest, Priority, Source, printable
from pennon_worker.records.model import Declared, StoredModel
from pennon_worker.service.validation import (
    check_asked,
    check_fit,
    check_parameters,
    check_source,
    job_options,
    reshaped,
)
from pennon_worker.service.webhooks import LONGEST_URL

FILES = ("model", "row", "col")
BATCH_FIELDS = ("sweep", "cases", "starts")
MOST_TAGS = 16

_ID = r"^[0-9a-zA-Z]{1,64}$"
_SUFFIXES = re.compile(r"(?<=.)(\.(nl|json|dat-s|mps|qps))?(\.gz)?$", re.IGNORECASE)


def _checked_tag(tag: str) -> str:
    if "," in tag or tag != printable(tag).strip():
        raise ValueError("a tag is one line without a comma, and with no space at either end")
    return tag


Tag = Annotated[str, Field(min_length=1, max_length=64), AfterValidator(_checked_tag)]


def from_json_text(value: object, field: str, example: str) -> object:
    """A form can send only a text."""
    if not isinstance(value, str):
        return value
    is_list = value.lstrip().startswith("[")
    try:
        return load_spec(f'{{"{field}":\n{value}}}').popitem()[1] if is_list else load_spec(value)
    except SpecError as error:
        if error.path and error.reason.startswith("NaN"):  # As a data frame has for an empty cell.
            cell = error.field if is_list else f"{field}.{error.field}"
            raise BadSubmission(f"{cell}: NaN is not a number", cell) from None
        place = f"; {error.reason}" if error.line or error.path else ""
        raise BadSubmission(f"{field}: expected JSON like {example}{place}", field) from None


class ModelFields(BaseModel):
    """What may be sent beside a model that is to be stored."""

    model_config = ConfigDict(protected_namespaces=())

    name: str | None = Field(default=None, max_length=LONGEST_NAME, description="By default, after the file.")

    def name_for(self, filename: str, default: str | None = None) -> str:
        return printable(self.name or "").strip() or default or _SUFFIXES.sub("", filename, count=1)


class JobFields(ModelFields):
    """What may be sent beside the model."""

    model_id: str | None = Field(
        default=None, pattern=_ID, description="A stored model, in place of a model."
    )
    parameters: dict[str, Any] | None = Field(
        default=None, description="Values that replace those of the spec's parameters. In a form, as JSON."
    )
    options: Any = Field(
        default=None, description="As an object, or as a string such as `convex=1 outlev=2`."
    )
    priority: Priority = Field(
        default="normal", description="A job of high priority goes ahead of its key's normal ones."
    )
    start_from: str | None = Field(
        default=None,
        pattern=_ID,
        description="The id of a job. This one waits for it, and begins at its point and multipliers.",
    )
    tags: list[Tag] | None = Field(
        default=None, max_length=MOST_TAGS, description="Texts to find it by. In a form, with commas between."
    )
    webhook: str | None = Field(
        default=None, max_length=LONGEST_URL, description="A URL to POST to once it is done."
    )

    @field_validator("parameters", mode="before")
    @classmethod
    def _parse_parameters(cls, value: object) -> object:
        return from_json_text(value, "parameters", '{"risk": 0.01}')


_Upload = TypeVar("_Upload", bound=ModelFields)
_Fields = TypeVar("_Fields", bound=JobFields)


@dataclass(frozen=True, slots=True)
class Submission(Generic[_Fields]):
    source: Source | StoredModel
    filename: str
    options: Given
    fields: _Fields
    declared: Declared | None  # None if the model is no spec.

    def job_request(self) -> JobRequest:
        fields = self.fields
        return JobRequest(
            fields.name_for(
                self.filename, self.source.name if isinstance(self.source, StoredModel) else None
            ),
            self.filename,
            self.options,
            fields.priority,
            parameters=fields.parameters or None,
            start_from=fields.start_from,
            model_id=fields.model_id,
            tags=list(dict.fromkeys(fields.tags or ())) or None,
            webhook=fields.webhook,
        )


async def read_submission(request: Request, caller: Caller, kind: type[_Fields]) -> Submission[_Fields]:
    sent, filename, fields = await read_upload(request, kind)
    if not isinstance(fields.options, str | dict | None):
        raise BadSubmission('options: write them as {"outlev": 2} or as "outlev=2"', "options")
    if isinstance(fields.options, str) and len(fields.options) > MB:
        raise BadSubmission("options: they may take 1 MB", "options")
    options = job_options(fields.options or "")
    if fields.webhook is not None:
        webhooks_of(request).check(fields.webhook)

    source: Source | StoredModel
    models, limits = await models_of(request), request.app.state.settings
    if sent and fields.model_id:
        raise BadSubmission("model_id: it stands in place of a model; send only one of the two", "model_id")
    if sent:
        source, declared = sent, await check_source(sent, limits, options)
    else:
        with about("model_id"):
            source = await models.get(caller, str(fields.model_id))
        filename, declared = source.filename, source.declared
        if declared:
            check_asked(options, declared)
    if values := fields.parameters:
        is_small = all(isinstance(value, int | float) for value in values.values())
        await offload(0 if is_small else SMALL, lambda: check_parameters(values, declared))
        has_cases = fields.model_fields_set & {"sweep", "cases"}  # Their values may make these fit.
        if declared and not has_cases and (suspects := reshaped(values, declared)):
            files = source if isinstance(source, Source) else await models.source(source)
            await check_fit(files, values, suspects[0], limits)
    return Submission(source, filename, options, fields, declared)


async def read_upload(request: Request, kind: type[_Upload]) -> tuple[Source | None, str, _Upload]:
    """The model, unless there is a `model_id` in its place; its file's name; and the other fields.

    Call it only once the caller is known, so that a stranger cannot make the server take an upload.
    """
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
        if spec == "" and values.get("model_id") is None:
            raise BadSubmission('The spec is missing: send {"problem": SPEC}.', "problem")
        source = None if spec == "" else Source(body if spec is None else spec.encode())
        filename = "model.json"
    else:
        raise HTTPException(
            415,
            "Upload the model (curl -F model=@FILE), or send JSON with Content-Type: application/json.",
        )
    return source, filename, _checked(kind, values)


def _checked(kind: type[_Upload], values: dict[str, Any]) -> _Upload:
    for name in values:
        if name in kind.model_fields:
            continue
        if name in BATCH_FIELDS:
            raise BadSubmission(f"`{name}` makes a batch of jobs: send it to /v1/batches.", name)
        if name == "variables" and "sweep" in kind.model_fields:
            raise BadSubmission("`variables` goes into the address, as ?variables=NAME,NAME.", name)
        if name in JobFields.model_fields:
            raise BadSubmission(f"`{name}` belongs to a job, and not to a stored model.", name)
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


async def _from_form(request: Request) -> tuple[Source | None, str, dict[str, Any]]:
    files: dict[str, bytes] = {}
    values: dict[str, Any] = {}
    filename = ""
    async with request.form(max_files=8, max_fields=20 + MOST_TAGS, max_part_size=LONGEST_FIELD) as form:
        if not form.get("model") and (not form.get("model_id") or form.get("row") or form.get("col")):
            raise BadSubmission("The file `model` is missing. With curl: -F model=@FILE", "model")
        for name, value in form.multi_items():
            if name == "tags" and isinstance(value, str):
                values[name] = [*values.get(name, ()), *_tags(value)]
            elif name in files or name in values:
                raise BadSubmission(f"`{name[:40]}` is given twice.", name[:40])
            elif isinstance(value, UploadFile) and name in FILES:
                files[name] = await value.read()
                filename = (value.filename or "") if name == "model" else filename
            elif isinstance(value, UploadFile) and name == "cases":
                values[name] = await value.read()
            elif isinstance(value, UploadFile):
                raise BadSubmission(
                    f"`{name[:40]}` cannot be a file; those are {', '.join(FILES)} and cases.", name[:40]
                )
            elif name in FILES and value:
                raise BadSubmission(f"`{name}` must be sent as a file. With curl: -F {name}=@FILE", name)
            elif value:  # A browser sends the fields that were left empty too.
                values[name] = value
    filename = printable(re.split(r"[/\\]", filename)[-1]).strip()[-LONGEST_NAME:]
    return Source(**files) if files else None, filename or "model", values


def _tags(text: str) -> Any:
    """With commas between, or as a list in JSON."""
    if text.startswith(('["', "[]")):
        return from_json_text(text, "tags", '["nightly"]')
    return [tag.strip() for tag in text.split(",") if tag.strip()]
