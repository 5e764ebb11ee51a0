"""Numbers, times and outcomes as the pages write them."""

import json
import math
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

from pennon.options import format_given, format_value
from pennon.results.analysis import digits_beside
from pennon.results.solution import Status
from pennon_worker.records.batch import SOLVED, Case
from pennon_worker.records.job import Job, State

NOTHING = "–"

_OUTCOMES = {
    Status.OPTIMAL: "Solved{objective}, in {effort}.",
    Status.ACCEPTABLE: "Solved to a lower accuracy{objective}, in {effort}.",
    Status.INFEASIBLE: "Found no point that satisfies all the constraints.",
    Status.UNBOUNDED: "The objective improves without limit, so there is no optimum.",
    Status.ITERATION_LIMIT: "Stopped at the iteration limit, after {effort}.",
    Status.TIME_LIMIT: "Stopped at the time limit, after {effort}.",
    Status.CANCELLED: "Cancelled after {effort}.",
    Status.FAILED: "The solve failed.",
    Status.INVALID_MODEL: "The model has a fault, and was not solved.",
}


def outcome(job: Job) -> str:
    """Where the job stands, in one sentence."""
    effort = f"{counted(job.iterations.newton, 'step')} and {duration(job.seconds)}"
    if job.state is State.QUEUED:
        return "Waiting for its turn."
    if job.status is None:
        if job.cancelling:
            return "Stopping after the current step."
        return f"Solving: {effort} so far." if job.variables is not None else "Reading the model."
    if job.status is Status.CANCELLED and job.started_at is None:
        return "Cancelled before it started."
    objective = "" if job.objective is None else f", with objective {number(job.objective)}"
    return _OUTCOMES[job.status].format(objective=objective, effort=effort)


def has_drawn_start(job: Job) -> bool:
    """A multistart's first case begins at the model's own."""
    return job.seed is not None and bool(job.case)


def answer(job: Job | Case) -> float | None:
    """The objective of a solve that found an optimum. Any other would be taken for one."""
    return job.objective if job.status in SOLVED else None


def number(value: float | None, digits: int = 8) -> str:
    if value is None or math.isnan(value):
        return NOTHING
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    mantissa, _, exponent = f"{value + 0.0:.{digits}g}".partition("e")  # The sum turns −0 into 0.
    return (f"{mantissa}e{int(exponent)}" if exponent else mantissa).replace("-", "−")


def parameter(value: Any) -> str:
    """A swept parameter's value, which may be a whole matrix."""
    text = number(value) if isinstance(value, int | float) else json.dumps(value)
    return text if len(text) <= 32 else f"{text[:31]}…"


def count(value: int | None) -> str:
    return NOTHING if value is None else f"{value:,}"


def counted(value: int, noun: str) -> str:
    return f"{value:,} {noun}{'' if value == 1 else 's'}"


def duration(seconds: float) -> str:
    """The number and its unit are joined by a space that does not break."""
    if seconds < 0.9995:
        return f"{seconds * 1000:.0f}\u00a0ms"
    if seconds < 59.95:
        return f"{seconds:.1f}\u00a0s"
    minutes, rest = divmod(round(seconds), 60)
    if minutes < 60:
        return f"{minutes}\u00a0min {rest}\u00a0s"
    return f"{minutes // 60}\u00a0h {minutes % 60}\u00a0min"


def ago(moment: datetime) -> str:
    seconds = (datetime.now(UTC) - moment).total_seconds()
    for length, unit in ((86_400, "d"), (3600, "h"), (60, "min")):
        if seconds >= length:
            return f"{seconds // length:.0f} {unit} ago"
    return "just now"


def label(word: str) -> str:
    """A state or a status."""
    return word.replace("_", " ").capitalize()


FILTERS: dict[str, Callable[..., Any]] = {
    function.__name__: function
    for function in (
        outcome,
        has_drawn_start,
        answer,
        number,
        digits_beside,
        parameter,
        count,
        counted,
        duration,
        ago,
        label,
    )
} | {"format_given": format_given, "format_value": format_value}
