"""Tables, results and a line of progress. Only that line needs a terminal; the rest is plain text."""

import json
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from itertools import islice
from typing import Any

from pennon_app.cli.output import writer

REDRAW_SECONDS = 0.5

_BAR = 20
_ERASE = "\r\x1b[K"


class ProgressLine:
    """The last line of a terminal, redrawn in place. Where stderr is no terminal, it shows nothing."""

    def __init__(self, wanted: bool = True) -> None:
        self.visible = bool(
            wanted and sys.stderr and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        )
        self._write = writer(sys.stderr if self.visible else None)

    def show(self, text: str) -> None:
        if self.visible:
            width = os.get_terminal_size(sys.stderr.fileno()).columns or 80
            self._write(_ERASE + _printable(text)[: width - 1])

    def show_bar(self, done: int, total: int, text: str = "") -> None:
        filled = _BAR * done // max(total, 1)
        self.show(f"[{'#' * filled:-<{_BAR}}] {done} of {total}  {text}")

    def clear(self) -> None:
        self._write(_ERASE)


def print_text(text: str) -> None:
    writer(sys.stdout)(text)


def print_json(value: object) -> None:
    print_text(json.dumps(value) + "\n")


def table(titles: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Columns of numbers are aligned on the right. None is a dash."""
    lines = [list(titles), *([_cell(value) for value in row] for row in rows)]
    for column in range(len(titles)):
        width = max(len(line[column]) for line in lines)
        pad = str.rjust if any(isinstance(row[column], int | float) for row in rows) else str.ljust
        for line in lines:
            line[column] = pad(line[column], width)
    return "".join("  ".join(line).rstrip() + "\n" for line in lines)


def value_table(what: str, title: str, named: Mapping[str, Any], most: int | None = None) -> str:
    """A result's variables or duals, an element to a row."""
    entries = (entry for name, value in named.items() for entry in _elements(name, value))
    rows = list(islice(entries, most))
    left = sum(1 for _ in entries)
    more = f"and {left:,} more; --json prints them all\n" if left else ""
    return f"\n{table((what, title), rows)}{more}" if rows else ""


def _elements(name: str, value: Any, index: tuple[int, ...] = ()) -> Iterator[tuple[str, object]]:
    if isinstance(value, list):
        for k, item in enumerate(value):
            yield from _elements(name, item, (*index, k))
    else:
        yield (f"{name}[{','.join(map(str, index))}]" if index else name), value


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, datetime):
        return f"{value.astimezone():%Y-%m-%d %H:%M:%S}"
    return "-" if value is None else _printable(str(value))


def _printable(text: str) -> str:
    """A name must neither break a row nor steer the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)
