"""Follows one strategy after another, until one settles the problem or none is left."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pennon.driver.history import Attempt, Conflict, History, Stop, StopReason
from pennon.driver.initial_point import SLIGHT, InitialPoint, Placing, initial_point, perturbed, warm_guess
from pennon.driver.rescaling import has_moved_far
from pennon.driver.strategy import Method, Origin, Strategy
from pennon.driver.termination import ALWAYS, is_stationary
from pennon.methods.minimiser import Context, Iterate, LocallyInfeasible, Minimiser, Stalled
from pennon.methods.outer import iterates
from pennon.optimality.assessment import Assessment
from pennon.optimality.kkt_test import KKTTest
from pennon.reformulations.pipeline import Pipeline
from pennon.reformulations.reformulation import Estimate, Guess
from pennon.reformulations.scaling import Units, is_badly_scaled
from pennon.results.solution import Observer, Record, Start
from pennon.runtime.stopwatch import Stopwatch

CONFIRMED = 3  # Tuned. Strategies of one kind that must end infeasible, for the rest to be left out.
PROOF_STEPS = 20  # So often, the multipliers of an infeasible iterate are tried as a certificate.
_RETRIED = (StopReason.UNDEFINED_START, StopReason.STALLED, StopReason.LOCALLY_INFEASIBLE)


class _Run:
    """The iterates of one pipeline in one set of units."""

    def __init__(self, first: InitialPoint, may_rescale: bool) -> None:
        self.pipeline, self.has_new_units, self.may_rescale = first.pipeline, first.has_new_units, may_rescale
        self._first = first
        self.last: Iterate | None = None
        self.closest: Iterate | None = None  # To passing the KKT test.

    def minimiser(self, method: Method, context: Context) -> Minimiser:
        """It takes over the first point, whose derivatives should not fill memory for the whole run."""
        first = self._first
        del self._first
        return method.minimiser(self.pipeline.problem, context, first.point, first.guess)


class Driver:
    def __init__(self, test: KKTTest, start: Start, observer: Observer, stopwatch: Stopwatch) -> None:
        self._test, self._start, self._observer, self._stopwatch = test, start, observer, stopwatch
        self.history = History(test)
        self.warnings: list[str] = []

    def run(self, strategies: Iterable[Strategy], most_attempts: float = np.inf) -> History:
        history, undefined = self.history, []
        for strategy in strategies:
            first_point = strategy.pipelines, strategy.origin  # The same search would fail again.
            if first_point in undefined or not all(holds(history) for holds in strategy.conditions):
                continue
            if history.stops:
                self._observer.note(
                    f"No optimum: {history.stops[-1].text}. Trying again {strategy.description}."
                )
            steps_before = history.steps
            history.stops.append(stop := self._follow(strategy))
            history.attempts += history.steps > steps_before
            if stop.reason is StopReason.UNDEFINED_START:
                undefined.append(first_point)
            enough = history.conflicts >= CONFIRMED + history.changed_units + history.has_adapted or (
                history.attempts > 1 and history.acceptable
            )
            if enough or stop.reason not in _RETRIED or history.attempts >= most_attempts:
                break
        return history

    def _follow(self, strategy: Strategy) -> Stop:
        """Solve each of its pipelines from the answer to the one before."""
        guess, stop = self._guess(strategy.origin), Stop(StopReason.STALLED, "there is no problem to solve")
        for pipeline in strategy.pipelines():
            stop = self._attempt(strategy, pipeline, guess)
            if stop.reason is not StopReason.PIPELINE_SOLVED:
                return stop
            assert self.history.last
            last = self._test.reported(self.history.last)
            guess = warm_guess(self._test.problem, Start(last.x, last.duals))
        return replace(stop, reason=StopReason.STALLED)

    def _guess(self, origin: Origin) -> Guess:
        best, x = self.history.best, self._start.x
        if origin is Origin.WARM:
            return warm_guess(self._test.problem, self._start)
        if origin is Origin.LAST and self.history.last:
            return Guess(self.history.last.point.x)
        if origin is Origin.BEST and best and best.is_feasible:
            return Guess(best.point.x)
        return Guess(perturbed(x, self._test.yardsticks.typical) if origin is Origin.PERTURBED else x)

    def _attempt(self, strategy: Strategy, pipeline: Pipeline, guess: Guess) -> Stop:
        """One pipeline from one guess. It goes on in new units whenever its iterates have moved far."""
        attempt = Attempt(self.history, strategy.options)
        placing = Placing(
            strategy.margin, strategy.keeps_start, strategy.options.autoscale == 0, strategy.units
        )
        for left in reversed(range(strategy.rescalings * placing.autoscale + 1)):
            if (first := initial_point(pipeline, guess, self._test, placing)) is None:
                return Stop(StopReason.UNDEFINED_START, "the model is undefined around the start")
            run, first = _Run(first, may_rescale=left > 0), None
            stop = self._run(strategy, attempt, run)
            self.history.changed_units |= run.has_new_units or stop.reason is StopReason.MOVED_FAR
            if stop.reason is not StopReason.MOVED_FAR:
                break
            self._observer.note("The point has moved far, so the model is scaled anew.")
            guess, placing = (
                Guess(attempt.current.point.x),
                replace(placing, margin=SLIGHT, units=Units.ESTIMATED),
            )
        return stop

    def _run(self, strategy: Strategy, attempt: Attempt, run: _Run) -> Stop:
        """One run of Algorithm 1, and what its ending means."""
        try:
            stop = self._iterate(strategy, attempt, run)
        except Stalled as stall:
            stop = Stop(StopReason.STALLED, str(stall))
        except LocallyInfeasible as conflict:
            assert run.last
            y = _estimate(run.pipeline, replace(run.last, y=conflict.y), objective_weight=0.0).y
            stop = self._at_conflict(Conflict(attempt.current, y), strategy)
        if not (run.closest and run.last):
            return stop
        if stop.reason in (*_RETRIED, StopReason.ITERATION_LIMIT):
            has_stalled = stop.reason is not StopReason.ITERATION_LIMIT
            stop = self._passes_with_rounding(run, attempt, has_stalled=has_stalled) or stop
        is_open = run.may_rescale and stop.reason is StopReason.STALLED and not self.history.acceptable
        if is_open and is_badly_scaled(run.pipeline.problem, run.last.point):
            return Stop(StopReason.MOVED_FAR)
        return stop

    def _iterate(self, strategy: Strategy, attempt: Attempt, run: _Run) -> Stop:
        """Each iterate goes back through the pipeline to the KKT test, until something stops them."""
        outer_before, problem = self.history.outer, run.pipeline.problem
        options = strategy.options
        if outer_before:
            options = replace(options, maxit=options.maxit - outer_before)
        context = Context(options, self._stopwatch, self.warnings.append, strategy.adaptive)
        minimiser = run.minimiser(strategy.method, context)
        for steps, (outer, iterate) in enumerate(iterates(minimiser, options)):
            run.last = iterate
            self.history.has_adapted |= iterate.has_adapted
            found = self._test.assess(estimate := _estimate(run.pipeline, iterate))
            if found.is_optimal(options.precision):
                found = self._test.on_its_bounds(estimate, found, options.precision)
            if attempt.add(found, may_stop=iterate.may_stop, length=iterate.step_length):
                run.closest = iterate
            self._record(found, outer_before + outer, iterate, strategy)
            if stop := self._ruling(attempt, strategy):
                return stop
            if steps % PROOF_STEPS == PROOF_STEPS - 1 and self._is_proof(Conflict(found, estimate.y)):
                return Stop(StopReason.INFEASIBLE)
            if is_stationary(attempt) and (stop := self._passes_with_rounding(run, attempt)):
                return stop
            if run.may_rescale and has_moved_far(attempt, steps, problem, iterate.point):
                return Stop(StopReason.MOVED_FAR)
        return Stop(StopReason.ITERATION_LIMIT, "outer iterations")

    def _at_conflict(self, conflict: Conflict, strategy: Strategy) -> Stop:
        from pennon.optimality.conflict import can_conflict

        if self._is_proof(conflict):
            return Stop(StopReason.INFEASIBLE)
        if not can_conflict(self._test.problem, conflict.found.point, conflict.y):
            return Stop(StopReason.STALLED, "the constraints can be met only very far away")
        if strategy.exact:
            self.history.add_conflict(conflict)
        reason = StopReason.LOCALLY_INFEASIBLE if strategy.exact else StopReason.STALLED
        return Stop(reason, "the violation is at a local minimum")

    def _is_proof(self, conflict: Conflict) -> bool:
        """Linear rows that cannot hold together end the solve, however the multipliers came about."""
        test, history = self._test, self.history
        if not history.least_infeasibility or not test.problem.functions.structure.linear_rows.any():
            return False
        from pennon.optimality.conflict import members  # Most solves are feasible by now.

        if is_proof := members(
            test.problem, conflict.found.point, -conflict.y, test.yardsticks.typical
        ).is_proof:
            history.least_conflict = conflict
        return is_proof

    def _record(self, found: Assessment, outer: int, iterate: Iterate, strategy: Strategy) -> None:
        best, point, residuals = self.history.add(found, outer), found.point, found.point.residuals
        record = Record(
            self.history.steps,
            outer,
            point.objective,
            residuals.feasibility,
            residuals.stationarity,
            residuals.complementarity,
            point.penalty,
            iterate.step_length,
            strategy.method.name,
            self._stopwatch.seconds,
        )
        self._observer.reached(lambda: self._test.reported(found))
        self._observer.step(record, lambda: self._test.reported(best))

    def _ruling(self, attempt: Attempt, strategy: Strategy) -> Stop | None:
        for rule in (*ALWAYS, self._interrupted, *strategy.rules):
            if stop := rule(attempt):
                return stop
        return None

    def _interrupted(self, attempt: Attempt) -> Stop | None:
        if self._observer.cancelled():
            return Stop(StopReason.CANCELLED)
        return Stop(StopReason.TIME_LIMIT) if self._stopwatch.seconds > attempt.options.timelimit else None

    def _passes_with_rounding(self, run: _Run, attempt: Attempt, *, has_stalled: bool = False) -> Stop | None:
        """A run that can go no further may still have passed the test, allowing for rounding."""
        if not run.closest:
            return None
        tried = [run.closest]
        # Where the rows cost nothing, their multipliers may be huge, and cancel only to within rounding.
        if run.closest.y.any() and not run.pipeline.problem.is_conic:
            tried.append(replace(run.closest, y=np.zeros_like(run.closest.y)))
        assessed = (self._test.assess(_estimate(run.pipeline, it), allow_for_rounding=True) for it in tried)
        found = min(assessed, key=lambda each: each.error)
        if has_stalled:
            self.history.add_stalled(found)
        is_optimal = found.is_optimal(attempt.options.precision)
        return Stop(StopReason.CONVERGED, found=found) if is_optimal else None


def _estimate(pipeline: Pipeline, iterate: Iterate, objective_weight: float = 1.0) -> Estimate:
    """The iterate in the user's problem."""
    return pipeline.backward(
        Estimate(
            pipeline.problem,
            iterate.point,
            iterate.y,
            iterate.matrix_multiplier,
            iterate.penalty,
            objective_weight,
        )
    )
