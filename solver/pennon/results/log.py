"""The text log of a solve, as `outlev` and `timing` ask for it."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, cast

import numpy as np

from pennon import __version__
from pennon.model.model import Model
from pennon.options import Options, Value, format_given
from pennon.results.expressions import expression_values
from pennon.results.solution import Observer, Point, Record, Solution

if TYPE_CHECKING:
    from pennon.results.search_record import SearchRecord

Write = Callable[[str], object]

_ROW = "{:>5} {:>5}  {:>16}  {:>8}  {:>10}  {:>8}  {:>8}  {:>8}  {:>7}"
_TITLES = _ROW.format(
    "outer", "step", "objective", "infeas.", "stationar.", "compl.", "penalty", "length", "seconds"
)
_SEARCH_ROW = "{:>9}  {:>16}  {:>16}  {:>8}  {:>7}"
_SEARCH_TITLES = _SEARCH_ROW.format("nodes", "incumbent", "bound", "gap", "seconds")
_ROWS_BETWEEN_TITLES = 30
_MOST_ELEMENTS = 6  # Of an expression.
_SECONDS_BETWEEN_ROWS = 5.0  # With outlev=1, so that a long solve shows that it is alive.


class TextLog(Observer):
    """Call `begin`, `describe` once the model is read, and `finish`; in between, it observes the solve.

    `write` gets whole lines, with their line ends. `write_error` stands for stderr, where there is one.
    """

    def __init__(self, write: Write, options: Options, write_error: Write | None = None) -> None:
        self._write = write
        self._write_error = write_error
        self._options = options
        self._warned: set[str] = set()
        self._model: Model | None = None
        self._last: Record | None = None
        self._rows = 0

    def begin(self, given: Mapping[str, Value] | None = None) -> None:
        """The version, and an echo of the options that were given."""
        if not self._options.outlev:
            return
        if self._options.version == 0:
            self._say(f"pennon {__version__}")
        if given:
            self._say(f"Options: {format_given(given)}")

    def describe(self, model: Model) -> None:
        """The model's sizes, and the warnings from reading it."""
        self._model = model
        if not self._options.outlev:
            return
        bounded = np.count_nonzero(np.isfinite(model.lower) | np.isfinite(model.upper))
        equalities = np.count_nonzero(model.row_lower == model.row_upper)
        variables = _count(model.n, "variable") + (f" ({bounded:,} bounded)" if bounded else "")
        if model.integers and model.integers.are_enforced(self._options.integers):
            variables += f", {len(model.integers.variables):,} of them integer"
        rows = _count(model.m, "constraint")
        if equalities:
            rows += f" ({_count(int(equalities), 'equality', 'equalities')})"
        if model.pairs:
            rows += f", among them {_count(len(model.pairs.rows), 'complementarity constraint')}"
        if model.matrices:
            largest = max(matrix.order for matrix in model.matrices)
            count = _count(len(model.matrices), "matrix inequality", "matrix inequalities")
            rows += f" and {count} of order {'up to ' * (len(model.matrices) > 1)}{largest:,}"
        self._say(f"{'Maximising' if model.maximize else 'Minimising'} over {variables}, with {rows}")
        self._warn(model.warnings)
        if model.integers:
            self._warn(model.integers.warnings(self._options.integers, model.variable_names))

    def step(self, record: Record, best: Callable[[], Point]) -> None:
        quiet_since = self._last.seconds if self._last else 0.0
        if self._options.outlev < 2 and record.seconds < quiet_since + _SECONDS_BETWEEN_ROWS:
            return
        last, self._last = self._last, record
        if last is None or last.method != record.method:
            self._say("", f"Method: {record.method}")
            last, self._rows = None, 0
        if self._rows % _ROWS_BETWEEN_TITLES == 0:
            self._say(_TITLES if type(record) is Record else _SEARCH_TITLES)
            last = None
        self._rows += 1
        if type(record) is not Record:
            self._say(_search_row(cast("SearchRecord", record)))
            return
        # The outer iteration and its penalty show only where they change, so each inner loop is a block.
        self._say(
            _ROW.format(
                "" if last and last.outer == record.outer else record.outer,
                record.step,
                f"{record.objective:.9e}",
                f"{record.feasibility:.2e}",
                f"{record.stationarity:.2e}",
                f"{record.complementarity:.2e}",
                "" if last and last.penalty == record.penalty else f"{record.penalty:.2e}",
                f"{record.step_length:.2e}" if record.step else "",
                f"{record.seconds:.3f}",
            )
        )

    def note(self, text: str) -> None:
        self._say(text)

    def finish(
        self, solution: Solution, *, reading: float = 0.0, summary: bool = True, message: bool = True
    ) -> None:
        """The summary, with or without the status and its message, and the timing.

        `reading` is the seconds that reading the model took.
        """
        if self._last:
            self._say("")
        if solution.warnings:
            self._warn(solution.warnings)
        if summary and self._options.outlev:
            self._say(*(_message(solution) if message else ()), *_figures(solution))
            if self._model and solution.point:
                self._say(*_expressions(self._model, solution.point))
                if solution.analysis:
                    self._say(*solution.analysis.lines(self._model.variable_names.split(solution.point.x)))
        if timing := self._options.timing:
            text = _timing(solution, reading)
            if timing & 1 or not self._write_error:
                self._write(text)
            if timing & 2 and self._write_error:
                self._write_error(text)

    def _warn(self, warnings: tuple[str, ...]) -> None:
        self._say(*(f"Warning: {text}" for text in warnings if text not in self._warned))
        self._warned.update(warnings)

    def _say(self, *lines: str) -> None:
        if lines and self._options.outlev:
            self._write("".join(f"{line}\n" for line in lines))


