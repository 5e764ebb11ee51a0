"""Solves a model: builds its pipeline and its strategies, and has the driver follow them."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext, suppress
from dataclasses import replace
from math import inf

import numpy as np

import pennon.old_pickles  # noqa: F401  # The first release's pickles name modules below this one.
from pennon.derivatives.compiled import TooLarge, compile_model
from pennon.driver.conclusion import conclude, explain
from pennon.driver.driver import Driver
from pennon.driver.history import Stop, StopReason
from pennon.driver.initial_point import telling_point
from pennon.driver.planning import plan_model
from pennon.driver.strategies import is_classic
from pennon.linalg.arrays import Vector
from pennon.linalg.bounds import at_real_bounds
from pennon.model.model import Model
from pennon.optimality.jumps import jump_warnings
from pennon.optimality.kkt_test import KKTTest
from pennon.optimality.plateau import plateau_warnings
from pennon.options import Options, listed
from pennon.reformulations.nonsmooth import may_have_kinks
from pennon.reformulations.presolve import Contradiction
from pennon.results.solution import Observer, Point, Record, Residuals, Solution, Start, Status
from pennon.runtime.blas_threads import one_blas_thread
from pennon.runtime.cores import usable_cores
from pennon.runtime.frozen import replaced
from pennon.runtime.heap import keep_large_blocks
from pennon.runtime.interruption import Interrupted, Watch
from pennon.runtime.stopwatch import Stopwatch
from pennon.runtime.thread_pool import ThreadPool


def solve_model(
    model: Model,
    options: Options,
    start: Start | None = None,
    observer: Observer | None = None,
    reading: float = 0.0,
    *,
    attempts: float = inf,
) -> Solution:
    """Prints nothing, and gives a status for every model. The seconds of `reading` it count as time used.

    A search over integers has its nodes solved here too, each in only so many `attempts`.
    """
    stopwatch = Stopwatch()
    if options.timelimit < inf:
        options = replace(options, timelimit=options.timelimit - reading)
    if start is None:
        start = Start(np.zeros(model.n)) if options.ignoreinit else _own_start(model)
    request, observer = None, observer or Observer()
    if options.sensitivity or options.errors != "none" or model.suffixes:
        from pennon.sensitivity.request import AnalysisRequest  # Other solves never load it.

        request = AnalysisRequest(model, options)
        model = request.model
    if options.hessian in ("bfgs", "lbfgs"):
        model = replace(model, first_order=True)
    if model.matrices:
        keep_large_blocks()
    pool = ThreadPool(min(options.threads, usable_cores()) if options.threads > 1 else 1)
    may_have_arrows = is_classic(options, has_matrices=False) and may_have_kinks(model.graph)
    blas = one_blas_thread(with_scipy=bool(model.matrices) or options.hessianmode == 1 or may_have_arrows)
    # Undefined points are ordinary. The user's own code keeps the threads that they have given it.
    with np.errstate(all="ignore"), pool, nullcontext() if model.functions else blas:
        try:
            if model.integers and model.integers.are_enforced(options.integers):
                from pennon.search.solving import solve_with_integers  # Other models never load it.

                solution = solve_with_integers(model, options, start, observer, stopwatch, solve_model)
            elif model.pairs:
                solution = _solve_pairs(model, options, start, observer, stopwatch)
            else:
                solution = _solve(model, options, start, observer, stopwatch, attempts)
        except Contradiction as found:
            from pennon.optimality import diagnosis

            message, findings = diagnosis.contradiction(model, found)
            solution = Solution(Status.INFEASIBLE, message, _unsolved_point(model, start.x), (), findings)
        except TooLarge as refusal:
            solution = Solution(Status.FAILED, str(refusal))
        except Interrupted as interrupted:
            solution = stopped_early(interrupted, "before the first step")
            with suppress(Interrupted), Watch(0, lambda: False):  # The start, if it is quick to evaluate.
                solution = replace(solution, point=_unsolved_point(model, start.x))
        if request:
            solution = request.answered(solution, options.timelimit - stopwatch.seconds, observer.cancelled)
    warnings = (
        *model.warnings,
        *jump_warnings(model),
        *solution.warnings,
        *_option_warnings(model, options),
    )
    if solution.search:  # Its last solve has given some of these already.
        warnings = tuple(dict.fromkeys(warnings))
    point = solution.point and (solution.point if model.pairs else _with_real_bounds(model, solution.point))
    return replaced(
        solution, point=point, warnings=warnings, seconds=stopwatch.seconds, timings=stopwatch.totals
    )


def _own_start(model: Model) -> Start:
    """The duals of the bounds follow from the others. Without rows, only they show that a start is warm."""
    duals = np.zeros(0) if not model.m and model.start_bound_duals is not None else model.start_duals
    return Start(model.start, duals, model.start_bound_duals)


def prepare(model: Model) -> None:
    """Fill the model's cache with what a solve needs before its first step."""
    solve_model(model, Options(integers="relax", run_sens="no"), None, _UntilFirstPoint())


