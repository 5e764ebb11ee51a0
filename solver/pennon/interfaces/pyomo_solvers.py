"""Pyomo's solvers for AMPL's files, with a solve in this process where they would run a program.

Pyomo writes the .nl file and reads the .sol, so that scaling, suffixes and loading all stay its own.
"""

import io
import logging
import sys
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pyomo.environ  # It registers Pyomo's own solvers, which must not come after ours.
from pyomo.common.errors import ApplicationError
from pyomo.contrib.solver.common import factory, results
from pyomo.contrib.solver.common.base import Availability, LegacySolverWrapper
from pyomo.contrib.solver.solvers import asl_sol_reader, ipopt
from pyomo.solvers.plugins.solvers.ASL import ASL

import pennon
from pennon.errors import ModelError, OptionError
from pennon.formats.paths import named_libraries
from pennon.formats.read import Source
from pennon.formats.sol import sol_text
from pennon.interfaces.in_process import solve_here
from pennon.interfaces.pyomo_pairs import prepare_pairs
from pennon.options import check_given, with_option_file
from pennon.results.solution import Status
from pennon.runtime.frozen import frozen
from pennon.runtime.streams import write_escaped

_VERSION = tuple(int(part) for part in pennon.__version__.split(".")[:3])
_logger = logging.getLogger("pyomo.solvers.pennon")


@frozen
class _Answer:
    sol: str
    status: Status
    steps: int
    log: str


def _solve(path: str, options: Mapping[str, object], tee: list[Any], libraries: list[str]) -> _Answer:
    """The log goes to the streams of `tee` as it comes, and then has every iteration by default."""
    log = io.StringIO()

    def write(text: str) -> None:
        for stream in (log, *tee):
            write_escaped(stream, text)

    # Pyomo's solver for Ipopt marks with OF_ what is to go into a file of options.
    named = {name.removeprefix("OF_"): value for name, value in options.items() if name != "solver"}
    try:
        given: dict[str, Any] = {"outlev": 2 if tee else 1, **with_option_file(check_given(named))}
        if server := given.pop("server", None):
            with pennon.Client(str(server)) as client:
                job = client.submit(path, **given)
                for line in job.log(follow=True):
                    write(line + "\n")
                sol, status, steps, message = job.sol(), Status(str(job.status)), job.steps, job.message
        else:
            solution, model = solve_here(
                lambda each: Source.of_path(path, libraries).read(None, each.objno), given, write=write
            )
            sol, status = sol_text(solution, model or Path(path).read_bytes()), solution.status
            steps, message = solution.iterations.newton, solution.message
    except (ModelError, OptionError) as error:
        raise ApplicationError(f"pennon: {error}") from error
    if status is Status.INVALID_MODEL:
        raise ApplicationError(f"pennon: {message}")
    if status is Status.FAILED and not tee:  # Pyomo's own error does not say why.
        _logger.warning("pennon: %s", message)
    return _Answer(sol, status, steps, log.getvalue())


class ClassicSolver(ASL):  # type: ignore[misc]
    """pennon, in this process."""

    def __init__(self, **keywords: Any) -> None:
        keywords.pop("executable", None)
        super().__init__(**{"type": "pennon", **keywords})
        self._metasolver = False
        self._capabilities.integer = self._capabilities.sos1 = self._capabilities.sos2 = False

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def has_linear_solver(self, linear_solver: str) -> bool:
        return False

    def _default_executable(self) -> str:
        return "pennon"

    def _get_version(self) -> tuple[int, ...]:
        return (*_VERSION, 0)

    def _presolve(self, *models: Any, **keywords: Any) -> None:
        keywords.pop("warmstart", None)  # The file has the variables' values, and any exported duals, anyway.
        self.options.solver = "pennon"  # Scripts replace `options` as a whole, so it is set for each solve.
        prepare_pairs(models[0])
        super()._presolve(*models, **keywords)

    def _execute_command(self, command: Any) -> tuple[int, str]:
        began = time.perf_counter()
        options = {**self.options, **({"timelimit": self._timelimit} if self._timelimit else {})}
        libraries = named_libraries(command.env.get("AMPLFUNC", ""))
        self._answer = _solve(self._problem_files[0], options, [sys.stdout] if self._tee else [], libraries)
        Path(self._soln_file).write_bytes(self._answer.sol.encode())
        self._last_solve_time = time.perf_counter() - began
        return 0, self._answer.log

    def process_output(self, code: int) -> Any:
        found, environ = super().process_output(code), pyomo.environ
        found.solver.statistics.black_box.number_of_iterations = self._answer.steps
        if self._answer.status is Status.ACCEPTABLE:  # As for Ipopt's acceptable level.
            found.solver.status = environ.SolverStatus.ok
        elif self._answer.status is Status.TIME_LIMIT:
            found.solver.termination_condition = environ.TerminationCondition.maxTimeLimit
        elif self._answer.status is Status.CANCELLED:
            found.solver.termination_condition = environ.TerminationCondition.userInterrupt
        return found


class Solver(ipopt.Ipopt):  # type: ignore[misc]
    """pennon, in this process."""

    def available(self) -> Availability:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return _VERSION

    def has_linear_solver(self, linear_solver: str) -> bool:
        return False

    def solve(self, model: Any, **keywords: Any) -> Any:
        if prepare_pairs(model):  # The writer's presolve would take their rows for bounds, and drop them.
            given = keywords.get("writer_config") or self.config.writer_config.value()
            keywords["writer_config"] = {**given, "linear_presolve": False}
        return super().solve(model, **keywords)

    def _run_ipopt(self, found: Any, config: Any, written: Any, stub: str, timer: Any, model: Any) -> None:
        limits = {"timelimit": config.time_limit, "threads": config.threads}
        options = config.solver_options.value() | {name: value for name, value in limits.items() if value}
        for names in (Path(stub + ".col"), Path(stub + ".row")):
            if names.exists() and not names.stat().st_size:  # As Pyomo leaves them without symbolic labels.
                names.unlink()
        timer.start("pennon")
        answer = _solve(stub + ".nl", options, config.tee, list(written.external_function_libraries))
        timer.stop("pennon")
        found.solver_version, found.solver_log = _VERSION, answer.log
        found.extra_info.iteration_count = answer.steps
        data = asl_sol_reader.parse_asl_sol_file(io.StringIO(answer.sol))
        found.solution_loader = ipopt.IpoptSolutionLoader(sol_data=data, nl_info=written, pyomo_model=model)
        if answer.status is Status.ACCEPTABLE:  # Pyomo takes its code for an error, and Ipopt's for success.
            data.solve_code = Status.OPTIMAL.code
        asl_sol_reader.asl_solve_code_to_solution_status(data, found)
        if answer.status is Status.TIME_LIMIT:
            found.termination_condition = results.TerminationCondition.maxTimeLimit
        elif answer.status is Status.CANCELLED:
            found.termination_condition = results.TerminationCondition.interrupted


def register(name: str) -> None:
    """Let `SolverFactory(name)` give pennon, in the classic and the new interface, as "pennon" does.

    As with Pyomo's own solvers, `name + "_v2"` is the new one behind the classic interface. Solvers that were
    made before the call stay what they were.
    """
    pyomo.environ.SolverFactory.register(name, doc=ClassicSolver.__doc__)(ClassicSolver)
    named = type("Solver", (Solver,), {})  # Pyomo keeps the name in the class.
    wrapped = type("LegacySolver", (LegacySolverWrapper, named), {})
    factory.SolverFactory.register(name, f"{name}_v2", Solver.__doc__)(named, wrapped)
