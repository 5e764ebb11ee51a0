"""A result's variables or constraints as a table: each with its bounds, its dual, and where it stands."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from itertools import islice
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pennon.linalg.arrays import Vector
from pennon.model.model import Model
from pennon.model.names import Names
from pennon.results.result import Result
from pennon.results.solution import Point
from pennon_app.dashboard.listing import natural, ordered

AT_BOUND = 1e-6  # Relative to the bound, as in the solver's test of feasibility.
NEAR_BOUND = 1e-4  # This near counts too if the dual exceeds the gap: a barrier stops short of its bounds.
INTERIOR = 1e-2  # Of the distance between two bounds. A value further inside is at neither.
NO_DUAL = 1e-6  # Of the gap. With a smaller dual no bound holds a value, unless it is on one:
ON_ZERO = 1e-12  # within AT_BOUND of the bound's own size, or within this of a bound of 0.
ROUNDING = 1e-9  # A plot never magnifies less than this.
MOST_POINTS = 2000

_AT_A_BOUND = ("at lower", "at upper", "equality", "fixed")

Places = NDArray[np.intp]
Column = Literal["values", "duals"]


class SheetKind(StrEnum):
    VARIABLES = "variables"
    CONSTRAINTS = "constraints"


class Show(StrEnum):
    ALL = "all"
    ACTIVE = "active"
    VIOLATED = "violated"


class Row(NamedTuple):
    name: str
    value: float
    lower: float
    upper: float
    dual: float
    standing: str  # One of `Sheet.standings`, or empty.


@dataclass(frozen=True)
class Sheet:
    kind: SheetKind
    names: list[str]
    values: Vector
    lower: Vector
    upper: Vector
    duals: Vector
    feasible: bool  # By the solver's own test, which also knows the size of a constraint's terms.

    @classmethod
    def of(cls, kind: SheetKind, metadata: Model, point: Point) -> Self:
        if kind is SheetKind.VARIABLES:
            names = metadata.variable_names
            columns = point.x, metadata.lower, metadata.upper, point.bound_duals
        else:
            names = _scalar_rows(metadata)
            columns = point.constraints, metadata.row_lower, metadata.row_upper, point.duals
        values, lower, upper, duals = (names.unfold(column[: names.offsets[-1]]) for column in columns)
        return cls(kind, names.labels(), values, lower, upper, duals, point.residuals.feasibility <= AT_BOUND)

    @cached_property
    def _gaps(self) -> tuple[Vector, Vector]:
        """How far each value is inside its lower bound, and its upper one. NaN where there is none."""
        with np.errstate(all="ignore"):
            return (
                (self.values - self.lower) / np.maximum(1.0, np.abs(self.lower)),
                (self.upper - self.values) / np.maximum(1.0, np.abs(self.upper)),
            )

    @cached_property
    def standings(self) -> NDArray[np.str_]:
        above, below = self._gaps
        gap = np.fmin(above, below)
        active = (abs(gap) <= AT_BOUND) | (abs(gap) <= np.minimum(NEAR_BOUND, np.abs(self.duals)))
        active &= ~self._is_interior()
        cases = {
            "violated": (gap < -AT_BOUND) & (not self.feasible),
            "fixed" if self.kind is SheetKind.VARIABLES else "equality": active & (self.lower == self.upper),
            "at lower": active & (gap == above),
            "at upper": active,
            "below lower": above < 0,
            "above upper": below < 0,
        }
        return np.select(list(cases.values()), list(cases), "")

    def _is_interior(self) -> NDArray[np.bool_]:
        """In small units every value is near its bounds, so these tests do not measure against 1."""
        with np.errstate(invalid="ignore"):
            above, below, width = self.values - self.lower, self.upper - self.values, self.upper - self.lower
            inside, size = np.minimum(above, below), np.abs(np.where(above <= below, self.lower, self.upper))
            is_off = inside > np.where(size > 0, AT_BOUND * size, ON_ZERO)
            is_free = is_off & (np.abs(self.duals) < NO_DUAL * inside)
            found: NDArray[np.bool_] = is_free | (inside > np.maximum(INTERIOR * width, 0.0))
        return found

    def find(self, search: str = "") -> dict[Show, Places]:
        """All in the model's order, the active ones by the size of their duals, the violated worst first."""
        wanted = search.strip().casefold()
        places = np.flatnonzero([wanted in name.casefold() for name in self.names])
        standings = self.standings[places]
        active, violated = (
            places[(standings != "violated") & (standings != "")],
            places[standings == "violated"],
        )
        return {
            Show.ALL: places,
            Show.ACTIVE: active[np.argsort(-np.abs(self.duals[active]), kind="stable")],
            Show.VIOLATED: violated[np.argsort(np.fmin(*self._gaps)[violated], kind="stable")],
        }

    def ordered(self, places: Places, sort: str) -> Places:
        """As `listing.ordered`, by a field of `Row`. Numbers stay in NumPy, since there may be millions."""
        numbers = {"value": self.values, "lower": self.lower, "upper": self.upper, "dual": self.duals}
        if (column := numbers.get(sort.removeprefix("-"))) is not None:
            return places[
                np.argsort(-column[places] if sort.startswith("-") else column[places], kind="stable")
            ]
        texts: dict[str, Callable[[int], Any]] = {
            "name": lambda place: natural(self.names[place]),
            "standing": lambda place: self.standings[place] or None,
        }
        return np.array(ordered(places.tolist(), sort, texts), np.intp) if sort else places

    def rows(self, places: Places) -> Iterator[Row]:
        columns = self.values, self.lower, self.upper, self.duals, self.standings
        names = (self.names[place] for place in places)
        return map(Row, names, *(column[places].tolist() for column in columns))

    @cached_property
    def arrays(self) -> dict[str, list[int]]:
        """The places of each name that has several. By their labels, for an .nl file has only scalars."""
        found: dict[str, list[int]] = {}
        for place, name in enumerate(self.names):
            found.setdefault(name.partition("[")[0], []).append(place)
        return {name: places for name, places in found.items() if len(places) > 1}

    def plot(self, array: str, column: Column | None) -> dict[str, Any]:
        """By default the values; but those of constraints that all bind say nothing, so there the duals."""
        places = np.array(self.arrays[array])
        binding = self.kind is SheetKind.CONSTRAINTS and np.isin(self.standings[places], _AT_A_BOUND).all()
        column = column or ("duals" if binding else "values")
        noise = self._noise(places, column)
        columns = {"values": self.values, "lower": self.lower, "upper": self.upper}
        if column == "duals":
            columns = {"values": self.duals}
        kept = extremes(columns["values"][places], MOST_POINTS)
        places = places[kept]
        return {
            "column": column,
            "noise": noise,
            "positions": kept.tolist(),
            "names": [self.names[place] for place in places],
            **{key: _finite(vector[places]) for key, vector in columns.items()},
        }

    def _noise(self, places: Places, column: Column) -> float:
        """Differences up to this come from where the solver stopped, and a plot must not magnify them."""
        shown = (self.duals if column == "duals" else self.values)[places]
        size = float(np.max(np.abs(shown), where=np.isfinite(shown), initial=0.0))
        standings = self.standings[places]
        if (standings == "").all() if column == "duals" else np.isin(standings, _AT_A_BOUND).all():
            return NEAR_BOUND * max(1.0, size)
        return max(AT_BOUND * size, ROUNDING)


