"""Solves one file in this process, and reports as an AMPL solver does."""

import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from pennon.errors import ModelError
from pennon.formats.paths import file_start
from pennon.formats.read import Source
from pennon.formats.sol import sol_text
from pennon.linalg.arrays import Vector
from pennon.model.model import Model
from pennon.model.names import Names
from pennon.options import Given, Options
from pennon.results.log import TextLog
from pennon.results.solution import Solution, Status
from pennon.runtime.interruption import Interrupted, Watch
from pennon.solver import solve_model, stopped_early
from pennon_app.cli.files import Want, existing_model, wanted, writable_sol, write_atomically
from pennon_app.cli.invocation import Invocation
from pennon_app.terminal import writer

_EXIT_CODES = {Status.INVALID_MODEL: 1, Status.CANCELLED: 128 + signal.SIGINT}


class InterruptibleLog(TextLog):
    _interrupted = False

    def cancelled(self) -> bool:
        return self._interrupted

    @contextmanager
    def catching_ctrl_c(self) -> Iterator[None]:
        """The first Ctrl-C ends the solve at its best point. A second one ends the process at once."""

        def interrupt(*_: object) -> None:
            self._interrupted = True
            signal.signal(signal.SIGINT, signal.SIG_DFL)

        previous = signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)


def solve_file(stub: str, invocation: Invocation, options: Options, given: Given, answers: list[str]) -> int:
    """Returns the exit code, which is 0 whenever a .sol was written."""
    switches = invocation.switches
    as_json, for_ampl = "--json" in switches, "-AMPL" in switches
    want = wanted(invocation, options.wantsol)
    write = writer(sys.stderr if as_json else sys.stdout)
    log = InterruptibleLog(write, options, None if as_json else writer(sys.stderr))
    path = existing_model(stub)
    sol_path = writable_sol(path, invocation.output) if Want.SOL in want else None

    with log.catching_ctrl_c():
        log.begin(None if "-e" in switches else given)
        write("".join(f"{answer}\n" for answer in answers))
        began = time.perf_counter()
        try:
            with Watch(options.timelimit, log.cancelled):
                model = Source.of_path(path).model_for(options, once=True)
        except ModelError as error:
            if as_json:
                _print_json(Solution(Status.INVALID_MODEL, str(error)), None)
            raise ModelError(f"{path}: {error}") from None
        except Interrupted as interrupted:
            model, solution = None, stopped_early(interrupted)
        reading = time.perf_counter() - began
        if model:
            log.describe(model)
            solution = solve_model(model, options, observer=log, reading=reading)
        if sol_path:
            write_atomically(sol_path, invocation.as_asked(sol_text(solution, model or file_start(path))))

    # AMPL shows the message of the .sol itself. Pyomo hides that of a failure, so the log has that one.
    message = not for_ampl or solution.status.code >= Status.FAILED.code
    log.finish(solution, reading=reading, summary=Want.NO_MESSAGE not in want, message=message)
    if model and solution.point and Want.VARIABLES in want:
        write(_table("variable", "value", model.variable_names, solution.point.x))
    if model and solution.point and Want.DUALS in want:
        write(_table("constraint", "dual", model.row_names, solution.point.duals))
    if as_json:
        _print_json(solution, model)
    return 0 if Want.SOL in want else _EXIT_CODES.get(solution.status, 0)


def _table(what: str, title: str, names: Names, values: Vector) -> str:
    labels = names.labels()
    width = max(map(len, [what, *labels]))
    rows = (
        f"{name:<{width}}  {value: .15g}\n" for name, value in zip(labels, names.unfold(values), strict=True)
    )
    return f"\n{what:<{width}}   {title}\n" + "".join(rows)


def _print_json(solution: Solution, model: Model | None) -> None:
    from pennon.results.result import Result

    writer(sys.stdout)(Result.from_solution(solution, model).to_json() + "\n")
