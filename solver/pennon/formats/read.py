"""Reads a model file of any kind. Its content decides what it is, never its name."""

import re
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path

from pennon.errors import ModelError
from pennon.formats.encoding import MAX_BYTES, plain_bytes, plain_start
from pennon.formats.nl.header import OPENING
from pennon.formats.paths import find_model, find_names
from pennon.model.model import Model

_AMPL_TEXT = rb"(?m)^[ \t]*(var|param|set|minimize|maximize|subject to|s\.t\.|model|data)[ \t;]"
_MPS_OPENING = rb"(?i)(?:\*.*\n\s*)*+(?:NAME|ROWS|OBJSENSE?|OBJNAME)(?:\s|\xc2\xa0)"
# Comments, then the numbers of variables and of blocks, each first on its line. Long comments are enough.
_SDPA_OPENING = (
    rb"""(?:["*#%].*\n\s*)*+(?:\+?\d+(?![\d.]|[,;](?:\S|[ \t]*[-+.\d])).*\n\s*"""
    rb"""(?:["*#%].*\n\s*)*\+?\d|(?s:(?<=.{60000})))"""
)
# JSON has neither comments nor Markdown's fences, and the spec's reader says so.
_BEFORE_A_SPEC = rb"(?:(?://|#|```|~~~).*\n\s*|(?s:/\*.*?\*/)\s*)++\{|```json"
_OTHER_FILES = {
    b"PK\x03\x04": "a zip archive; unpack it, or pack the model alone with gzip",
    b"BZh": "packed with bzip2; unpack it, or pack it with gzip",
    b"\xfd7zXZ": "packed with xz; unpack it, or pack it with gzip",
    b"\x28\xb5\x2f\xfd": "packed with zstd; unpack it, or pack it with gzip",
    b"\x1f\x8b": "gzipped twice; unpack it once",
}


class Kind(StrEnum):
    NL = "nl"
    SPEC = "spec"
    SDPA = "sdpa"
    MPS = "mps"


def detect_kind(data: bytes) -> Kind:
    """What the file is, from its first bytes alone. Raises ModelError, with advice, if it is no model."""
    start = plain_start(data).lstrip()
    if OPENING.match(start):
        return Kind.NL
    if start.startswith((b"{", b"[")) or re.match(_BEFORE_A_SPEC, start):
        return Kind.SPEC
    if re.match(_MPS_OPENING, start):
        return Kind.MPS
    if re.match(_SDPA_OPENING, start):
        return Kind.SDPA
    if not start:
        raise ModelError("the file is empty")
    for magic, cause in _OTHER_FILES.items():
        if start.startswith(magic):
            raise ModelError(f"the file is {cause}")
    if re.search(_AMPL_TEXT, start):
        raise ModelError(
            "this is AMPL model or data text, which only AMPL can translate; in AMPL, load the model and its "
            "data, run 'option auxfiles rc; write gmodel;' and use the model.nl that it writes; or, with "
            "amplpy and AMPL on your own machine, run 'pennon submit model.mod data.dat'"
        )
    found = start[:20].splitlines()[0].decode(errors="replace")
    raise ModelError(
        f"line 1: expected an .nl file, which begins like 'g3 1 1 0', a JSON spec, an MPS file or an SDPA "
        f"file, but found {found!r}"
    )


def read_model(
    data: bytes,
    *,
    row: bytes | None = None,
    col: bytes | None = None,
    objno: int = 1,
    expressions: Sequence[str] = (),
    max_bytes: int = MAX_BYTES,
) -> Model:
    """The model in a file, gzipped or not, in any Unicode encoding. Raises ModelError with place and cause.

    `row` and `col` are the name files of an .nl file. `max_bytes` limits the unpacked size of each file.
    """
    kind = detect_kind(data)
    data = plain_bytes(data, max_bytes)
    if kind is Kind.SPEC:
        from pennon.formats.spec import build_model, load_spec

        return build_model(load_spec(data), expressions=expressions)
    if kind is Kind.SDPA:
        from pennon.formats.sdpa import read_sdpa

        return read_sdpa(data)
    if kind is Kind.MPS:
        from pennon.formats.mps import read_mps

        return read_mps(data)
    from pennon.formats.nl.reader import read_nl

    return read_nl(data, row, col, objno, max_bytes)


def read_path(path: str | Path, *, objno: int = 1, expressions: Sequence[str] = ()) -> Model:
    """The model in STUB or STUB.nl, with the names in STUB.row and STUB.col. May also raise OSError."""
    path = find_model(path)
    row, col = (beside.read_bytes() if beside else None for beside in find_names(path))
    return read_model(path.read_bytes(), row=row, col=col, objno=objno, expressions=expressions)
