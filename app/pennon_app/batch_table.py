"""A batch's table, from the batch as the API gives it."""

import json
from collections.abc import Mapping
from typing import Any

from pennon_app.tables import Cell, csv_text, elements, table


def rows(batch: Mapping[str, Any]) -> list[dict[str, Cell]]:
    """A row for each case, with a column for each element of the variables that the batch came with.

    A parameter or a variable that has another column's name becomes `parameters.NAME` or `variables.NAME`.
    """
    jobs = batch["jobs"]
    values = [dict(elements(job.get("variables") or {})) for job in jobs]
    nothing = {label: None for each in values for label in each}
    is_named = batch["kind"] == "scenarios" and any(
        job["name"] != f"{batch['name']} #{job['case']}" for job in jobs
    )
    return [_row(job, batch, is_named, nothing | own) for job, own in zip(jobs, values, strict=True)]


def _row(
    job: Mapping[str, Any], batch: Mapping[str, Any], is_named: bool, values: dict[str, Any]
) -> dict[str, Cell]:
    row: dict[str, Cell] = {"case": job["case"], **({"name": job["name"]} if is_named else {})}
    outcome = {
        "status": job["status"] or job["state"],
        "objective": job["objective"],
        **({"optimum": job["optimum"]} if batch["kind"] == "multistart" else {}),
    }
    effort = {**job["iterations"], "seconds": job["seconds"], "id": job["id"], "message": job["message"]}
    taken = {*row, *outcome, *effort}
    for name in batch["swept"]:
        value = job["parameters"].get(name)
        cell = value if isinstance(value, int | float | None) else json.dumps(value)
        row[f"parameters.{name}" if name in taken else name] = cell
    chosen = {f"variables.{label}" if label in taken else label: value for label, value in values.items()}
    return row | outcome | chosen | effort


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


def as_html(batch: Mapping[str, Any], caption: str) -> str:
    from pennon.results.notebook import html_table

    found = rows(batch) if "jobs" in batch else []
    titles = [title for title in found[0] if title not in ("outer", "id", "message")] if found else []
    return html_table(caption, titles, ([row[title] for title in titles] for row in found), len(found))


def as_frame(batch: Mapping[str, Any]) -> Any:
    from pennon.results.notebook import frame

    return frame(rows(batch), "case")


def as_plot(batch: Mapping[str, Any], axes: Any) -> Any:
    """The solved cases' objectives, against the one number that is swept or else against the case."""
    from pennon.results.notebook import objectives_plot

    found = rows(batch)
    solved = [row for row in found if row["status"] in ("optimal", "acceptable")]
    own = [title for title in found[0] if title.removeprefix("parameters.") in batch["swept"]]
    is_one_number = len(own) == 1 and all(isinstance(row[own[0]], int | float) for row in solved)
    return objectives_plot(solved, own[0] if is_one_number else "case", axes)


def as_csv(batch: Mapping[str, Any]) -> str:
    found = rows(batch)
    return csv_text(found[0], (row.values() for row in found))
