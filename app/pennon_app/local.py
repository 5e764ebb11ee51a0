"""`pennon.sweep` and `pennon.multistart`: a batch that is solved in this process, with the client's table."""

import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any, Self

import numpy as np

from pennon.api import Problem, check_arguments, source_of
from pennon.driver.multistart import SOLVED, Found, best_first, drawn, number_optima, sketch
from pennon.driver.sweep import chains, grid
from pennon.driver.warm_start import match_start
from pennon.errors import ModelError
from pennon.formats.encoding import MAX_BYTES
from pennon.formats.read import Source
from pennon.formats.spec.checking import check_spec, overridden
from pennon.formats.spec.data import parameter
from pennon.formats.spec.values import Sparse
from pennon.interfaces.in_process import Starter, solve_here
from pennon.model.model import Model
from pennon.options import Options, listed
from pennon.results.result import Result
from pennon.results.solution import Start, Status
from pennon_app import batch_table
from pennon_app.frames import with_index
from pennon_worker.errors import BadSubmission
from pennon_worker.service.case_file import LABEL, read_cases

Earlier = Result | Mapping[str, Any] | None
Values = Mapping[str, Any]


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """One solve of a batch. It reads as a `pennon.Job` that is done."""

    case: int
    name: str
    parameters: dict[str, Any]
    _result: Result
    _sketch: Sequence[float] = ()

    @property
    def id(self) -> str:
        return str(self.case)

    @property
    def status(self) -> str:
        return self._result.status.value

    @property
    def message(self) -> str:
        return self._result.message

    @property
    def objective(self) -> float | None:
        return self._result.objective

    def result(self) -> Result:
        return self._result

    def __repr__(self) -> str:
        return f"<Case {self.case}, {self.status}>"


class Cases:
    """It reads as a `pennon.Batch` that is done, and `print` shows the table."""

    done = True

    def __init__(self, kind: str, cases: list[Case], swept: Sequence[str], maximize: bool) -> None:
        self._kind, self._cases, self._swept = kind, cases, swept
        self.size = self.finished = len(cases)
        self._solved = best_first(cases, maximize)
        found = [Found(objective, case._sketch) for case, objective in self._solved]
        numbers = number_optima(found) if kind == "multistart" else []
        self._places = {case.case: number for (case, _), number in zip(self._solved, numbers, strict=False)}
        bests = (self._solved[numbers.index(number)] for number in sorted(set(numbers)))
        self.optima = [
            {"objective": objective, "count": numbers.count(number), "job": case.id}
            for number, (case, objective) in enumerate(bests)
        ]

    def jobs(self) -> list[Case]:
        """In the order of the table."""
        return list(self._cases)

    def results(self) -> list[Result]:
        return [case.result() for case in self._cases]

    def best(self) -> Case | None:
        """The solved case with the best objective, or None if none is solved."""
        return self._solved[0][0] if self._solved else None

    def rows(self, variables: str | Iterable[str] = ()) -> list[dict[str, Any]]:
        """A row for each case, as `pandas.DataFrame` takes them, with the values of those variables."""
        return batch_table.rows(self._record(variables))

    def csv(self, variables: str | Iterable[str] = ()) -> str:
        return batch_table.as_csv(self._record(variables))

    def to_frame(self, variables: str | Iterable[str] = ()) -> Any:
        """Those rows, as a pandas DataFrame."""
        return batch_table.as_frame(self._record(variables))

    def plot(self, ax: Any = None) -> Any:
        """Draw the solved cases' objectives with Matplotlib, and return the axes."""
        return batch_table.as_plot(self._record(), ax)

    def _repr_html_(self) -> str:
        return batch_table.as_html(self._record(), repr(self)[1:-1])

    def wait(self, timeout: float | None = None, *, progress: bool = False) -> Self:
        """There is nothing to wait for. It lets a program serve with a client and without."""
        return self

    def __str__(self) -> str:
        return batch_table.as_text(self._record())

    def __repr__(self) -> str:
        return f"<Cases of a {self._kind}, {len(self._solved)} of {self.size} solved>"

    def _record(self, variables: str | Iterable[str] = ()) -> dict[str, Any]:
        """As the API gives a batch."""
        names = listed(variables) if isinstance(variables, str) else list(variables)
        known = {name for case in self._cases for name in case.result().variables}
        if unknown := [name for name in names if known and name not in known]:
            raise ModelError(f"variables: the model has no variable {unknown[0]!r}")
        best, jobs = self.best(), [self._row(case, names) for case in self._cases]
        record = {"name": "case", "kind": self._kind, "swept": self._swept, "optima": self.optima}
        return record | {"best": best and best.id, "jobs": jobs}

    def _row(self, case: Case, variables: Sequence[str]) -> dict[str, Any]:
        result = case.result()
        return {
            **{
                field: getattr(case, field)
                for field in ("id", "case", "name", "status", "message", "objective")
            },
            "parameters": {
                name: _plain(case.parameters[name]) for name in self._swept if name in case.parameters
            },
            "iterations": asdict(result.iterations),
            "seconds": result.seconds,
            "optimum": self._places.get(case.case),
            "variables": {
                name: _plain_array(result.variables[name]) for name in variables if result.variables
            },
        }


