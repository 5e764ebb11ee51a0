"""A model and its options, as the parts of a multipart request."""

import json
import os
import re
import sys
import warnings
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from pennon.errors import ModelError
from pennon.formats.labels import label_warnings
from pennon.formats.paths import find_model, find_names
from pennon.options import format_given, joined
from pennon_app.client.stored_model import StoredModel
from pennon_app.frames import with_index

Problem = str | os.PathLike[str] | bytes | Mapping[str, Any]
Cases = Iterable[Mapping[str, Any]] | str | os.PathLike[str]  # Or a data frame.
Files = dict[str, tuple[str, bytes]]

_TEXT_OR_INFINITY = re.compile(r'("(?:[^"\\]++|\\.)*+")|Infinity')


def model_files(problem: Problem) -> Files:
    """They are read once, so that a request that is repeated sends the same bytes."""
    if isinstance(problem, Mapping):
        return {"model": ("model.json", json_text(problem).encode())}
    if isinstance(problem, bytes):
        return {"model": ("model", problem)}
    if not isinstance(problem, str | os.PathLike):
        from pennon.interfaces.callbacks import Callbacks
        from pennon.interfaces.user_code import NOT_FOR_A_SERVER

        if isinstance(problem, Callbacks) or callable(problem):
            raise TypeError(NOT_FOR_A_SERVER)
        raise TypeError(f"expected a path, a file's bytes, or a spec as a dict, not {type(problem).__name__}")
    if isinstance(problem, str) and problem.lstrip().startswith("{") and '"variables"' in problem:
        raise ModelError("a text is taken for a path; pass a spec as a dict, with json.loads(text)")
    model = find_model(os.fspath(problem))
    paths = zip(("model", "row", "col"), (model, *find_names(model)), strict=True)
    return {
        part: (path.name.encode(errors="replace").decode(), path.read_bytes()) for part, path in paths if path
    }


def warn_of_labels(problem: Problem) -> None:
    """They are not sent, so the result cannot say it. The warning points at the client's caller."""
    if isinstance(problem, Mapping):
        frame, level = sys._getframe(), 1
        while frame.f_back and frame.f_globals.get("__package__") == __package__:
            frame, level = frame.f_back, level + 1
        for warning in label_warnings(problem.get("parameters"), problem.get("variables")):
            warnings.warn(warning, stacklevel=level)


def is_table(values: object) -> bool:
    """A data frame has `items` too, but its rows belong together."""
    return hasattr(values, "columns") or not hasattr(values, "items")


def cases_file(cases: Cases, problem: Problem | StoredModel) -> bytes:
    """A CSV file as it is, and anything else as JSON."""
    if isinstance(cases, str | os.PathLike):
        return Path(cases).read_bytes()
    if not hasattr(cases, "columns"):
        return json_text(list(cases)).encode()
    frame = with_index(cases, lambda name: name in _parameters(problem))
    columns = {str(name): list(frame[name]) for name in frame.columns}
    if len(columns) < len(frame.columns):
        raise ModelError("two columns of the data frame have the same name")
    rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    return json_text(list(rows)).encode()


def _parameters(problem: Problem | StoredModel) -> Collection[str]:
    """Their names. A faulty model has none, and the server says what is wrong with it."""
    from pennon.formats.encoding import plain_bytes
    from pennon.formats.spec import load_spec

    if isinstance(problem, StoredModel):
        return problem.parameters or ()
    if not isinstance(problem, Mapping):
        try:
            problem = load_spec(plain_bytes(model_files(problem)["model"][1]))
        except ModelError:
            return ()
    return declared if isinstance(declared := problem.get("parameters"), Mapping) else ()


def option_text(options: Mapping[str, object]) -> str:
    """The server checks them, since it may know options that this release does not."""
    return format_given({name: str(joined(value)) for name, value in options.items() if value is not None})


def json_text(value: object) -> str:
    """With NumPy's arrays and SciPy's sparse matrices. JSON has no infinity, but 1e999 is read as one."""
    text = json.dumps(value, default=_plain)
    return _TEXT_OR_INFINITY.sub(lambda found: found[1] or "1e999", text) if "Infinity" in text else text


def _plain(value: Any) -> object:
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, range):
        return list(value)
    if hasattr(value, "tocoo"):
        matrix = value.tocoo()
        if len(matrix.shape) != 2:
            return matrix.toarray()
        return {"shape": matrix.shape, "rows": matrix.row, "cols": matrix.col, "values": matrix.data}
    if hasattr(value, "__array__"):
        import numpy as np

        if np.any(getattr(value, "_mask", False)):
            raise ModelError("an array has masked elements; fill them")
        array = np.asarray(value)
        return (array.astype(float) if array.dtype.kind == "f" else array).tolist()
    if hasattr(value, "__float__"):
        return float(value)
    raise ModelError(f"a spec holds numbers, texts, lists and arrays, not {type(value).__name__}")
