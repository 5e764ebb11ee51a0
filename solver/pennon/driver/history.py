"""What a solve has seen so far: over all its strategies, and in the attempt under way."""

from enum import Enum, auto

import numpy as np

from pennon.linalg.arrays import Vector
from pennon.optimality.assessment import Assessment
from pennon.optimality.kkt_test import KKTTest
from pennon.options import Options
from pennon.results.solution import Iterations
from pennon.runtime.frozen import frozen

# These are tuned.
NEARLY_FEASIBLE = 1e-3
MET = 1e-10
SHORT = 1e-4  # The length of a step.
GAIN = 1e-3  # The relative change in the objective that counts as progress.


class StopReason(Enum):
    """Why an attempt stopped. What its point is, is for conclusion.py to say."""

    CONVERGED = auto()
    UNBOUNDED = auto()
    INFEASIBLE = auto()  # By a proof.
    CANCELLED = auto()
    TIME_LIMIT = auto()
    ITERATION_LIMIT = auto()
    # After these, another strategy may do better.
    UNDEFINED_START = auto()
    STALLED = auto()
    LOCALLY_INFEASIBLE = auto()
    # The strategy goes on, with its next pipeline.
    PIPELINE_SOLVED = auto()
    # The attempt goes on, in new units.
    MOVED_FAR = auto()


@frozen
class Stop:
    reason: StopReason
    text: str = ""  # Completes "No optimum: …".
    found: Assessment | None = None  # The point that has converged, or shows the problem to be unbounded.


@frozen
class Conflict:
    """A stationary point of the violation, with the rows' multipliers in minimising it."""

    found: Assessment
    y: Vector


class History:
    """All strategies share it, and with it the limits, the count of steps and the best point."""

    def __init__(self, test: KKTTest) -> None:
        self.test = test
        self.stops: list[Stop] = []  # One for each strategy that has ended.
        self.attempts = 0  # Those of them that reached a first iterate.
        self.steps, self.outer = -1, 0  # The very first iterate is step 0.
        self.previous: Assessment | None = None
        self.last: Assessment | None = None
        self.best: Assessment | None = None  # Feasible before infeasible, then by objective.
        self._best_rank = True, np.inf, np.inf
        self.closest: Assessment | None = None  # To passing the KKT test, among the attempts that stalled.
        self.least_infeasibility = np.inf  # 0 once a point has met the constraints to within rounding.
        self.changed_units = False  # Some attempt has scaled the variables, or has been scaled anew.
        self.has_adapted = False  # Some attempt has taken Mehrotra's start or his predictor's barrier.
        self.conflicts = 0
        self.least_conflict: Conflict | None = None

    @property
    def iterations(self) -> Iterations:
        return Iterations(self.outer, max(0, self.steps))

    @property
    def seen_feasible(self) -> bool:
        return self.best is not None and self.best.is_feasible

    @property
    def acceptable(self) -> Assessment | None:
        return self.closest if self.closest and self.closest.is_acceptable else None

    def add(self, found: Assessment, outer: int) -> Assessment:
        """Returns the best point so far."""
        self.previous, self.last, self.steps, self.outer = self.last, found, self.steps + 1, outer
        is_feasible, objective = found.is_feasible, self.test.problem.sense * found.point.objective
        rank = not is_feasible, found.infeasibility * (not is_feasible), objective
        if self.best is None or not self._best_rank < rank:
            self.best, self._best_rank = found, rank
        self.least_infeasibility = min(
            self.least_infeasibility, found.infeasibility if found.violation > MET else 0.0
        )
        return self.best

    def add_conflict(self, conflict: Conflict) -> None:
        self.conflicts += 1
        if not self.least_conflict or conflict.found.infeasibility < self.least_conflict.found.infeasibility:
            self.least_conflict = conflict

    def add_stalled(self, found: Assessment) -> None:
        if self.closest is None or found.error <= self.closest.error:
            self.closest = found


class Attempt:
    """One run of Algorithm 1, as the stopping rules see it after each iterate."""

    current: Assessment
    may_stop: bool  # The method has no objection to ending here.

    def __init__(self, history: History, options: Options) -> None:
        self.history, self.options = history, options
        self.iterates = 0
        self.optimal_iterates = 0  # Those that passed the KKT test.
        self.passed: Assessment | None = None  # The last of them at which the method may stop,
        self.steps_since_passed = 0  # and the steps after it.
        self.least_error = np.inf  # Among those at which the method may stop.
        self.steps_without_progress = 0
        self.short_steps = 0  # In a row, without progress.
        # Each at its last real progress. The first is within a factor of two of the least KKT error.
        self.error_mark = self._violation_mark = self._objective_mark = np.inf

    def add(self, found: Assessment, *, may_stop: bool, length: float) -> bool:
        """Returns whether this is the closest yet to passing the KKT test."""
        self.current, self.iterates = found, self.iterates + 1
        self.may_stop = may_stop or self.history.test.problem.functions.structure.constant_objective
        error, is_optimal = found.error, found.is_optimal(self.options.precision)
        self.optimal_iterates += is_optimal
        self.steps_since_passed += 1
        if self.may_stop and is_optimal:
            self.passed, self.steps_since_passed = found, 0
        self._mark_progress(found, error)
        self.short_steps = self.short_steps + 1 if length < SHORT and self.steps_without_progress else 0
        if is_closest := self.may_stop and not error > 1.1 * self.least_error:  # Later is better settled.
            self.least_error = min(self.least_error, error)
        return is_closest

    def _mark_progress(self, found: Assessment, error: float) -> None:
        """Progress halves the KKT error, cuts the violation by a tenth, or gains objective while feasible."""
        violation, objective = found.infeasibility, self.history.test.problem.sense * found.point.objective
        self.steps_without_progress += 1
        if error < self.error_mark / 2:
            self.error_mark, self.steps_without_progress = error, 0
        if violation < 0.9 * self._violation_mark and not found.is_feasible:
            self._violation_mark, self.steps_without_progress = violation, 0
        if (
            violation < NEARLY_FEASIBLE
            and objective + GAIN * max(abs(objective), 1e-6) < self._objective_mark
        ):
            self._objective_mark, self.steps_without_progress = objective, 0
