"""Reads a model file of any kind. Its content decides what it is, never its name."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from threading import Lock
from typing import TYPE_CHECKING, Any, Self

from pennon.errors import ModelError
from pennon.formats.encoding import MAX_BYTES, plain_bytes, plain_start
from pennon.formats.nl.header import OPENING
from pennon.formats.paths import find_model, find_names, named_libraries
from pennon.model.cache import Cache
from pennon.model.model import Model
from pennon.options import Options, listed

if TYPE_CHECKING:
    from pennon.formats.spec.template import Template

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


_FILES = {Kind.NL: ".nl file", Kind.SDPA: "SDPA file", Kind.MPS: "MPS file"}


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


class Source:
    """A model as it was given. It is read again only for what a solve asks to be different."""

    def __init__(
        self,
        given: bytes | Mapping[str, Any],
        row: bytes | None = None,
        col: bytes | None = None,
        max_bytes: int = MAX_BYTES,
        libraries: Sequence[str] = (),
    ) -> None:
        """A spec, or a file, gzipped or not, in any Unicode encoding.

        `row` and `col` are the name files of an .nl file. `max_bytes` limits the unpacked size of each file.
        Imported functions may come from the `libraries`, which are paths, and from nowhere else.
        """
        self._row, self._col, self._max_bytes, self._libraries = row, col, max_bytes, libraries
        self._kind, self._data, self.spec = Kind.SPEC, b"", given if isinstance(given, Mapping) else None
        if not isinstance(given, Mapping):
            self._kind, self._data = detect_kind(given), plain_bytes(given, max_bytes)
            if self._kind is Kind.SPEC:
                from pennon.formats.spec import load_spec

                self.spec, self._data = load_spec(self._data), b""
        self._begin()

    def _begin(self) -> None:
        self._lock, self._cache = Lock(), Cache()
        self._file: tuple[int, Model] | None = None
        self._template: tuple[tuple[str, ...], Template] | None = None

    def __getstate__(self) -> tuple[Any, ...]:
        """Only what was given goes into a pickle."""
        return self._kind, self._data, self.spec, self._row, self._col, self._max_bytes, self._libraries

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._kind, self._data, self.spec, self._row, self._col, self._max_bytes, self._libraries = state
        self._begin()

    @classmethod
    def of_path(cls, path: str | Path, libraries: Sequence[str] = ()) -> Self:
        """STUB or STUB.nl, with the names in STUB.row and STUB.col. May also raise OSError.

        It is the caller's own file, so the libraries that their environment names count too.
        """
        path = find_model(path)
        row, col = (beside.read_bytes() if beside else None for beside in find_names(path))
        return cls(path.read_bytes(), row, col, libraries=(*named_libraries(), *libraries))

    def model(
        self, parameters: Mapping[str, Any] | None = None, objno: int = 1, expressions: Sequence[str] = ()
    ) -> Model:
        """As `read`, for one of many solves: each model shares with the last what it can, and its `cache`."""
        with self._lock:
            if self.spec is None:
                if parameters or self._file is None or self._file[0] != objno:
                    self._file = objno, replace(self.read(parameters, objno), cache=self._cache)
                return self._file[1]
            if self._template is None or self._template[0] != tuple(expressions):
                from pennon.formats.spec.template import Template

                self._template = tuple(expressions), Template(self.spec, expressions, self._cache)
            return self._template[1].model(parameters or {})

    def model_for(
        self, options: Options, parameters: Mapping[str, Any] | None = None, *, once: bool = False
    ) -> Model:
        """With all that these options ask of it: by `model`, or by `read` if it is solved only `once`."""
        model = (self.read if once else self.model)(parameters, options.objno, listed(options.expressions))
        if self.spec is None or not (asked := listed(options.sensitivity)):
            return model
        from pennon.formats.spec.parametric import with_parametric

        return with_parametric(model, self.spec, parameters, asked)

    def read(
        self, parameters: Mapping[str, Any] | None = None, objno: int = 1, expressions: Sequence[str] = ()
    ) -> Model:
        """Raises ModelError with place and cause. `parameters` replace a spec's, for this model alone."""
        if self._kind is Kind.SPEC:
            from pennon.formats.spec import build_model

            assert self.spec is not None
            return build_model(self.spec, parameters, expressions)
        if parameters:
            raise ModelError(f"parameters: only a JSON spec has them, and this is an {_FILES[self._kind]}")
        if self._kind is Kind.SDPA:
            from pennon.formats.sdpa import read_sdpa

            return read_sdpa(self._data)
        if self._kind is Kind.MPS:
            from pennon.formats.mps import read_mps

            return read_mps(self._data)
        from pennon.formats.nl.reader import read_nl

        return read_nl(self._data, self._row, self._col, objno, self._max_bytes, self._libraries)


def read_model(
    data: bytes,
    *,
    row: bytes | None = None,
    col: bytes | None = None,
    objno: int = 1,
    expressions: Sequence[str] = (),
    max_bytes: int = MAX_BYTES,
    libraries: Sequence[str] = (),
) -> Model:
    return Source(data, row, col, max_bytes, libraries).read(None, objno, expressions)


def read_path(path: str | Path, *, objno: int = 1, expressions: Sequence[str] = ()) -> Model:
    return Source.of_path(path).read(None, objno, expressions)