def _search_row(record: "SearchRecord") -> str:
    incumbent, gap = (
        ("none", "") if record.incumbent is None else (f"{record.incumbent:.9e}", f"{record.gap:.2e}")
    )
    return _SEARCH_ROW.format(record.nodes, incumbent, f"{record.bound:.9e}", gap, f"{record.seconds:.3f}")


def _search(solution: Solution) -> list[str]:
    if not (search := solution.search):
        return []
    return [
        f"Search      bound {search.bound:.12g}, gap {search.gap:.1e}, after {_count(search.nodes, 'node')}"
    ]


def _message(solution: Solution) -> list[str]:
    details = (solution.message, *(f"- {finding.text}" for finding in solution.diagnosis))
    return [f"Status      {solution.status.value}", *(f"            {text}" for text in details)]


def _figures(solution: Solution) -> list[str]:
    if solution.point is None:
        return _search(solution)
    residuals, iterations = solution.point.residuals, solution.iterations
    dimacs = " ".join(f"{error:.1e}" for error in solution.point.dimacs or ())
    return [
        f"Objective   {solution.point.objective:.12g}",
        *_search(solution),
        f"Residuals   feasibility {residuals.feasibility:.1e}, stationarity {residuals.stationarity:.1e}, "
        f"complementarity {residuals.complementarity:.1e}",
        *([f"DIMACS      {dimacs}"] if dimacs else ()),
        f"Iterations  {iterations.outer} outer, {iterations.newton} Newton, in {solution.seconds:.3f} s",
    ]


def _expressions(model: Model, point: Point) -> list[str]:
    lines = []
    for name, value in (expression_values(model, point.x) or {}).items():
        first = ", ".join(f"{number:.9g}" for number in np.ravel(value)[:_MOST_ELEMENTS])
        more = f", and {np.size(value) - _MOST_ELEMENTS:,} more" if np.size(value) > _MOST_ELEMENTS else ""
        lines.append(f"Expression  {name} = {first}{more}")
    return lines


def _timing(solution: Solution, reading: float) -> str:
    parts = {"reading": reading, "derivatives": 0.0, "factorising": 0.0, **solution.timings}
    parts["the rest"] = max(solution.seconds - sum(solution.timings.values()), 0.0)
    total = parts["total"] = sum(parts.values())
    rows = (f"  {name:<12}{spent:9.3f} s {spent / (total or 1):5.0%}\n" for name, spent in parts.items())
    return "Time\n" + "".join(rows)


def _count(number: int, one: str, many: str = "") -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"