def sweep(
    problem: Problem,
    values: Mapping[str, Iterable[Any]] | Iterable[Values] | str | os.PathLike[str],
    /,
    *,
    parameters: Values | None = None,
    start: Earlier = None,
    **options: object,
) -> Cases:
    """Solve a spec for each combination of a dict's lists of values, or for each row of a table.

    A table is a list of dicts, a data frame, or the path of a CSV file. The model is compiled once, and most
    cases start from a neighbour's result. The rest is as in `pennon.solve`.
    """
    batch = _Batch(source_of(problem), parameters, start, options)
    if (spec := batch.source.spec) is None:
        raise ModelError("sweep: only a JSON spec has parameters; other models take pennon.multistart")
    check_spec(spec, parameters)
    declared, is_grid = (
        spec.get("parameters") or {},
        hasattr(values, "items") and not hasattr(values, "columns"),
    )
    cases, path = (
        grid(_lists(values)) if is_grid else (rows := _rows(values, declared), list(range(len(rows))))
    )
    is_labelled = not is_grid and LABEL not in declared
    labels = [case.pop(LABEL, None) if is_labelled else None for case in cases]
    for k, case in enumerate(cases):
        overridden(declared, case)
        for name, value in case.items():
            parameter(value, ("sweep", k, name))
    solved = {}
    for chain in chains(path):
        earlier, inherits = start, False
        for k in chain:
            solved[k] = case_k = batch.solve(k, cases[k], partial(_matched, earlier, inherits), labels[k])
            earlier, inherits = case_k.result() if case_k.status in SOLVED else earlier, True
    swept = list({name: None for case in cases for name in case})
    return Cases(
        "sweep" if is_grid else "scenarios", [solved[k] for k in sorted(solved)], swept, batch.maximize
    )


def multistart(
    problem: Problem,
    /,
    starts: int,
    *,
    seed: int = 0,
    parameters: Values | None = None,
    start: Earlier = None,
    **options: object,
) -> Cases:
    """Solve a model from its own start and from others, `starts` in all. The rest is as in `pennon.solve`."""
    for name, number, least in ("starts", starts, 1), ("seed", seed, 0):
        if isinstance(number, bool) or not isinstance(number, Integral) or number < least:
            raise ValueError(f"{name} must be a whole number, at least {least}, not {number!r}")
    batch = _Batch(source_of(problem), parameters, start, options)
    starters: list[Starter] = [partial(_matched, start, False)]
    starters += (partial(drawn, seed=seed, case=k) for k in range(1, starts))
    cases = [batch.solve(k, {}, starter) for k, starter in enumerate(starters)]
    return Cases("multistart", cases, (), batch.maximize)


sweep.__module__ = multistart.__module__ = "pennon"


class _Batch:
    def __init__(self, source: Source, parameters: Values | None, start: Earlier, options: Values) -> None:
        check_arguments(parameters, start)
        self.source, self._parameters, self._options = source, dict(parameters or {}), options
        self.maximize = False

    def solve(self, number: int, own: Values, starter: Starter, label: object = None) -> Case:
        """A fault in a case's own values spoils no other case. Any other is raised."""
        parameters = self._parameters | dict(own)

        def read(settings: Options) -> Model:
            return self.source.model_for(settings, parameters)

        name = f"case #{number}" if label in (None, "") else str(label)
        try:
            solution, model = solve_here(read, self._options, starter)
        except ModelError as error:
            if not own:
                raise
            return Case(number, name, parameters, Result(Status.INVALID_MODEL, str(error)))
        case = Case(number, name, parameters, Result.from_solution(solution, model))
        if not (model and solution.point):
            return case
        self.maximize = model.maximize
        return case if own else replace(case, _sketch=sketch(model, solution.point.x))


def _matched(earlier: Earlier, inherits: bool, model: Model) -> tuple[Model, Start | None]:
    """A case begins afresh if what it inherits does not fit, as when the parameter sets a shape."""
    try:
        return match_start(model, earlier) if earlier else (model, None)
    except ModelError:
        if inherits:
            return model, None
        raise


def _lists(values: Any) -> dict[str, list[Any]]:
    lists = {}
    for name, each in values.items():
        lists[name] = list(each) if np.iterable(each) and not isinstance(each, str | Mapping) else []
        if not lists[name]:
            raise ModelError(f"sweep.{name}: give a list of at least one value")
    if not lists:
        raise ModelError('sweep: give a parameter and its values, as in {"risk": [0.01, 0.02]}')
    return lists


def _rows(table: Any, parameters: Collection[str]) -> list[dict[str, Any]]:
    if isinstance(table, str | os.PathLike):
        try:
            return read_cases(Path(table).read_bytes(), parameters, MAX_BYTES)
        except BadSubmission as error:
            raise ModelError(str(error)) from None
    if hasattr(table, "columns"):
        table = with_index(table, lambda name: name in parameters).to_dict("records")
    rows = list(table) if np.iterable(table) else []
    if not rows or not all(isinstance(row, Mapping) for row in rows):
        raise ModelError('sweep: give a dict of lists, or a list of cases, as in [{"risk": 0.01}]')
    return [dict(row) for row in rows]


def _plain(value: object) -> object:
    """A parameter's value, as JSON would have it."""
    if isinstance(read := parameter(value, ()), Sparse):
        rows, cols = (each.tolist() for each in read.places())
        return {"shape": list(read.shape), "rows": rows, "cols": cols, "values": read.entries.tolist()}
    return _plain_array(value)


def _plain_array(value: object) -> object:
    return np.asarray(value).tolist()
