"""What is checked before a job is accepted: all that takes no more time than reading the text."""

import asyncio
import gzip
import io
import json
import zlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from math import prod
from typing import Any

from pennon.errors import ModelError, OptionError
from pennon.formats.encoding import plain_bytes
from pennon.formats.read import Kind, detect_kind
from pennon.formats.spec import SpecError, check_spec, load_spec
from pennon.formats.spec.data import parameter
from pennon.formats.spec.errors import Path, quoted, suggestion
from pennon.formats.spec.parametric import declared_parameters
from pennon.formats.spec.reporting import declared_names
from pennon.options import Given, check_given, is_local, listed, parse_given
from pennon_worker.errors import BadSubmission, TooLarge
from pennon_worker.limits import MB, Limits
from pennon_worker.offload import offload_parsing
from pennon_worker.records.job import Source
from pennon_worker.records.model import LARGEST_SHOWN, Declared

MOST_PARAMETER_BYTES = MB  # They are a part of the job's record, which every list of jobs gives.


def job_options(options: str | Mapping[str, object]) -> Given:
    """Checked options, from `convex=1 outlev=2` or a mapping. Those about the caller's machine never act."""
    try:
        given = parse_given(options) if isinstance(options, str) else check_given(options)
    except OptionError as error:
        raise BadSubmission(str(error), "options") from None
    given.pop("wantsol", None)
    for name in given:
        if is_local(name):
            raise BadSubmission(
                f"option {name} is about your own machine, and a job cannot have it", "options"
            )
    return given


async def check_source(source: Source, limits: Limits, options: Given | None = None) -> Declared | None:
    """Refuse a gzip bomb or a faulty spec. Other models are read by the worker alone, and give None."""
    if not source.model:
        raise BadSubmission("The model's file is empty.", "model")
    size, *_ = [await _plain_size(data, limits) for data in (source.model, source.row, source.col)]
    if not is_spec(source.model):
        return None
    declared = Declared.model_validate(await offload_parsing(_check_spec, source.model, size, limits))
    check_asked(options or {}, declared)
    return declared


def check_kind(source: Source) -> None:
    """That the file begins as a model does. A job says so in its result, but a stored model has none."""
    try:
        detect_kind(source.model)
    except ModelError as error:
        raise BadSubmission(f"model: {error}", "model") from None


def check_asked(options: Given, declared: Declared) -> None:
    """That the spec has the expressions and the parameters that the options name."""
    try:
        declared_names(listed(str(options.get("expressions", ""))), declared.expressions)
        declared_parameters(listed(str(options.get("sensitivity", ""))), declared.parameters)
    except SpecError as error:
        raise BadSubmission(error.reason, "options") from None


def check_names(names: Iterable[str], declared: Declared | None, field: str) -> None:
    """That these are parameters of the spec."""
    if declared is None:
        advice = "" if field == "parameters" else "; other models take `starts`"
        raise BadSubmission(f"{field}: only a JSON spec has parameters{advice}", field)
    for name in names:
        if name not in declared.parameters:
            fault = f"the spec has no parameter {quoted(name)}{suggestion(name, declared.parameters)}"
            raise BadSubmission(f"{field}: {fault}", field)


def check_value(value: object, path: Path) -> int:
    """Of a parameter. Returns its length as JSON. Its shape is not judged."""
    try:
        parameter(value, path)
        return len(json.dumps(value, allow_nan=False))
    except SpecError as error:
        raise BadSubmission(str(error), error.field) from None
    except ValueError:
        fault = SpecError("every value must be finite", path)
        raise BadSubmission(str(fault), fault.field) from None


def check_parameters(values: Mapping[str, object], declared: Declared | None) -> None:
    check_names(values, declared, "parameters")
    if sum(check_value(value, ("parameters", name)) for name, value in values.items()) > MOST_PARAMETER_BYTES:
        fault = f"they may take {MOST_PARAMETER_BYTES // MB} MB as JSON; put larger data into the spec"
        raise BadSubmission(f"parameters: {fault}", "parameters")


def reshaped(values: Mapping[str, object], declared: Declared) -> list[str]:
    """Those that `check_parameters` has passed, and that have another shape than in the spec."""
    return [name for name, value in values.items() if _shape(value) != declared.parameters[name].shape]


async def check_fit(source: Source, values: Mapping[str, object], suspect: str, limits: Limits) -> None:
    """That the spec holds together with these values. It is read again, so ask only if one is `reshaped`."""
    data = json.dumps([values, suspect]).encode() + b"\n" + source.model
    await offload_parsing(_check_fit, data, await _plain_size(source.model, limits), limits)


def is_spec(model: bytes) -> bool:
    try:
        return detect_kind(model) is Kind.SPEC
    except ModelError:
        return False


def _check_spec(data: bytes) -> dict[str, Any]:
    """Returns the fields of `Declared`."""
    try:
        spec = load_spec(plain_bytes(data))
        check_spec(spec)
    except SpecError as error:
        raise BadSubmission(str(error), error.field or "model", error.column) from None
    except ModelError as error:
        raise BadSubmission(str(error), "model") from None
    parameters = {name: _described(value) for name, value in (spec.get("parameters") or {}).items()}
    return {
        "parameters": parameters,
        **{key: list(spec.get(key) or ()) for key in ("variables", "expressions")},
    }


def _check_fit(data: bytes) -> None:
    request, _, model = data.partition(b"\n")
    values, suspect = json.loads(request)
    try:
        check_spec(load_spec(plain_bytes(model)), values)
    except SpecError as error:
        fault = SpecError(f"it does not fit {error}", ("parameters", suspect))
        raise BadSubmission(str(fault), fault.field) from None


def _described(value: Any) -> dict[str, Any]:
    """A parameter that has been checked."""
    is_small = not isinstance(value, dict) and prod(_shape(value)) <= LARGEST_SHOWN
    is_shown = is_small and "Infinity" not in json.dumps(value)
    return {"shape": _shape(value), "value": value if is_shown else None}


def _shape(value: Any) -> list[int]:
    if isinstance(value, dict):
        return list(value["shape"])
    shape = []
    while isinstance(value, list):
        shape.append(len(value))
        value = value[0] if value else None
    return shape


async def _plain_size(data: bytes, limits: Limits) -> int:
    most = limits.max_unpacked_mb * MB
    size = await asyncio.to_thread(_count_unpacked, data, most) if data.startswith(b"\x1f\x8b") else len(data)
    if size > most:
        raise TooLarge(f"The file unpacks to more than the limit of {limits.max_unpacked_mb:g} MB.")
    return size


def _count_unpacked(data: bytes, most: float) -> int:
    """Stops past `most`, and keeps nothing. Damage is left for the reader to report."""
    size = 0
    with suppress(EOFError, gzip.BadGzipFile, zlib.error), gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
        while size <= most and (chunk := file.read(MB)):
            size += len(chunk)
    return size
