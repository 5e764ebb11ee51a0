"""The stopping rules. Each looks at an attempt after every iterate, and the first that gives a Stop ends it.

ALWAYS holds in every attempt. Then come cancelling and the time limit, and then the strategy's own `rules`.
"""

from collections.abc import Callable

import numpy as np

from pennon.driver.history import Attempt, Stop, StopReason
from pennon.linalg.reductions import absolute_sum, largest
from pennon.optimality.assessment import ACCEPTABLE
from pennon.optimality.unbounded import is_unbounded, pole

Rule = Callable[[Attempt], Stop | None]

# These are tuned, on CUTE.
POLISHING_STEPS = 8  # So many iterates that pass the KKT test may try to reach `precision` itself.
GAP = 0.5  # Times `precision`: the duality gap at which to stop polishing.
TIGHT_GAP, TIGHTENING_STEPS = 1e-3, 2  # So many may try for this gap for each active bound.
STATIONARY_STEPS, UNCHANGED = 20, 1e-10
SETTLING_STEPS = 100
PATIENCE = 300
SHORT_STEPS = 50


def unbounded(attempt: Attempt) -> Stop | None:
    found, history = attempt.current, attempt.history
    if attempt.iterates == 1 or not (history.previous and found.violation <= ACCEPTABLE):
        return None
    at_pole = attempt.iterates % 10 == 0 and pole(history.test, found) is not None
    if at_pole or is_unbounded(history.test, history.previous.point, found.point):
        return Stop(StopReason.UNBOUNDED, found=found)
    return None


def converged(attempt: Attempt) -> Stop | None:
    found, precision = attempt.current, attempt.options.precision
    if found is not attempt.passed:  # Polishing may have lost the way.
        is_lost = attempt.passed and attempt.steps_since_passed > POLISHING_STEPS
        return Stop(StopReason.CONVERGED, found=attempt.passed) if is_lost else None
    polished = found.error <= precision and found.gap <= GAP * precision
    # The active rows should end on their bounds. Matrices and cones cannot be brought so close.
    tight = TIGHT_GAP * precision
    is_tight = polished and (
        found.is_conic or found.gap <= tight or found.gap <= tight * _active_count(attempt)
    )
    if is_tight or attempt.optimal_iterates > (TIGHTENING_STEPS if polished else POLISHING_STEPS):
        return Stop(StopReason.CONVERGED, found=found)
    return None


def _active_count(attempt: Attempt) -> float:
    """About how many bounds and inequalities share the gap: their multipliers' sum, over the largest."""
    point, problem = attempt.current.point, attempt.history.test.problem
    multipliers = np.concatenate((point.duals[~problem.equalities], point.bound_duals))
    return max(1.0, absolute_sum(multipliers) / (largest(multipliers) or 1.0))


def out_of_steps(attempt: Attempt) -> Stop | None:
    if attempt.history.steps < attempt.options.maxsteps:
        return None
    if attempt.passed:  # Only the polishing is cut short.
        return Stop(StopReason.CONVERGED, found=attempt.passed)
    return Stop(StopReason.ITERATION_LIMIT, "Newton steps")


ALWAYS: tuple[Rule, ...] = (unbounded, converged, out_of_steps)


def settled(attempt: Attempt) -> Stop | None:
    """The attempt has an acceptable point, and has stopped improving on it."""
    close = attempt.least_error <= ACCEPTABLE and attempt.history.seen_feasible
    return no_progress(attempt) if close and attempt.steps_without_progress > SETTLING_STEPS else None


def is_stationary(attempt: Attempt) -> bool:
    """The steps change nothing, at a nearly feasible point. It may pass, allowing for rounding."""
    idle = attempt.steps_without_progress
    if not idle or idle % STATIONARY_STEPS or attempt.current.violation > ACCEPTABLE:
        return False
    assert attempt.history.previous
    f, size = attempt.current.point.objective, attempt.current.objective_size
    return abs(f - attempt.history.previous.point.objective) <= UNCHANGED * max(abs(f), size)


def stuck(attempt: Attempt) -> Stop | None:
    return (
        no_progress(attempt)
        if attempt.steps_without_progress > PATIENCE or attempt.short_steps > SHORT_STEPS
        else None
    )


def step_limit(steps: int) -> Rule:
    def rule(attempt: Attempt) -> Stop | None:
        return (
            Stop(StopReason.STALLED, f"{steps} steps were not enough") if attempt.iterates >= steps else None
        )

    return rule


def no_progress(attempt: Attempt) -> Stop:
    return Stop(StopReason.STALLED, f"{attempt.steps_without_progress} steps in a row made no progress")
