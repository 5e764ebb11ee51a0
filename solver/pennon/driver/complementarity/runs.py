"""Runs the driver many times for one solve, under that solve's limits, count of steps and observer."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from math import inf

from pennon.driver.driver import Driver
from pennon.driver.history import Attempt, History, Stop, StopReason
from pennon.driver.strategy import Strategy
from pennon.optimality.kkt_test import KKTTest
from pennon.options import Options
from pennon.results.solution import Iterations, Observer, Point, Record, Start, Status
from pennon.runtime.frozen import replaced
from pennon.runtime.stopwatch import Stopwatch


class LimitReached(Exception):
    def __init__(self, status: Status) -> None:
        self.status = status


class Runs(Observer):
    """The observer of each run, which shows the user's observer one solve of the model with its pairs."""

    def __init__(
        self, options: Options, observer: Observer, stopwatch: Stopwatch, violation: Callable[[Point], float]
    ) -> None:
        self.options, self.stopwatch, self._observer, self._violation = (
            options,
            stopwatch,
            observer,
            violation,
        )
        self.steps = self._outer = self._outer_before = 0
        self.warnings: list[str] = []
        self.best: Point | None = None  # Of those that solve a branch.
        self.last: Point | None = None  # Until there is one: the least infeasible of the runs' best.
        self._has_begun = False

    @property
    def iterations(self) -> Iterations:
        return Iterations(self._outer, self.steps)

    def run(
        self, test: KKTTest, start: Start, strategies: Iterable[Strategy], most_steps: float = inf
    ) -> History:
        """Raises LimitReached if the whole solve is at one."""
        self._test, self._outer_before = test, self._outer
        driver = Driver(test, start, self, self.stopwatch)
        left = self.options.maxsteps - self.steps
        if left < inf:
            strategies = (replace(each, options=replace(each.options, maxsteps=left)) for each in strategies)
        if most_steps < inf:
            strategies = (
                replaced(each, rules=(*each.rules, partial(_is_over, most_steps))) for each in strategies
            )
        try:
            history = driver.run(strategies)
        finally:
            self.warnings += driver.warnings
            if driver.history.best and not self.best:
                self._keep(test.reported(driver.history.best))
        reason = history.stops[-1].reason
        if reason is StopReason.CANCELLED:
            raise LimitReached(Status.CANCELLED)
        if reason is StopReason.TIME_LIMIT:
            raise LimitReached(Status.TIME_LIMIT)
        if reason is StopReason.ITERATION_LIMIT and self.steps >= self.options.maxsteps:
            raise LimitReached(Status.ITERATION_LIMIT)
        return history

    def reached(self, current: Callable[[], Point]) -> None:
        self._current = current

    def step(self, record: Record, best: Callable[[], Point]) -> None:
        if self._has_begun and not record.step:  # A run's first point is no step.
            return
        self.steps += self._has_begun
        self._has_begun, self._outer = True, self._outer_before + record.outer
        current = self._with_pairs(self._current())
        record = replace(
            record, step=self.steps, outer=self._outer, feasibility=current.residuals.feasibility
        )
        self._observer.reached(lambda: current)
        self._observer.step(record, lambda: self.best or self._with_pairs(best()))

    def cancelled(self) -> bool:
        return self._observer.cancelled()

    def announce(self, text: str) -> None:
        """The runs' own notes are left out, since most runs are only trials."""
        self._observer.note(text)

    def _keep(self, point: Point) -> None:
        point = self._with_pairs(point)
        if not self.last or point.residuals.feasibility <= self.last.residuals.feasibility:
            self.last = point

    def _with_pairs(self, point: Point) -> Point:
        if self._test.pairs or (violation := self._violation(point)) <= point.residuals.feasibility:
            return point
        return replace(point, residuals=replace(point.residuals, feasibility=violation))


def _is_over(steps: float, attempt: Attempt) -> Stop | None:
    return Stop(StopReason.ITERATION_LIMIT, "a trial's steps") if attempt.history.steps >= steps else None
