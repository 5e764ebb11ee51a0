"""A batch's table, from the batch as the API gives it."""

import json
from collections.abc import Mapping
from typing import Any

from pennon_app.tables import Cell, csv_text, table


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


def as_text(batch: Mapping[str, Any]) -> str:
    """The cases, why any of them has no solution, and what was found."""
    found = [row | {"seconds": round(float(row["seconds"] or 0), 3)} for row in rows(batch)]
    titles = [title for title in found[0] if title not in ("outer", "message")]
    parts = [table(titles, [[row[title] for title in titles] for row in found])]

    unsolved: dict[str, list[int]] = {}
    for job in batch["jobs"]:
        if job["status"] not in (None, "optimal", "acceptable", "cancelled"):
            unsolved.setdefault(job["message"], []).append(job["case"])
    if unsolved:
        reasons = [(cases[0], len(cases), message) for message, cases in unsolved.items()]
        parts.append(table(("first case", "cases", "not solved because"), reasons))
    if batch["optima"]:
        optima = [(k, one["objective"], one["count"], one["job"]) for k, one in enumerate(batch["optima"])]
        parts.append(table(("local optimum", "objective", "times found", "id"), optima))
    for job in batch["jobs"]:
        if job["id"] == batch["best"]:
            parts.append(f"Best found: {job['objective']:.12g}, in case {job['case']} (job {job['id']})")
    return "\n".join(parts).rstrip()


def as_csv(batch: Mapping[str, Any]) -> str:
    found = rows(batch)
    return csv_text(found[0], (row.values() for row in found))
