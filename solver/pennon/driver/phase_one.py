"""The strategies for bilinear matrix inequalities that the first attempt has failed to meet."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from pennon.driver.history import Attempt, History, Stop, StopReason
from pennon.driver.strategies import SEMIDEFINITE, may_hand_over
from pennon.driver.strategy import Origin, Strategy, first_cold
from pennon.driver.termination import step_limit
from pennon.model.model import Model
from pennon.reformulations.decay_rate import DecayRate, lyapunov_pairs
from pennon.reformulations.pipeline import Pipeline, build_pipeline
from pennon.runtime.stopwatch import Stopwatch

# These are tuned, on random LQR problems.
STEPS = 1000
CENTRING = 1e-3  # Times `alpha`. Off the central path, the steps creep along the curved boundary.
DIVERGED = 1e6  # The residual of stationarity.
_FOUND = Stop(StopReason.STALLED, "this search has found a point inside the matrix inequalities")


def with_phase_one(
    strategies: Iterable[Strategy], model: Model, pipeline: Pipeline, stopwatch: Stopwatch
) -> list[Strategy]:
    """After the first cold strategy, one that looks for a strictly feasible point, and one from there."""
    planned = list(strategies)
    place = first_cold(planned)
    cold, problem = planned[place], pipeline.original
    if not (may_hand_over(pipeline.problem, cold.options) and (pairs := lyapunov_pairs(model, problem))):
        return planned
    rewriter = partial(DecayRate, problem=problem, pairs=pairs)
    search = Strategy(
        lambda: (build_pipeline(model, stopwatch, [rewriter], problem),),
        SEMIDEFINITE,
        replace(cold.options, alpha=CENTRING * cold.options.alpha),
        description="from the start, minimising the matrices' generalised eigenvalue",
        rules=(_is_inside, step_limit(STEPS)),
        exact=False,
    )
    solve = replace(cold, origin=Origin.LAST, description="from that point", conditions=(_follows_success,))
    first = replace(cold, rules=(*cold.rules, _diverges))
    return [*planned[:place], first, search, solve, *planned[place + 1 :]]


def _diverges(attempt: Attempt) -> Stop | None:
    if not attempt.current.is_feasible and attempt.current.point.residuals.stationarity > DIVERGED:
        return Stop(StopReason.STALLED, "the multipliers grow, and the violation does not fall")
    return None


def _is_inside(attempt: Attempt) -> Stop | None:
    """The first feasible point may be barely so."""
    previous = attempt.history.previous
    is_inside = attempt.iterates > 1 and previous and previous.is_feasible and attempt.current.is_feasible
    return _FOUND if is_inside else None


def _follows_success(history: History) -> bool:
    return history.stops[-1] is _FOUND
