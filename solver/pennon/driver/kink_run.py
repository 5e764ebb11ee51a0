"""The attempts at a model that may have kinks, and what is said of a point on one."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from pennon.driver.driver import Run, posed
from pennon.driver.initial_point import MARGIN, first_point
from pennon.driver.strategies import Attempt, Origin
from pennon.driver.termination import ACCEPTABLE, FEASIBLE, LEEWAY, Ending, worst
from pennon.linalg.arrays import Indices, Vector
from pennon.methods.outer import LocallyInfeasible, Stalled, iterates
from pennon.methods.primal_dual.minimiser import Lifted
from pennon.model.model import Model
from pennon.model.operations import Op
from pennon.optimality import diagnosis
from pennon.optimality.kinks import distances, nearest_kink
from pennon.optimality.kkt_test import Judge
from pennon.optimality.nonsmooth import KinkJudge, KinkPoint
from pennon.options import Options
from pennon.reformulations.long_sums import complete_duals, complete_point
from pennon.reformulations.nonsmooth.branches import with_extremes
from pennon.reformulations.nonsmooth.epigraphs import rounded, with_epigraphs
from pennon.reformulations.nonsmooth.monotonicity import Polarity
from pennon.reformulations.nonsmooth.multipliers import fitted_duals
from pennon.reformulations.presolve import Contradiction
from pennon.results.solution import Observer, Point, Start, Status
from pennon.runtime.stopwatch import Stopwatch

ROUNDING = Attempt("lifted", Lifted, Origin.BEST, "with the kinks rounded off")
NEAR = 1e-3  # An attempt that fails this close to a kink may have failed because of it.
TOUCHING = 1e-6
IDLE_STEPS = 40
WIDTHS = 10.0 ** -np.arange(1, 13)
LOOSEST = 1e-2  # The KKT error at which a rounded model may make way for the next.
STEPS_PER_WIDTH = 200
STATIONARY = 1e-6  # The residuals that a point on a kink must meet, whatever `precision` is.


def _strict(options: Options) -> Options:
    return replace(options, precision=min(options.precision, STATIONARY / LEEWAY))


def _is_premature(ending: Ending) -> bool:
    """A loose `precision` has let a point pass that is not yet stationary at its kink."""
    point = ending.point
    return ending.status == Status.OPTIMAL and isinstance(point, KinkPoint) and worst(point) > STATIONARY


class KinkRun(Run):
    """Solves the model with epigraph variables. If that fails at a kink, rounds every kink off, ever less."""

    def __init__(
        self, model: Model, options: Options, start: Start, observer: Observer, stopwatch: Stopwatch
    ) -> None:
        with stopwatch.timing("derivatives"):
            model = replace(model, graph=with_extremes(model.graph, model.n))
            self._polarity = Polarity(model)
            self._stand_in = with_epigraphs(model, self._polarity)
        problem = posed(self._stand_in.model, stopwatch)
        self._may_round = options.method == "auto" and not options.ncmode
        if len(self._stand_in.lifted):
            super().__init__(problem, KinkJudge(problem, self._stand_in), _strict(options), start, observer)
        else:
            super().__init__(problem, Judge(problem, model), options, start, observer)

    def _planned(self, *, warm: bool) -> list[Attempt]:
        planned = super()._planned(warm=warm)
        if self._may_round:
            planned.insert(1 + warm, ROUNDING)
        return planned

    def _is_futile(self, attempt: Attempt) -> bool:
        if attempt is not ROUNDING:
            return super()._is_futile(attempt)
        if np.isin(self._judge.model.graph.ops[self._kinks[0]], (Op.ABS, Op.MIN, Op.MAX)).any():
            return False  # Unlike that of a root, these kinks can throw a step far away.
        return not any(self._is_at_kink(point, NEAR) for point in (self._progress.best, self._progress.last))

    def _is_stuck(self) -> bool:
        """Steps that go nowhere at a feasible point on a kink get less patience."""
        progress = self._progress
        if self._may_round and progress.steps_without_progress == IDLE_STEPS and progress.seen_feasible:
            return self._is_at_kink(progress.last, TOUCHING)
        return super()._is_stuck()

    def _is_at_kink(self, point: Point | None, distance: float) -> bool:
        graph = self._judge.model.graph
        return point is not None and bool((distances(graph, self._kinks, point.x) < distance).any())

    @cached_property
    def _kinks(self) -> Indices:
        return self._polarity.kinks()

    def _attempts(self) -> Ending:
        """Only the test on the model as written makes a point optimal."""
        ending = super()._attempts()
        point = ending.point
        if not isinstance(point, KinkPoint) or ending.status not in (Status.OPTIMAL, Status.ACCEPTABLE):
            return ending
        own = point.as_written
        if worst(own) <= LEEWAY * self._options.precision:
            return Ending(Status.OPTIMAL, own)
        if worst(point) <= STATIONARY:
            return Ending(Status.ACCEPTABLE, point)
        if own.residuals.feasibility <= FEASIBLE and worst(own) <= ACCEPTABLE:
            return Ending(Status.ACCEPTABLE, own)
        return Ending(Status.FAILED, self._progress.best, "the steps do not settle at a kink")

    def _explanation(self, ending: Ending) -> diagnosis.Explanation:
        if ending.status != Status.ACCEPTABLE or not isinstance(ending.point, KinkPoint):
            return super()._explanation(ending)
        kink = nearest_kink(self._judge.model, self._kinks, ending.point)
        return f"Found a feasible point that is stationary at a kink of {kink}.", ()

    def _completed(self, x: Vector) -> Vector:
        return complete_point(self._stand_in.model, self._problem.model, self._stand_in.completed(x))

    def _multipliers(self, x: Vector, duals: Vector) -> Vector:
        if not len(self._stand_in.lifted):
            return super()._multipliers(x, duals)
        return self._problem.multipliers(fitted_duals(self._problem, x, duals))

    def _attempt(self, attempt: Attempt, has_successor: bool) -> Ending:
        if attempt is not ROUNDING:
            return super()._attempt(attempt, has_successor)
        progress, self._may_round = self._progress, False
        start = Start(progress.best.x if progress.best and progress.seen_feasible else self._start.x)
        try:
            for width in WIDTHS:
                with suppress(Contradiction):  # Rounding has moved a row whose variables are all fixed.
                    if ending := self._solve_rounded(width, start):
                        return ending
                    assert progress.last is not None
                    start = Start(progress.last.x, progress.last.duals)
        except Stalled as stall:
            return Ending(Status.FAILED, None, str(stall))
        except LocallyInfeasible:
            return Ending(Status.FAILED, None, "the violation is at a local minimum")
        return Ending(Status.FAILED, None, "the steps do not settle at a kink")

    def _solve_rounded(self, width: float, start: Start) -> Ending | None:
        """Returns None once the rounded model is solved as closely as its width deserves."""
        progress, stand_in = self._progress, rounded(self._judge.model, self._polarity, width)
        problem = posed(stand_in.model, self._problem.stopwatch)
        judge = KinkJudge(problem, stand_in)
        x = complete_point(stand_in.model, problem.model, start.x)
        at = first_point(problem, x[problem.reduction.variables], MARGIN if start.duals is None else 0.0)
        if at is None:
            raise Stalled("the rounded model is undefined")
        if self._options.autoscale == 0:
            at = problem.rescaled(at)
        y = (
            None
            if start.duals is None
            else problem.multipliers(complete_duals(problem.evaluator, x, start.duals))
        )
        progress.begin_attempt(judge)
        options = replace(_strict(self._options), maxit=self._options.maxit - progress.outer)
        for step, (outer, iterate) in enumerate(iterates(Lifted(problem, options, at, y), options)):
            ending = progress.note(outer, iterate, ROUNDING.name)
            if ending and not _is_premature(ending):
                return ending
            if iterate.may_stop and judge.smooth_error <= min(LOOSEST, judge.apart):
                return None
            if step >= STEPS_PER_WIDTH:
                raise Stalled(f"{STEPS_PER_WIDTH} steps were not enough")
        return Ending(Status.ITERATION_LIMIT, None)
