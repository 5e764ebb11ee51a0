"""What a job's derivatives predict for another value of one parameter."""

import asyncio
import json
from collections.abc import Iterator
from dataclasses import dataclass
from math import isfinite
from typing import Any, NamedTuple, Self

import numpy as np
from fastapi import HTTPException, Request, Response

from pennon.linalg.arrays import Vector
from pennon.model.names import Named, Names
from pennon.results.analysis import digits_beside
from pennon.results.result import Result
from pennon_app.dashboard.pages import page_router, render
from pennon_app.http.access import Service, TheJob
from pennon_app.http.large_jobs import WHOLE_RESULT

MOST_ROWS = 10  # Of variables, and of duals.

router = page_router()


class Element(NamedTuple):
    label: str
    value: float
    parameter: str
    place: tuple[int, ...]


def elements(result: Result) -> Iterator[Element]:
    """Each number by which the result has derivatives."""
    for name, limits in (result.sensitivity_ranges or {}).items():
        for place, value in np.ndenumerate(limits["value"]):
            yield Element(
                f"{name}[{','.join(map(str, place))}]" if place else name, float(value), name, place
            )


class PredictedValue(NamedTuple):
    name: str
    now: float
    predicted: float  # NaN without a derivative.
    rate: float

    @property
    def digits(self) -> int:
        return _digits(self.now, self.predicted, 7)


def _digits(value: float, other: float, least: int) -> int:
    """Enough significant ones to show three of the difference."""
    return digits_beside(value, abs(other - value) / 10, least)


@dataclass(frozen=True)
class WhatIf:
    element: Element
    value: float
    lower: float  # Between these two, no constraint changes its standing.
    upper: float
    event: str  # What happens on the way to `value`, if anything.
    objective: PredictedValue
    variables: list[PredictedValue]
    duals: list[PredictedValue]
    left_out: int
    changed: dict[str, Any]  # The whole parameter with that value, as JSON has it.

    def digits(self, limit: float) -> int:
        return _digits(limit, self.element.value, 5)

    @classmethod
    def of(cls, result: Result, element: Element, value: float) -> Self:
        assert result.sensitivities
        assert result.sensitivity_ranges
        assert result.objective is not None
        name, place, change = element.parameter, element.place, value - element.value
        rates, limits = result.sensitivities[name], result.sensitivity_ranges[name]
        lower, upper, at_lower, at_upper, rate = (
            np.asarray(each)[place]
            for each in (
                *(limits[key] for key in ("lower", "upper", "at_lower", "at_upper")),
                rates["objective"],
            )
        )
        (variables, more), (duals, more_duals) = (
            _moves(getattr(result, key), rates[key], place, change) for key in ("variables", "duals")
        )
        whole = np.array(limits["value"])
        whole[place] = value
        return cls(
            element,
            value,
            float(lower),
            float(upper),
            str(at_lower) if value < lower else str(at_upper) if value > upper else "",
            PredictedValue(
                "Objective", result.objective, result.objective + float(rate) * change, float(rate)
            ),
            variables,
            duals,
            more + more_duals,
            {name: whole.tolist()},
        )


def _moves(
    values: Named, rates: Named, place: tuple[int, ...], change: float
) -> tuple[list[PredictedValue], int]:
    """Those that move most, and how many others there are."""

    def flat(parts: list[Any]) -> Vector:
        return np.concatenate([np.zeros(0), *parts], axis=None)

    now, own = (
        flat(list(values.values())),
        flat([np.asarray(rates[name]).T[place[::-1]].T for name in values]),
    )
    names = Names(list(values), [np.shape(value) for value in values.values()])
    shown = np.sort(np.argsort(-np.abs(own), kind="stable")[:MOST_ROWS]).tolist()
    moves = [PredictedValue(names.label(k), now[k], now[k] + own[k] * change, own[k]) for k in shown]
    return moves, len(now) - len(shown)


def _number(text: str) -> float | None:
    try:
        value = float(text.replace("−", "-"))
    except ValueError:
        return None
    return value if isfinite(value) else None


@router.get("/jobs/{id}/what-if", dependencies=[WHOLE_RESULT])
async def get_prediction(
    request: Request, service: Service, job: TheJob, element: str = "", value: str = ""
) -> Response:
    """By default for the first element, at its own value."""
    result = await asyncio.to_thread(Result.from_json, await service.result(job)) if job.done else None
    chosen = (
        next((each for each in elements(result) if element in ("", each.label)), None) if result else None
    )
    if not (result and chosen):
        raise HTTPException(404, "This job has no derivatives by that parameter.")
    number = _number(value) if value.strip() else chosen.value
    found = None if number is None else await asyncio.to_thread(WhatIf.of, result, chosen, number)
    parameters = json.dumps(job.parameters | found.changed) if found else ""
    return render(request, "what_if.html", None, job=job, found=found, parameters=parameters)
