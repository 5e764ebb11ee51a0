"""Any table, as aligned text or as CSV."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from itertools import chain
from typing import Any

from pennon_app.terminal import one_line

Cell = str | int | float | None

_FORMULA = ("=", "+", "-", "@", "\t", "\r", "\n")  # A spreadsheet runs a text that begins so.


def table(titles: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Columns of numbers are aligned on the right. None is a dash."""
    lines = [list(titles), *([_cell(value) for value in row] for row in rows)]
    for column in range(len(titles)):
        width = max(len(line[column]) for line in lines)
        pad = str.rjust if any(isinstance(row[column], int | float) for row in rows) else str.ljust
        for line in lines:
            line[column] = pad(line[column], width)
    return "".join("  ".join(line).rstrip() + "\n" for line in lines)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, datetime):
        return f"{value.astimezone():%Y-%m-%d %H:%M:%S}"
    return "-" if value is None else one_line(str(value))


def elements(named: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Each number of these nested lists, under a name like x[2,0]."""
    return (entry for name, value in named.items() for entry in _elements(name, value))


def _elements(name: str, value: Any, index: tuple[int, ...] = ()) -> Iterator[tuple[str, Any]]:
    if isinstance(value, list):
        for k, item in enumerate(value):
            yield from _elements(name, item, (*index, k))
    else:
        yield (f"{name}[{','.join(map(str, index))}]" if index else name), value


def csv_text(header: Iterable[str], lines: Iterable[Iterable[Cell]]) -> str:
    """In which no text is taken for a formula."""
    text = io.StringIO()
    csv.writer(text).writerows(map(_inert, line) for line in chain([header], lines))
    return text.getvalue()


def _inert(cell: Cell) -> Cell:
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA) else cell
