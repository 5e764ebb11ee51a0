"""The derivatives and standard errors of an answer, and their forms in JSON and in the log."""

from collections.abc import Iterator, Mapping
from math import floor, inf, log10
from typing import Any

import numpy as np

from pennon.linalg.arrays import Vector
from pennon.model.names import Named
from pennon.runtime.frozen import frozen

ByParameter = dict[str, dict[str, Any]]

FIELDS = ("sensitivities", "sensitivity_ranges", "standard_errors", "covariance")  # Of a Result.
_MOST_DIGITS = 15  # That a double always holds.
_MOST_SHOWN = 6  # Elements of an array,
_MOST_LINES = 20  # and names, in the log.


@frozen
class Suffix:
    """For a .sol file."""

    name: str
    values: Vector
    is_of_rows: bool = False


@frozen
class Analysis:
    """As in a Result. What does not exist is NaN, and a warning says why."""

    sensitivities: ByParameter | None = None
    sensitivity_ranges: ByParameter | None = None
    standard_errors: Named | None = None
    covariance: Vector | None = None
    suffixes: tuple[Suffix, ...] = ()

    def lines(self, variables: Named) -> Iterator[str]:
        """For the log."""
        errors = list((self.standard_errors or {}).items())
        for name, error in errors[:_MOST_LINES]:
            pairs = zip(np.ravel(variables[name])[:_MOST_SHOWN], np.ravel(error), strict=False)
            texts = [
                f"{value:.{digits_beside(value, each, 9)}g} +/- {_number(each, 4)}" for value, each in pairs
            ]
            yield f"Estimate    {name} = {_some(texts, np.size(error))}"
        if len(errors) > _MOST_LINES:
            yield f"            and {len(errors) - _MOST_LINES:,} more"
        for parameter, found in list((self.sensitivities or {}).items())[:_MOST_LINES]:
            yield f"Derivatives by {parameter}"
            for name, rates in [("objective", found["objective"]), *found["variables"].items()][:_MOST_SHOWN]:
                texts = [_number(rate, 7) for rate in np.ravel(rates)[:_MOST_SHOWN]]
                yield f"            {name}: {_some(texts, np.size(rates))}"


def digits_beside(value: float, error: float, least: int) -> int:
    """Enough significant digits for a value to reach the second of its standard error."""
    if not 0 < error < abs(value) < inf:
        return least
    return max(least, min(floor(log10(abs(value))) - floor(log10(error)) + 2, _MOST_DIGITS))


def _number(value: float, digits: int) -> str:
    return "none" if np.isnan(value) else f"{value:.{digits}g}"


def _some(texts: list[str], count: int) -> str:
    return ", ".join(texts) + (f", and {count - len(texts):,} more" if count > len(texts) else "")


def from_json_values(data: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the FIELDS that a result's JSON has, with arrays in place of lists."""
    found = {key: _arrays(data[key]) for key in FIELDS if key != "sensitivity_ranges" and data.get(key)}
    if ranges := data.get("sensitivity_ranges"):
        found["sensitivity_ranges"] = {
            name: {
                "value": _arrays(own["value"]),
                "lower": _arrays(own["lower"], -inf),
                "upper": _arrays(own["upper"], inf),
                **{key: own[key] for key in ("at_lower", "at_upper")},
            }
            for name, own in ranges.items()
        }
    return found


def _arrays(value: Any, null: float = np.nan) -> Any:
    if isinstance(value, Mapping):
        return {name: _arrays(each) for name, each in value.items()}
    array = np.array(value, float)
    array[np.isnan(array)] = null
    return array if array.ndim else float(array)
