"""One attempt after another at Algorithm 1, and a conclusion with its reasons."""

from dataclasses import replace

import numpy as np

from pennon.derivatives.evaluator import Evaluator
from pennon.driver.initial_point import MARGIN, first_point, inside, shaken
from pennon.driver.strategies import Attempt, Origin, attempts
from pennon.driver.termination import Ending, Progress
from pennon.linalg.arrays import Vector
from pennon.methods.outer import Iterate, LocallyInfeasible, Stalled, iterates
from pennon.model.model import Model
from pennon.model.problem import Problem, Slopes
from pennon.optimality import diagnosis
from pennon.optimality.domain_errors import evaluation_error
from pennon.optimality.kkt_test import Judge
from pennon.options import Options
from pennon.reformulations.long_sums import complete_duals, complete_point, with_auxiliaries
from pennon.reformulations.presolve import Reduction
from pennon.results.solution import Observer, Point, Solution, Start, Status
from pennon.runtime.stopwatch import Stopwatch

PATIENCE = 300  # Steps without progress, after which an attempt makes way for the next.
STEPS = 2500  # So it does after these in all.
WARM_STEPS = 100  # A warm start that needs more than these is no better than a cold one.
CONFIRMED = 3  # Attempts that must end infeasible for the rest to be left out.
SHAKE = 0.5

_MESSAGES = {
    Status.OPTIMAL: "Found a point that passes the test of local optimality.",
    Status.ACCEPTABLE: "Found a feasible, nearly optimal point, and can get no closer.",
    Status.ITERATION_LIMIT: "Stopped at the limit on outer iterations, with the best point so far.",
    Status.TIME_LIMIT: "Stopped at the time limit, with the best point so far.",
    Status.CANCELLED: "Cancelled, with the best point so far.",
    Status.FAILED: "Found no optimum: {reason}.",
}


def posed(model: Model, stopwatch: Stopwatch) -> Problem:
    with stopwatch.timing("derivatives"):
        extended = with_auxiliaries(model)
        evaluator = Evaluator(extended.graph, extended.n, extended.objective, extended.rows)
    return Problem(extended, evaluator, Reduction(extended, evaluator), stopwatch)


