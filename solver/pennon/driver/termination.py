"""Follows the iterates of all attempts: records them, keeps the best, and says when to stop."""

from dataclasses import dataclass

import numpy as np

from pennon.methods.outer import Iterate
from pennon.optimality.kkt_test import Judge
from pennon.optimality.unbounded import is_unbounded
from pennon.options import Options
from pennon.results.solution import Iterations, Observer, Point, Record, Status
from pennon.runtime.stopwatch import Stopwatch

FEASIBLE = 1e-6
ACCEPTABLE = 1e-4
LEEWAY = 10  # "Optimal" allows this times `precision`,
POLISHING_STEPS = 8  # once so many steps have tried to reach `precision` itself.
GAP = 0.5  # Times `precision`: the duality gap at which to stop polishing.
FAR_CLOSER = 100
SETTLING_STEPS = 100
NEARLY_FEASIBLE = 1e-3
GAIN = 1e-3  # The relative change in the objective that counts as progress.


def worst(point: Point) -> float:
    residuals = point.residuals
    return max(residuals.feasibility, residuals.stationarity, residuals.complementarity)


@dataclass(frozen=True, slots=True)
class Ending:
    status: Status
    point: Point | None
    reason: str = ""


class Progress:
    def __init__(self, judge: Judge, options: Options, observer: Observer, stopwatch: Stopwatch) -> None:
        self._options, self._observer, self._stopwatch = options, observer, stopwatch
        self._sense = judge.model.sense
        self.best: Point | None = None  # Feasible before infeasible, then by objective.
        self.last: Point | None = None
        self.closest: Point | None = None  # To passing the KKT test, among the attempts that have ended.
        self.steps, self.outer = -1, 0
        self.begin_attempt(judge)

    @property
    def iterations(self) -> Iterations:
        return Iterations(self.outer, max(0, self.steps))

    @property
    def seen_feasible(self) -> bool:
        return self.best is not None and self.best.residuals.feasibility <= FEASIBLE

    def is_about_the_least_violation(self, point: Point) -> bool:
        """A local minimum of the violation says nothing of the problem if some attempt came far closer."""
        least = (self.best or point).residuals.feasibility
        return least > FEASIBLE and point.residuals.feasibility <= FAR_CLOSER * least

    @property
    def has_settled(self) -> bool:
        """This attempt has an acceptable point, and has stopped improving on it."""
        close = self._closest is not None and self._closest[0] <= ACCEPTABLE and self.seen_feasible
        return close and self.steps_without_progress > SETTLING_STEPS

    def begin_attempt(self, judge: Judge) -> None:
        self._judge = judge
        self._outer_before, self._polishing = self.outer, 0
        self._closest: tuple[float, Iterate] | None = None
        self._marks = np.full(3, np.inf)  # The error, violation and objective at the last real progress.
        self.steps_without_progress = 0

    def note(self, outer: int, iterate: Iterate, method: str) -> Ending | None:
        """Take in an iterate. Returns how the solve ends, if it ends here."""
        previous, point = self.last, self._judge.point(iterate)
        self.last, self.steps, self.outer = point, self.steps + 1, self._outer_before + outer
        best = self.best = point if self.best is None else min(point, self.best, key=self._rank)
        error, residuals = worst(point), point.residuals
        may_stop = iterate.may_stop or self._judge.evaluator.objective_is_constant
        if may_stop and (self._closest is None or error <= self._closest[0]):
            self._closest = error, iterate
        self._mark_progress(point)
        record = Record(
            self.steps,
            self.outer,
            point.objective,
            residuals.feasibility,
            residuals.stationarity,
            residuals.complementarity,
            point.penalty,
            iterate.step_length,
            method,
            self._stopwatch.seconds,
        )
        self._observer.step(record, lambda: self._judge.reported(best))

        if (
            outer
            and previous
            and residuals.feasibility <= FEASIBLE
            and is_unbounded(self._judge, previous, point)
        ):
            return Ending(Status.UNBOUNDED, point)
        precision = self._options.precision
        if error <= LEEWAY * precision:
            self._polishing += 1
            polished = error <= precision and self._judge.gap <= GAP * precision
            if may_stop and (polished or self._polishing > POLISHING_STEPS):
                return Ending(Status.OPTIMAL, point)
        if self._observer.cancelled():
            return Ending(Status.CANCELLED, best)
        if self._stopwatch.seconds > self._options.timelimit:
            return Ending(Status.TIME_LIMIT, best)
        return None

    def end_attempt(self, *, stalled: bool) -> Ending | None:
        """An attempt that can go no further may still have passed the test, allowing for rounding."""
        if self._closest is None:
            return None
        point = self._judge.point(self._closest[1], allow_for_rounding=True)
        if stalled:
            self.closest = point if self.closest is None else min(point, self.closest, key=worst)
        return Ending(Status.OPTIMAL, point) if worst(point) <= LEEWAY * self._options.precision else None

    def acceptable(self) -> Point | None:
        point = self.closest
        return (
            point
            if point and point.residuals.feasibility <= FEASIBLE and worst(point) <= ACCEPTABLE
            else None
        )

    def _rank(self, point: Point) -> tuple[float, float]:
        return max(point.residuals.feasibility, FEASIBLE), self._sense * point.objective

    def _mark_progress(self, point: Point) -> None:
        """Progress halves the KKT error, cuts the violation by a tenth, or gains objective while feasible."""
        violation, objective = point.residuals.feasibility, self._sense * point.objective
        error_mark, violation_mark, objective_mark = self._marks
        gains = (
            worst(point) < error_mark / 2,
            FEASIBLE < violation < 0.9 * violation_mark,
            violation < NEARLY_FEASIBLE and objective + GAIN * max(abs(objective), 1e-6) < objective_mark,
        )
        self.steps_without_progress = 0 if any(gains) else self.steps_without_progress + 1
        self._marks = np.where(gains, (worst(point), violation, objective), self._marks)
