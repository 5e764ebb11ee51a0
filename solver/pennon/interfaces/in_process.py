"""What every solve in the caller's process goes through: its options, its log, its start and its watcher."""

import sys
import time
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import Any

from pennon.derivatives.opaque import OpaqueFunctions
from pennon.driver.warm_start import match_start
from pennon.errors import OptionError
from pennon.model.model import Model
from pennon.options import Options, Value, check_given, make_options, with_option_file
from pennon.results.log import TextLog, Write
from pennon.results.result import Result
from pennon.results.solution import Observer, Point, Record, Solution, Start, Status
from pennon.runtime.frozen import replaced
from pennon.runtime.interruption import Interrupted, Watch
from pennon.runtime.streams import write_escaped
from pennon.solver import solve_model, stopped_early

# It gets each iteration, with a function that builds its point. A true return cancels the solve.
Watcher = Callable[[Record, Callable[[], Point], Model], object]
# It makes a start for the model that has been read, and may add to its warnings.
Starter = Callable[[Model], tuple[Model, Start | None]]


def solve_here(
    read: Callable[[Options], Model],
    options: Mapping[str, object],
    start: Start | Result | Mapping[str, Any] | Starter | None = None,
    watcher: Watcher | None = None,
    write: Write | None = None,
) -> tuple[Solution, Model | None]:
    """The model is None if the time ran out in `read`. The log is off by default, and goes to stdout."""
    given = with_option_file(check_given(options))
    if given.get("server"):
        raise OptionError("pennon.solve solves in this process; use pennon.Client(server).submit(problem)")
    settings = _settings(**given)
    log = _KeptLog(write or partial(write_escaped, sys.stdout), settings, partial(write_escaped, sys.stderr))
    log.begin(given)
    began = time.perf_counter()
    try:
        with Watch(settings.timelimit, log.cancelled):
            model = read(settings)
    except Interrupted as interrupted:
        log.finish(solution := stopped_early(interrupted), reading=time.perf_counter() - began)
        return solution, None
    if callable(start):
        model, start = start(model)
    elif not isinstance(start, Start):
        model, start = match_start(model, start) if start else (model, None)
    reading = time.perf_counter() - began
    log.describe(model)
    solution = solve_model(model, settings, start, _Watched(log, watcher, model) if watcher else log, reading)
    log.finish(solution := _unless_by_errors(solution, model), reading=reading)
    return replaced(solution, history=log.records), model


def _unless_by_errors(solution: Solution, model: Model) -> Solution:
    """The KKT test takes finite differences for the derivatives, so their errors can pass it."""
    functions, point = model.functions, solution.point
    is_claimed = solution.status in (Status.OPTIMAL, Status.ACCEPTABLE)
    if not (
        is_claimed
        and point
        and isinstance(functions, OpaqueFunctions)
        and functions.rest_on_errors(point.x, point.duals)
    ):
        return solution
    message = (
        "Found a feasible point, but finite differences are too rough there to show that it is optimal. "
        "Give the constraints' derivatives."
    )
    return replaced(solution, status=Status.FAILED, message=message)


@lru_cache(maxsize=16, typed=True)
def _settings(**given: Value) -> Options:
    return make_options({"outlev": 0, **given})


class _KeptLog(TextLog):
    def __init__(self, write: Write, options: Options, write_error: Write) -> None:
        super().__init__(write, options, write_error)
        self.records: list[Record] = []

    def step(self, record: Record, best: Callable[[], Point]) -> None:
        self.records.append(record)
        super().step(record, best)


class _Watched(Observer):
    """Shows each iteration to the log, and to the watcher."""

    def __init__(self, log: TextLog, watcher: Watcher, model: Model) -> None:
        self._log, self._watcher, self._model = log, watcher, model
        self._is_stopped = False

    def reached(self, current: Callable[[], Point]) -> None:
        self._current = current

    def step(self, record: Record, best: Callable[[], Point]) -> None:
        self._log.step(record, best)
        self._is_stopped |= bool(self._watcher(record, self._current, self._model))

    def note(self, text: str) -> None:
        self._log.note(text)

    def cancelled(self) -> bool:
        return self._is_stopped
