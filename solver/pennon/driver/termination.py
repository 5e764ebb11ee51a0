"""The stopping rules. Each looks at an attempt after every iterate, and the first that gives a Stop ends it.

ALWAYS holds in every attempt. Then come cancelling and the time limit, and then the strategy's own `rules`.
"""

from collections.abc import Callable

from pennon.driver.history import Attempt, Stop, StopReason
from pennon.optimality.assessment import ACCEPTABLE
from pennon.optimality.unbounded import is_unbounded

Rule = Callable[[Attempt], Stop | None]

# These are tuned, on CUTE.
POLISHING_STEPS = 8  # So many iterates that pass the KKT test may try to reach `precision` itself.
GAP = 0.5  # Times `precision`: the duality gap at which to stop polishing.
SETTLING_STEPS = 100
PATIENCE = 300


def unbounded(attempt: Attempt) -> Stop | None:
    found, history = attempt.current, attempt.history
    if attempt.iterates == 1 or not (history.previous and found.is_feasible):
        return None
    if is_unbounded(history.test, history.previous.point, found.point):
        return Stop(StopReason.UNBOUNDED, found=found)
    return None


def converged(attempt: Attempt) -> Stop | None:
    found, precision = attempt.current, attempt.options.precision
    if not (attempt.may_stop and found.is_optimal(precision)):
        return None
    polished = found.error <= precision and found.gap <= GAP * precision
    if polished or attempt.optimal_iterates > POLISHING_STEPS:
        return Stop(StopReason.CONVERGED, found=found)
    return None


ALWAYS: tuple[Rule, ...] = (unbounded, converged)


def settled(attempt: Attempt) -> Stop | None:
    """The attempt has an acceptable point, and has stopped improving on it."""
    close = attempt.least_error <= ACCEPTABLE and attempt.history.seen_feasible
    return no_progress(attempt) if close and attempt.steps_without_progress > SETTLING_STEPS else None


def stuck(attempt: Attempt) -> Stop | None:
    return no_progress(attempt) if attempt.steps_without_progress > PATIENCE else None


def step_limit(steps: int) -> Rule:
    def rule(attempt: Attempt) -> Stop | None:
        return (
            Stop(StopReason.STALLED, f"{steps} steps were not enough") if attempt.iterates >= steps else None
        )

    return rule


def no_progress(attempt: Attempt) -> Stop:
    return Stop(StopReason.STALLED, f"{attempt.steps_without_progress} steps in a row made no progress")