class _UntilFirstPoint(Observer):
    _is_there = False

    def step(self, record: Record, best: Callable[[], Point]) -> None:
        self._is_there = True

    def cancelled(self) -> bool:
        return self._is_there


def _option_warnings(model: Model, options: Options) -> Iterator[str]:
    if model.integers:
        yield from model.integers.warnings(options.integers, model.variable_names)
    if options.passed_over:
        yield f"These options of Ipopt have no effect here: {', '.join(sorted(options.passed_over))}."
    if options.objno != model.objno:
        yield f"objno={options.objno} has no effect: only an .nl file has a choice of objectives."
    if listed(options.expressions) and not model.expressions:
        yield "The option expressions has no effect: only a spec has named expressions."
    if isinstance(options.autoscale, bool):
        effect = "turns scaling off" if options.autoscale else "leaves scaling on"
        yield f"autoscale={options.autoscale} {effect}. As in PENNON, write 0 for scaling and 1 for none."


def stopped_early(interrupted: Interrupted, when: str = "while reading the model") -> Solution:
    if interrupted.cancelled:
        return Solution(Status.CANCELLED, f"Cancelled {when}.")
    return Solution(Status.TIME_LIMIT, f"Stopped at the time limit, {when}. Raise timelimit.")


def _solve(
    model: Model, options: Options, start: Start, observer: Observer, stopwatch: Stopwatch, attempts: float
) -> Solution:
    with Watch(options.timelimit, observer.cancelled):
        kinks, pipeline, strategies = plan_model(model, options, start, stopwatch)
        faults = _derivative_faults(model, options, start, observer)
        test = KKTTest(pipeline.original, telling_point(model.start, start), (pipeline.lower, pipeline.upper))
        driver = Driver(test, start, observer, stopwatch)
        try:
            history = driver.run(strategies, attempts)
        except TooLarge:  # For a later strategy's pipeline.
            if (history := driver.history).best is None:
                raise
            history.stops.append(Stop(StopReason.STALLED, "the next strategy would not fit in memory"))
        except Interrupted as interrupted:  # In the middle of a step.
            if (history := driver.history).best is None:
                raise
            history.stops.append(
                Stop(StopReason.CANCELLED if interrupted.cancelled else StopReason.TIME_LIMIT)
            )
    conclusion = conclude(history, options.precision, has_freedom=pipeline.problem.n > 0)
    message, findings = explain(conclusion, history, model, pipeline, start.x, kinks)
    point = test.reported(conclusion.found) if conclusion.found else None
    warnings = tuple(dict.fromkeys(faults + driver.warnings))
    if point and conclusion.status is Status.OPTIMAL:
        warnings += plateau_warnings(model, pipeline.original, point)
    return Solution(conclusion.status, message, point, warnings, findings, history.iterations)


def _solve_pairs(
    model: Model, options: Options, start: Start, observer: Observer, stopwatch: Stopwatch
) -> Solution:
    from pennon.driver.complementarity.solving import solve_pairs  # Other models never load it.

    with Watch(options.timelimit, observer.cancelled):
        faults = _derivative_faults(model, options, start, observer)
        solution = solve_pairs(model, options, start, observer, stopwatch)
    if solution.status is Status.INFEASIBLE and not solution.point:
        solution = replace(solution, point=_unsolved_point(model, start.x))
    return replace(solution, warnings=(*faults, *solution.warnings))


def _derivative_faults(model: Model, options: Options, start: Start, observer: Observer) -> list[str]:
    if options.derivative_test == "none":
        return []
    from pennon.optimality.derivative_test import derivative_faults

    faults = derivative_faults(model, start.x, options.derivative_test)
    observer.note(f"The derivative test {'has warnings' if faults else 'found no fault'}.")
    return faults


def _with_real_bounds(model: Model, point: Point) -> Point:
    """The test takes ∇f − Jᵀy for the bound duals, but a bound that is not there has no dual to report."""
    return replaced(
        point, bound_duals=at_real_bounds(point.bound_duals, model.lower, model.upper, model.sense)
    )


def _unsolved_point(model: Model, x: Vector) -> Point:
    """Clients want values even where presolve has settled the matter."""
    x = np.nan_to_num(np.minimum(np.maximum(x, model.lower), model.upper), posinf=0, neginf=0)
    values = compile_model(replace(model, matrices=()), second_order=False).functions.values(x)
    c = values.c
    excess = np.concatenate((model.lower - x, x - model.upper, model.row_lower - c, c - model.row_upper))
    residuals = Residuals(float(excess.max(initial=0.0)), np.inf, np.inf)
    c = np.append(c, np.full(model.row_names.offsets[-1] - model.m, np.nan))  # For the matrices.
    return Point(x, values.f, c, np.zeros(len(c)), np.zeros(model.n), 0.0, residuals)