def extremes(values: Vector, most: int) -> Places:
    """The places of at most that many values that draw the same line: each stretch's least and greatest."""
    if len(values) <= most:
        return np.arange(len(values))
    kept = {0, len(values) - 1}
    for stretch in np.array_split(np.arange(len(values)), most // 2 - 1):
        kept |= {stretch[np.argmin(values[stretch])], stretch[np.argmax(values[stretch])]}
    return np.array(sorted(kept))


def _finite(values: Vector) -> list[float | None]:
    return [value if np.isfinite(value) else None for value in values.tolist()]


class MatrixRow(NamedTuple):
    name: str
    order: int
    least: float  # Eigenvalue.
    greatest: float
    dual_trace: float


def matrix_rows(metadata: Model, result: Result) -> list[MatrixRow]:
    """A diagonal block comes as a vector, which holds its eigenvalues."""
    rows = []
    for name in metadata.row_names.names[len(_scalar_rows(metadata).names) :] if result.constraints else ():
        spectrum, dual = np.asarray(result.constraints[name]), np.asarray(result.duals[name])
        if spectrum.ndim == 2:
            spectrum = np.linalg.eigvalsh(spectrum) if np.isfinite(spectrum).all() else spectrum[0] * np.nan
            dual = dual.diagonal()
        rows.append(MatrixRow(name, len(spectrum), spectrum.min(), spectrum.max(), dual.sum()))
    return rows


def matrix_entries(metadata: Model, point: Point) -> Iterator[Row]:
    """Every entry of the matrix inequalities, with that of its dual. An entry has no bounds of its own."""
    names = metadata.row_names
    entries = zip(
        names.labels(),
        names.unfold(point.constraints).tolist(),
        names.unfold(point.duals).tolist(),
        strict=True,
    )
    for name, value, dual in islice(entries, metadata.m, None):
        yield Row(name, value, -np.inf, np.inf, dual, "")


def _scalar_rows(metadata: Model) -> Names:
    """The constraints' names without the matrix inequalities, which follow them and have no bounds."""
    names = metadata.row_names
    count = bisect_right(names.offsets, metadata.m) - 1
    return Names(names.names[:count], names.shapes[:count])
