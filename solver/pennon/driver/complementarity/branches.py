"""Solves the ordinary model that some choices make of one with pairs."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from math import inf

import numpy as np

from pennon.driver.complementarity.runs import Runs
from pennon.driver.conclusion import conclude, explain
from pennon.driver.history import History
from pennon.driver.initial_point import telling_point
from pennon.driver.planning import plan_model
from pennon.driver.strategies import BLOCKS, SQUARE
from pennon.driver.strategy import Origin, Strategy
from pennon.optimality import diagnosis
from pennon.optimality.kkt_test import KKTTest
from pennon.options import Options
from pennon.reformulations.complementarity.corners import Choices, Corners
from pennon.reformulations.presolve import Contradiction
from pennon.results.solution import Point, Start, Status
from pennon.runtime.frozen import frozen

# These are tuned.
TRIAL_STEPS = 300
POLISHED, POLISHING_STEPS = 1e-3, 8  # Times `precision`.


@frozen
class Outcome:
    choices: Choices
    status: Status
    point: Point | None
    explanation: Callable[[], diagnosis.Explanation]
    value: float = inf  # The objective to be minimised, if the model is solved. −∞ if it is unbounded.
    objective_size: float = 0.0

    @property
    def is_solved(self) -> bool:
        return self.status in (Status.OPTIMAL, Status.ACCEPTABLE)


def warm(point: Point) -> Start:
    return Start(point.x, point.duals, point.bound_duals, 0.0)


def solve_choices(
    corners: Corners, choices: Choices, start: Start, runs: Runs, *, thorough: bool = False
) -> Outcome:
    """Unless it is `thorough`, it is a trial: it has few strategies, and one conflict makes it infeasible."""
    return _solved(corners, choices, start, runs, runs.options, inf if thorough else TRIAL_STEPS)


def polished(corners: Corners, branch: Outcome, runs: Runs) -> Outcome:
    """A row is tested against its terms, but users hold a pair against 0. A step or two closes the rest."""
    precision, point = POLISHED * runs.options.precision, branch.point
    if (
        not point
        or branch.status is not Status.OPTIMAL
        or (error := _pairs_error(corners, branch.choices, point)) <= precision
    ):
        return branch
    closer = _solved(
        corners,
        branch.choices,
        warm(point),
        runs,
        replace(runs.options, precision=precision),
        POLISHING_STEPS,
    )
    is_closer = (
        closer.status is Status.OPTIMAL
        and closer.point
        and _pairs_error(corners, branch.choices, closer.point) < error
    )
    return replace(closer, value=min(closer.value, branch.value)) if is_closer else branch


def _pairs_error(corners: Corners, choices: Choices, point: Point) -> float:
    _, _, lower, upper = corners.bounds_for(choices)
    c = point.constraints[: len(lower)]
    return float(np.maximum(lower - c, c - upper)[corners.pairs.rows].max(initial=0.0))


def _solved(
    corners: Corners, choices: Choices, start: Start, runs: Runs, options: Options, most_steps: float
) -> Outcome:
    model, thorough = corners.restricted(choices), most_steps == inf
    try:
        kinks, pipeline, strategies = plan_model(model, options, start, runs.stopwatch)
    except Contradiction as found:
        return Outcome(choices, Status.INFEASIBLE, None, partial(diagnosis.contradiction, model, found))
    test = KKTTest(pipeline.original, telling_point(model.start, start), (pipeline.lower, pipeline.upper))
    if not (thorough or kinks):
        strategies = _for_trial(strategies)
    history = runs.run(test, start, strategies, most_steps)
    conclusion = conclude(history, options.precision, has_freedom=pipeline.problem.n > 0)
    status, assessed = conclusion.status, conclusion.found
    if not thorough and status in (Status.FAILED, Status.ITERATION_LIMIT) and _is_in_conflict(history):
        status = Status.INFEASIBLE
    explanation = partial(explain, conclusion, history, model, pipeline, start.x, kinks)
    outcome = Outcome(choices, status, test.reported(assessed) if assessed else None, explanation)
    if assessed and outcome.is_solved:
        value = model.sense * assessed.point.objective
        return replace(outcome, value=value, objective_size=assessed.objective_size)
    return replace(outcome, value=-inf) if status is Status.UNBOUNDED else outcome


def _for_trial(strategies: Iterable[Strategy]) -> Iterator[Strategy]:
    """Up to the first cold one with a barrier."""
    for each in strategies:
        if each.method is not BLOCKS:
            yield replace(each, conditions=(*each.conditions, _is_undecided))
        if each.origin is Origin.START and each.method not in (SQUARE, BLOCKS):
            return


def _is_in_conflict(history: History) -> bool:
    return bool(history.conflicts) and not history.seen_feasible


def _is_undecided(history: History) -> bool:
    """Among linear rows, another start would meet the same conflict."""
    return not (_is_in_conflict(history) and history.test.problem.functions.structure.has_linear_rows_alone)
