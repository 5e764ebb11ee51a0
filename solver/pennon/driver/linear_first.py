"""After a local minimum of the violation: meet the linear rows alone, and solve from there.

Nonlinear rows may wall the start off from the linear ones, as in Wächter and Biegler's example (2000).
"""

from dataclasses import replace

import numpy as np

from pennon.driver.history import Attempt, History, Stop, StopReason
from pennon.driver.strategy import Origin, Strategy
from pennon.driver.termination import step_limit
from pennon.optimality.assessment import FEASIBLE
from pennon.optimality.conflict import excess
from pennon.reformulations.pipeline import Pipeline
from pennon.reformulations.presolve import Presolve
from pennon.results.solution import Point

STEPS = 100  # Tuned.
_MET = Stop(StopReason.STALLED, "so far only the linear constraints hold")


def linear_first(cold: Strategy, pipeline: Pipeline) -> tuple[Strategy, Strategy]:
    """The search, and the solve from its end."""
    search = replace(
        cold,
        pipelines=lambda: (_without_nonlinear_rows(pipeline),),
        description="from the start, with the linear constraints alone",
        conditions=(_is_walled_off,),
        rules=(_meets_linear_rows, step_limit(STEPS)),
        exact=False,
        rescalings=0,
    )
    solve = replace(
        cold,
        origin=Origin.LAST,
        description="from that point",
        conditions=(lambda history: history.stops[-1] is _MET,),
    )
    return search, solve


def has_met_linear_rows(history: History) -> bool:
    return _MET in history.stops


def _without_nonlinear_rows(pipeline: Pipeline) -> Pipeline:
    problem = pipeline.problem
    is_linear = problem.functions.structure.linear_rows
    lower, upper = np.where(is_linear, (problem.row_lower, problem.row_upper), ((-np.inf,), (np.inf,)))
    return pipeline.then(Presolve(replace(problem, row_lower=lower, row_upper=upper)))


def _is_walled_off(history: History) -> bool:
    conflict = history.least_conflict
    if (
        not conflict
        or history.seen_feasible
        or history.test.problem.functions.structure.has_linear_rows_alone
    ):
        return False
    return not _linear_rows_hold(history, conflict.found.point)


def _meets_linear_rows(attempt: Attempt) -> Stop | None:
    return _MET if _linear_rows_hold(attempt.history, attempt.current.point) else None


def _linear_rows_hold(history: History, point: Point) -> bool:
    problem = history.test.problem
    violations = excess(problem, point) / history.test.yardsticks.row_sizes
    return not (violations[problem.functions.structure.linear_rows] > FEASIBLE).any()
