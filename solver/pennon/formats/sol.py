"""AMPL's .sol file. It is always text with LF line ends, which AMPL, Pyomo and JuMP all read."""

from collections.abc import Iterator
from math import prod

import numpy as np

from pennon import __version__
from pennon.errors import ModelError
from pennon.formats.encoding import plain_start
from pennon.formats.nl.header import read_header
from pennon.linalg.arrays import Mask, NDArray, Vector
from pennon.model.model import Echo, Model
from pennon.results.solution import Solution, Status

_FEASIBLE = 1e-6
_REAL_SUFFIX = 4  # Of variables. That of rows is one more.
_MANY = 5000  # From here on, orjson finds the shortest exact digits sooner than repr, import included.
_LONGEST_LINE = 500  # AMPL's library reads the message in chunks of 512 bytes.


def sol_text(solution: Solution, source: Model | bytes = b"") -> str:
    """The .sol for any status.

    `source` is the model or, where that was not or could not be read, its file: clients want the true
    sizes even in a refusal, and the header may still give them.
    """
    duals = primals = np.zeros(0)
    suffixes: list[str] = []
    if isinstance(source, Model):
        warnings, echo, unfold = source.warnings, source.echo, source.variable_names.unfold
        n, m = len(unfold(source.start)), sum(map(prod, source.row_names.shapes))
        if point := solution.point:
            duals, primals = _finite(source.row_names.unfold(point.duals)), _finite(unfold(point.x))
            suffixes = list(_bound_duals(point.bound_duals, source))
            for each in solution.analysis.suffixes if solution.analysis else ():
                every = np.ones(len(each.values), np.bool_)
                suffixes += _suffix(each.name, each.values, every, is_of_rows=each.is_of_rows)
    else:
        warnings, (echo, n, m) = (), _from_header(source)

    options = echo.options + (0,) * (3 - len(echo.options))  # Readers refuse fewer than three.
    vbtol = [] if echo.vbtol is None else [echo.vbtol]
    counts = (len(options) + 2 * len(vbtol), *options, m, len(duals), n, len(primals), *vbtol)
    lines = [
        *_message(solution, warnings),
        "",
        "Options",
        *map(str, counts),
        *_numbers(duals),
        *_numbers(primals),
    ]
    lines += [f"objno {echo.objective} {solution.status.code}", *suffixes]
    return "\n".join(lines) + "\n"


def _from_header(data: bytes) -> tuple[Echo, int, int]:
    try:
        header = read_header(plain_start(data))
    except ModelError:
        return Echo(), 0, 0
    return Echo(header.options, header.vbtol), header.variables, header.rows


def _finite(values: Vector) -> Vector:
    """All of them or none, since AMPL's library refuses a file with NaN in it."""
    return values if np.isfinite(values).all() else values[:0]


def _numbers(values: Vector, indices: NDArray[np.intp] | None = None) -> list[str]:
    """Lines of one value each, or of an index and its value. Many come as one text."""
    if len(values) < _MANY:
        texts = map(repr, values.tolist())
        return list(texts if indices is None else map("{} {}".format, indices.tolist(), texts))
    import orjson

    if indices is None:
        text = orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)
        return [text[1:-1].replace(b",", b"\n").decode()]
    text = orjson.dumps(
        np.column_stack((indices, values)), option=orjson.OPT_SERIALIZE_NUMPY
    )  # [[7.0,0.5],…]
    return [text[2:-2].replace(b"],[", b"\n").replace(b".0,", b" ").decode()]


def _message(solution: Solution, reading_warnings: tuple[str, ...]) -> Iterator[str]:
    # The heading has no colon, which Pyomo would show as \x3a.
    heading = f"pennon {__version__}, {solution.status.value.replace('_', ' ')}"
    if point := solution.point:
        if solution.status is Status.TIME_LIMIT and point.residuals.feasibility <= _FEASIBLE:
            heading += ", feasible solution"  # JuMP looks for "time limit, feasible solution".
        heading += f", objective {point.objective:.12g}"
    warnings = (f"Warning - {text}" for text in dict.fromkeys(reading_warnings + solution.warnings))
    for text in (heading, solution.message, *(finding.text for finding in solution.diagnosis), *warnings):
        for line in _lines(text):
            # An empty line ends the message, and so does one that begins with "Options".
            yield f"- {line}" if line.lstrip().startswith("Options") else line or " "


def _lines(text: str) -> Iterator[str]:
    for line in text.splitlines():
        line = "".join(character if character.isprintable() else " " for character in line)
        width = _LONGEST_LINE if line.isascii() else _LONGEST_LINE // 4
        while len(line) > width:
            cut = line.rfind(" ", 1, width) + 1 or width
            yield line[:cut]
            line = line[cut:]
        yield line


def _bound_duals(duals: Vector, model: Model) -> Iterator[str]:
    """Ours list the active bounds. Ipopt's list every bound, which its users and their tools count on."""
    unfold = model.variable_names.unfold
    duals = np.nan_to_num(unfold(duals), nan=0.0, posinf=0.0, neginf=0.0)
    sides = (
        ("lower_bound_duals", "ipopt_zL_out", model.lower, model.sense * duals > 0),
        ("upper_bound_duals", "ipopt_zU_out", model.upper, model.sense * duals < 0),
    )
    for name, _, _, active in sides:
        yield from _suffix(name, duals, active)
    for _, name, bounds, active in sides:
        yield from _suffix(name, np.where(active, duals, 0.0), np.isfinite(unfold(bounds)))


def _suffix(name: str, values: Vector, listed: Mask, *, is_of_rows: bool = False) -> list[str]:
    if not len(indices := np.flatnonzero(listed)):
        return []
    heading = f"suffix {_REAL_SUFFIX + is_of_rows} {len(indices)} {len(name) + 1} 0 0"
    return [heading, name, *_numbers(values[indices], indices)]
