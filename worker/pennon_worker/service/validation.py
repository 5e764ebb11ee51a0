"""What is checked before a job is accepted: all that takes no more time than reading the text."""

import asyncio
import gzip
import io
import zlib
from collections.abc import Mapping
from contextlib import suppress

from pennon.errors import ModelError, OptionError
from pennon.formats.encoding import plain_bytes
from pennon.formats.read import Kind, detect_kind
from pennon.formats.spec import SpecError, check_spec, load_spec
from pennon.formats.spec.reporting import declared_names
from pennon.options import Given, check_given, is_local, listed, parse_given
from pennon_worker.errors import BadSubmission, TooLarge
from pennon_worker.limits import MB, Limits
from pennon_worker.offload import offload_parsing
from pennon_worker.records.job import Source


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


async def check_source(source: Source, limits: Limits, options: Given | None = None) -> list[str] | None:
    """Refuse a gzip bomb or a faulty spec. Other models are read by the worker alone.

    Returns the names of a spec's parameters, or None for any other model.
    """
    if not source.model:
        raise BadSubmission("The model's file is empty.", "model")
    size, *_ = [await _plain_size(data, limits) for data in (source.model, source.row, source.col)]
    if not is_spec(source.model):
        return None
    parameters, expressions = await offload_parsing(_check_spec, source.model, size, limits)
    try:
        declared_names(listed(str((options or {}).get("expressions", ""))), expressions)
    except SpecError as error:
        raise BadSubmission(error.reason, "options") from None
    return list(parameters)


def is_spec(model: bytes) -> bool:
    try:
        return detect_kind(model) is Kind.SPEC
    except ModelError:
        return False


def _check_spec(data: bytes) -> list[list[str]]:
    """Returns the names of its parameters, and those of its expressions."""
    try:
        spec = load_spec(plain_bytes(data))
        check_spec(spec)
    except SpecError as error:
        raise BadSubmission(str(error), error.field or "model", error.column) from None
    except ModelError as error:
        raise BadSubmission(str(error), "model") from None
    return [list(spec.get(key) or ()) for key in ("parameters", "expressions")]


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
