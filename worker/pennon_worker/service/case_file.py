"""A table of cases, from a CSV file as spreadsheets save it. What could mean two things is refused.

The spec's parameters tell which line is the header, and what separates the columns.
"""

import csv
import io
import json
import math
import re
import unicodedata
from collections.abc import Collection, Iterator
from contextlib import suppress
from decimal import Decimal
from itertools import islice
from typing import Any

from pennon.errors import ModelError
from pennon.formats.encoding import plain_bytes
from pennon.formats.spec.errors import quoted, suggestion
from pennon_worker.errors import BadSubmission

LABEL = "name"  # The column that names each case, unless a parameter is called so.
LINES_ABOVE = 20  # Titles and notes may come before the header.

_Row = tuple[int, list[str]]  # With its line's number.
_TOTALS = ("total", "totals", "grand total", "sum")
_GAPS = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}][0-9]{{3}})+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]{{1,3}})? ?%?")


_NUMBERS = {".": _pattern(".", ","), ",": _pattern(",", ".")}  # By the decimal mark.


def read_cases(
    data: bytes, parameters: Collection[str], most_bytes: int, most_cases: int = 10**9
) -> list[dict[str, Any]]:
    """Raises BadSubmission."""
    text = _text(data, most_bytes)
    try:
        delimiter, (line, header) = _header(text, parameters)
        rows = list(islice((row for row in _rows(text, delimiter) if row[0] > line), most_cases + 1))
    except csv.Error as error:
        raise _fault(f"this is not a CSV file ({error})") from None
    if not rows:
        raise _fault(f"there is no row below the header in line {line}")
    if len(rows) > most_cases:
        raise _fault(f"a batch may have {most_cases:,} cases, and this file has more")
    columns = _columns(header, rows, parameters)
    numeric = [k for k, name in columns.items() if name in parameters]
    cells = [_plain(_cell(row, k)) for _, row in rows for k in numeric]
    marks = _decimal_marks(cells, points_by_default=delimiter == "," or len(header) == 1)
    cases = [
        {
            name: _value(_cell(row, k), marks, f"line {line}, column {name}")
            if k in numeric
            else _cell(row, k)
            for k, name in columns.items()
        }
        for line, row in rows
    ]
    if _ends_in_totals(cases, [columns[k] for k in numeric]):
        raise _fault(
            f"line {rows[-1][0]} holds the totals of the rows above it; remove it, or rename the case"
        )
    return cases


def _ends_in_totals(cases: list[dict[str, Any]], parameters: list[str]) -> bool:
    *others, last = cases
    return str(last.get(LABEL)).casefold().rstrip(":") in _TOTALS and all(
        all(isinstance(case[name], int | float) for case in cases)
        and math.isclose(last[name], sum(case[name] for case in others), rel_tol=1e-3)
        for name in parameters
    )


def _fault(reason: str) -> BadSubmission:
    return BadSubmission(f"cases: {reason}", "cases")


def _text(data: bytes, most_bytes: int) -> str:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise _fault("this is a workbook or an archive; save the sheet as CSV")
    try:
        data = plain_bytes(data, most_bytes)
    except ModelError as error:
        raise _fault(str(error)) from None
    try:
        return data.decode().rstrip("\x1a")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")  # What Excel's plain "CSV" is in the West.


def _rows(text: str, delimiter: str) -> Iterator[_Row]:
    """Those that are not empty."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        if any(cells := [cell.strip() for cell in row]):
            yield reader.line_num, cells


def _cell(row: list[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def _meant(title: str, parameters: Collection[str]) -> str | None:
    """The parameter of that name or, if there is just one, of that name in another case."""
    if title in parameters:
        return title
    folded = unicodedata.normalize("NFKC", title).casefold()
    alike = [name for name in parameters if unicodedata.normalize("NFKC", name).casefold() == folded]
    return alike[0] if len(alike) == 1 else None


def _header(text: str, parameters: Collection[str]) -> tuple[str, _Row]:
    """The first row that names the most parameters. With one column, a comma is thus no separator."""
    starts = [(mark, row) for mark in ";,\t|" for row in islice(_rows(text, mark), LINES_ABOVE)]
    counts = [sum(bool(_meant(title, parameters)) for title in row[1][:1000] if title) for _, row in starts]
    if any(counts):
        return starts[counts.index(max(counts))]
    first = re.split("[;,\t|]", starts[0][1][1][0])[0] if starts else ""
    known = ", ".join(islice(parameters, 10)) or "none"
    raise _fault(f"no line names a parameter{suggestion(first, parameters) or '.'} The spec has: {known}")


def _columns(header: list[str], rows: list[_Row], parameters: Collection[str]) -> dict[int, str]:
    """By their places. One without a title must be empty, or count the rows as a data frame's index does."""
    columns: dict[int, str] = {}
    for k, title in enumerate(header):
        name = _meant(title, parameters) or (LABEL if title.casefold() == LABEL else None)
        if name in columns.values():
            raise _fault(f"there are two columns for {name}")
        if name:
            columns[k] = name
        elif title:
            hint = suggestion(title, parameters) or f"; a column that names the cases is called {LABEL!r}"
            raise _fault(f"the spec has no parameter {quoted(title)}{hint}")
    firsts = [row[0] for _, row in rows]
    is_index = any(firsts == [str(k + first) for k in range(len(rows))] for first in (0, 1))
    for line, row in rows:
        for k, cell in enumerate(row):
            if cell and k not in columns and (k or not is_index):
                raise _fault(f"line {line} has {quoted(cell)} in column {k + 1}, which has no title")
    return columns


def _plain(cell: str) -> str:
    return _GAPS.sub("", re.sub("[\xa0\u2009\u202f]", " ", cell).replace("−", "-"))


def _decimal_marks(cells: list[str], points_by_default: bool) -> str:
    """That of the first number which can have only one. Without such a number, those that may be meant."""
    for cell in cells:
        if len(marks := [mark for mark, number in _NUMBERS.items() if number.fullmatch(cell)]) == 1:
            return marks[0]
    return "." if points_by_default and not any("," in cell and cell[0] != "[" for cell in cells) else ".,"


def _value(cell: str, marks: str, place: str) -> Any:
    if not cell:
        raise _fault(f"{place}: the cell is empty; give each case every value")
    if cell.startswith(("[", "{")):
        with suppress(ValueError, RecursionError):
            return json.loads(cell)
    text = _plain(cell)
    values = {_number(text, mark) for mark in marks if len(text) < 100 and _NUMBERS[mark].fullmatch(text)}
    if len(values) > 1:
        low, high = sorted(values, key=abs)
        raise _fault(f"{place}: {quoted(cell)} may be {low} or {high}; write {low:.4f} or {high}")
    if not values:
        mark = (
            "" if len(marks) > 1 else f" with a decimal {'point' if marks == '.' else 'comma'}, as the others"
        )
        raise _fault(f"{place}: expected a number{mark}, or a list in [ ], not {quoted(cell)}")
    return values.pop()


def _number(text: str, mark: str) -> float:
    digits = text.rstrip("% ").replace("," if mark == "." else ".", "").replace(mark, ".")
    if text.endswith("%"):
        return float(Decimal(digits) / 100)
    return int(digits) if digits.lstrip("+-").isdigit() else float(digits)
