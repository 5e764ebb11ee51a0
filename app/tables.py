"""A batch's table, from the batch as the API gives it."""

import csv
import io
import json
from collections.abc import Mapping
from typing import Any

Cell = str | int | float | None

_FORMULA = ("=", "+", "-", "@", "\t", "\r", "\n")  # A spreadsheet runs a text that begins so.


def rows(batch: Mapping[str, Any]) -> list[dict[str, Cell]]:
    """A row for each case. A parameter that is called like another column becomes `parameters.NAME`."""
    return [_row(job, batch["kind"]) for job in batch["jobs"]]


def _row(job: Mapping[str, Any], kind: str) -> dict[str, Cell]:
    outcome = {
        "status": job["status"] or job["state"],
        "objective": job["objective"],
        **({"optimum": job["optimum"]} if kind == "multistart" else {}),
        **job["iterations"],
        "seconds": job["seconds"],
        "id": job["id"],
        "message": job["message"],
    }
    row: dict[str, Cell] = {"case": job["case"]}
    for name, value in job["parameters"].items():
        column = f"parameters.{name}" if name == "case" or name in outcome else name
        row[column] = value if isinstance(value, int | float) else json.dumps(value)
    return row | outcome


def as_csv(batch: Mapping[str, Any]) -> str:
    table = rows(batch)
    text = io.StringIO()
    csv.writer(text).writerows(map(_inert, line) for line in [table[0], *(row.values() for row in table)])
    return text.getvalue()


def _inert(cell: Cell) -> Cell:
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA) else cell