class Run:
    """The attempts at one problem. They share its limits, its log and its best point."""

    def __init__(
        self, problem: Problem, judge: Judge, options: Options, start: Start, observer: Observer
    ) -> None:
        self._problem, self._judge, self._options, self._start = problem, judge, options, start
        self._observer = observer
        self._progress = Progress(judge, options, observer, problem.stopwatch)
        # The least violation found, and the rows' pulls there.
        self._conflict: tuple[Point, Vector] | None = None
        self._conflicts = 0

    def solution(self) -> Solution:
        ending = self._attempts()
        message, findings = self._explanation(ending)
        point = ending.point and self._judge.reported(ending.point)
        warnings = tuple(self._problem.warnings)
        return Solution(ending.status, message, point, warnings, findings, self._progress.iterations)

    def _explanation(self, ending: Ending) -> diagnosis.Explanation:
        status, point = ending.status, ending.point
        if point is None:
            return self._undefined_start()
        if status == Status.INFEASIBLE and self._conflict:
            return diagnosis.conflict(self._judge, *self._conflict)
        if status == Status.UNBOUNDED:
            return diagnosis.runaway(self._judge.model, point)
        solved = status in (Status.OPTIMAL, Status.ACCEPTABLE)
        message = _MESSAGES.get(status, "").format(reason=ending.reason)
        return message, () if solved else diagnosis.unfinished(self._judge, point, status)

    def _planned(self, *, warm: bool) -> list[Attempt]:
        return attempts(self._options, warm=warm)

    def _is_futile(self, attempt: Attempt) -> bool:
        return attempt.origin == Origin.BEST and not self._progress.seen_feasible

    def _is_stuck(self) -> bool:
        return self._progress.steps_without_progress > PATIENCE

    def _is_settled(self) -> bool:
        """Whether further attempts would be wasted."""
        return self._conflicts >= CONFIRMED

    def _attempts(self) -> Ending:
        progress, duals = self._progress, self._start.duals
        warm = duals is not None and (self._start.penalty is not None or bool(duals.any()))
        planned = self._planned(warm=warm)
        ending, made = Ending(Status.FAILED, None), 0
        for attempt in planned:
            if attempt.only_to_confirm and ending.status != Status.INFEASIBLE:
                break
            if self._is_futile(attempt):
                continue
            if made:
                self._observer.note(f"No optimum: {ending.reason}. Trying again {attempt.description}.")
            has_successor = any(not later.only_to_confirm for later in planned[planned.index(attempt) + 1 :])
            ending, made = self._attempt(attempt, has_successor), made + 1
            if (
                ending.status not in (Status.FAILED, Status.INFEASIBLE, Status.ITERATION_LIMIT)
                or not progress.best
            ):
                return ending
            if passed := progress.end_attempt(stalled=ending.status != Status.ITERATION_LIMIT):
                return passed
            if made > 1 and progress.acceptable():
                break
            if ending.status == Status.ITERATION_LIMIT or self._is_settled():
                break
        if point := progress.acceptable():
            return Ending(Status.ACCEPTABLE, point)
        if self._conflict and made > 1 and progress.is_about_the_least_violation(self._conflict[0]):
            return Ending(Status.INFEASIBLE, self._conflict[0])
        status = Status.FAILED if ending.status == Status.INFEASIBLE else ending.status
        return Ending(status, progress.best, ending.reason)

    def _attempt(self, attempt: Attempt, has_successor: bool) -> Ending:
        problem, progress = self._problem, self._progress
        progress.begin_attempt(self._judge)
        at, y = self._origin(attempt.origin, scaled=attempt.scaled and self._options.autoscale == 0)
        if at is None:
            return Ending(Status.FAILED, None, "the model is undefined around the start")
        options = replace(self._options, maxit=self._options.maxit - progress.outer)
        if attempt.origin == Origin.WARM:
            options = replace(options, pinit=self._start.penalty or options.peps)
        if problem.n == 0:  # Presolve has fixed every variable.
            only = Iterate(at, np.zeros(problem.m), options.pinit, 0.0, may_stop=True)
            return progress.note(0, only, attempt.name) or Ending(Status.FAILED, None, "nothing can move")
        first_step, allowed = progress.steps, WARM_STEPS if attempt.origin == Origin.WARM else STEPS
        try:
            for outer, iterate in iterates(attempt.build(problem, options, at, y), options):
                if ending := progress.note(outer, iterate, attempt.name):
                    return ending
                if progress.has_settled or (has_successor and self._is_stuck()):
                    raise Stalled(f"{progress.steps_without_progress} steps in a row made no progress")
                if has_successor and progress.steps - first_step >= allowed:
                    raise Stalled(f"{allowed} steps were not enough")
        except Stalled as stall:
            return Ending(Status.FAILED, None, str(stall))
        except LocallyInfeasible as found:
            assert progress.last is not None
            self._conflicts += 1
            if (
                not self._conflict
                or progress.last.residuals.feasibility < self._conflict[0].residuals.feasibility
            ):
                self._conflict = progress.last, self._judge.duals(iterate.at, found.weights, 0.0)
            return Ending(Status.INFEASIBLE, None, "the violation is at a local minimum")
        return Ending(Status.ITERATION_LIMIT, None)

    def _origin(self, origin: Origin, *, scaled: bool) -> tuple[Slopes | None, Vector | None]:
        """An attempt's first point, at which the problem is scaled, and its multipliers if it has any."""
        problem, model, best = self._problem, self._judge.model, self._progress.best
        x, margin = self._start.x, 0.0 if origin == Origin.WARM else MARGIN
        if origin == Origin.SHAKEN:
            x = shaken(x, SHAKE)
        elif origin == Origin.BEST and best:
            x = best.x
        x = inside(x, problem.reduction.lower[: model.n], problem.reduction.upper[: model.n], margin)
        x = self._completed(x)
        problem.rescale(None)
        at = first_point(problem, x[problem.reduction.variables], margin)
        if at is not None and scaled:
            at = problem.rescaled(at)
        if origin != Origin.WARM or self._start.duals is None:
            return at, None
        return at, self._multipliers(x, self._start.duals)

    def _completed(self, x: Vector) -> Vector:
        return complete_point(self._judge.model, self._problem.model, x)

    def _multipliers(self, x: Vector, duals: Vector) -> Vector:
        return self._problem.multipliers(complete_duals(self._problem.evaluator, x, duals))

    def _undefined_start(self) -> diagnosis.Explanation:
        model, reduction = self._judge.model, self._problem.reduction
        x = inside(self._start.x, reduction.lower[: model.n], reduction.upper[: model.n], MARGIN)
        finding = evaluation_error(model, self._judge.evaluator, x)
        message = "The model is undefined at the start and at every point tried near it."
        advice = "Give a start, or bounds, within the functions' domains."
        return f"{message} {advice}", (finding,) if finding else ()
