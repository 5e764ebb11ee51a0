"""From why the solve stopped and what its points are, to a status with its message and diagnosis."""

from typing import TYPE_CHECKING, assert_never

from pennon.driver.history import History, StopReason
from pennon.driver.initial_point import MARGIN
from pennon.linalg.arrays import Vector
from pennon.linalg.bounds import pushed_into_bounds
from pennon.model.model import Model
from pennon.optimality.assessment import STATIONARY_AT_KINK, Assessment, precision_at_kink
from pennon.optimality.unbounded import pole
from pennon.reformulations.pipeline import Pipeline
from pennon.results.solution import Status
from pennon.runtime.frozen import frozen

if TYPE_CHECKING:
    from pennon.optimality.diagnosis import Explanation
    from pennon.optimality.kinks import Kinks

FAR_CLOSER = 100  # Tuned.

_MESSAGES = {
    Status.OPTIMAL: "Found a point that passes the test of local optimality.",
    Status.ACCEPTABLE: "Found a feasible, nearly optimal point, and can get no closer.",
    Status.ITERATION_LIMIT: "Stopped at the limit on {reason}, with the best point so far.",
    Status.TIME_LIMIT: "Stopped at the time limit, with the best point so far.",
    Status.CANCELLED: "Cancelled, with the best point so far.",
    Status.FAILED: "Found no optimum: {reason}.",
}
_GLOBAL = "Found a global optimum, since the problem is linear."
_LOCAL = "Found a local optimum. Unless the problem is convex, other starts may lead to better ones."
_UNDEFINED = (
    "The model is undefined at the start and at every point tried near it. "
    "Give a start, or bounds, within the functions' domains."
)


@frozen
class Conclusion:
    status: Status
    found: Assessment | None  # None if no strategy reached a first iterate.
    reason: str = ""  # Of a failure.


def conclude(history: History, precision: float, *, has_freedom: bool) -> Conclusion:
    """Without freedom, presolve has left only one point."""
    stop, best = history.stops[-1], history.best
    if best is None:
        reasons = [each.text for each in history.stops if each.reason is not StopReason.UNDEFINED_START]
        return Conclusion(Status.FAILED, None, reasons[-1] if reasons else "")
    match stop.reason:
        case StopReason.CONVERGED:
            assert stop.found
            return _solved(Status.OPTIMAL, stop.found, best, precision)
        case StopReason.UNBOUNDED:
            return Conclusion(Status.UNBOUNDED, stop.found)
        case StopReason.INFEASIBLE:
            assert history.least_conflict
            return Conclusion(Status.INFEASIBLE, history.least_conflict.found)
        case StopReason.CANCELLED:
            return Conclusion(Status.CANCELLED, best)
        case StopReason.TIME_LIMIT:
            return Conclusion(Status.TIME_LIMIT, best)
        case StopReason.ITERATION_LIMIT:
            otherwise = Status.ITERATION_LIMIT
        case (
            StopReason.UNDEFINED_START
            | StopReason.STALLED
            | StopReason.LOCALLY_INFEASIBLE
            | StopReason.PIPELINE_SOLVED
            | StopReason.MOVED_FAR
        ):
            otherwise = Status.FAILED
        case unknown:
            assert_never(unknown)
    if history.acceptable:
        return _solved(Status.ACCEPTABLE, history.acceptable, best, precision)
    conflict, confirmed = history.least_conflict, history.attempts > 1 or not has_freedom
    if conflict and confirmed and history.least_infeasibility > 0:
        # A local minimum of the violation says nothing of the problem if some attempt came far closer.
        is_global = history.test.problem.functions.structure.has_linear_rows_alone
        if is_global or conflict.found.infeasibility <= FAR_CLOSER * history.least_infeasibility:
            return Conclusion(Status.INFEASIBLE, conflict.found)
    has_left = stop.reason is StopReason.LOCALLY_INFEASIBLE and history.seen_feasible
    return Conclusion(otherwise, best, "the steps left the feasible set for good" if has_left else stop.text)


def _solved(status: Status, found: Assessment, best: Assessment, precision: float) -> Conclusion:
    """On a kink without an epigraph, only the test on the model as written makes a point optimal."""
    if not found.as_written:
        return Conclusion(status, found)
    if found.as_written.is_optimal(precision_at_kink(precision)):
        return Conclusion(Status.OPTIMAL, found.as_written)
    if found.error <= STATIONARY_AT_KINK:
        return Conclusion(Status.ACCEPTABLE, found)
    if found.as_written.is_acceptable:
        return Conclusion(Status.ACCEPTABLE, found.as_written)
    return Conclusion(Status.FAILED, best, "the steps do not settle at a kink")


def explain(
    conclusion: Conclusion,
    history: History,
    model: Model,
    pipeline: Pipeline,
    start: Vector,
    kinks: "Kinks | None",
) -> "Explanation":
    status, found, problem = conclusion.status, conclusion.found, pipeline.original
    message = _MESSAGES.get(status, "").format(reason=conclusion.reason)
    if status is Status.ACCEPTABLE and found and found.as_written and kinks:
        return f"Found a feasible point that is stationary at a kink of {kinks.nearest(found.point)}.", ()
    if status is Status.OPTIMAL and problem.layout and not problem.functions.structure.constant_objective:
        return _GLOBAL if problem.functions.structure.is_linear else _LOCAL, ()
    if status in (Status.OPTIMAL, Status.ACCEPTABLE):
        return message, ()
    # A solve that succeeds never loads these.
    from pennon.optimality import diagnosis
    from pennon.optimality.conflict import members
    from pennon.optimality.domain_errors import evaluation_error

    if found is None and conclusion.reason:
        return message, ()
    if found is None:
        finding = evaluation_error(
            model, problem, pushed_into_bounds(start, pipeline.lower, pipeline.upper, MARGIN)
        )
        return _UNDEFINED, (finding,) if finding else ()
    if status is Status.INFEASIBLE and history.least_conflict:
        to_blame = members(problem, found.point, -history.least_conflict.y, history.test.yardsticks.typical)
        is_convex = pipeline.problem.functions.structure.has_linear_rows_alone  # With epigraphs and cones.
        return diagnosis.conflict(model, problem, found.point, to_blame, is_convex=is_convex)
    if status is Status.UNBOUNDED and (j := pole(history.test, found)) is not None:
        return diagnosis.at_pole(model, found.point, j, *history.test.bounds)
    if status is Status.UNBOUNDED:
        return diagnosis.runaway(model, found.point)
    if history.conflicts and not history.seen_feasible:
        message += " An attempt ended at a local minimum of the violation, so the problem may be infeasible."
    return message, diagnosis.unfinished(model, problem, found.point, status)
