"""From how a search ended to its status, and a message that claims no more than is known."""

from enum import Enum

from pennon.results.solution import Status

NO_WHOLE_POINT = "No point with whole values for the integer variables meets the constraints."
RELAXATION_UNBOUNDED = (
    "The problem is unbounded with its integers relaxed. "
    "With whole values it may be unbounded, or infeasible."
)
_HEURISTIC = "The model is not known to be convex, so the search was a heuristic"
_REFUTED = "A point turned up below the bound, so the search was only a heuristic"


class SearchEnd(Enum):
    EXHAUSTED = Status.OPTIMAL, ""
    CANCELLED = Status.CANCELLED, "Cancelled"
    TIME = Status.TIME_LIMIT, "Stopped at the time limit"
    NODES = Status.ITERATION_LIMIT, "Stopped at the limit on nodes"
    STEPS = Status.ITERATION_LIMIT, "Stopped at the limit on Newton steps"


def described(
    ending: SearchEnd,
    *,
    has_point: bool,
    is_proved: bool,
    is_promised: bool,
    is_refuted: bool,
    is_complete: bool,
    is_polished: bool,
) -> tuple[Status, str]:
    """A complete search has solved or ruled out every node. A polished point has passed the KKT test."""
    status, stop = ending.value
    is_proved, unproved = is_proved and not is_refuted, _REFUTED if is_refuted else _HEURISTIC
    if ending is not SearchEnd.EXHAUSTED:
        found = "with the best point so far" if has_point else "before any point with whole values was found"
        return status, f"{stop}, {found}." + (
            "" if is_proved else f" {unproved}, and its bound is not proved."
        )
    if not has_point and not is_complete:
        return Status.FAILED, "Found no point with whole values, but some nodes could not be solved."
    if not has_point:
        doubt = f"Found no point with whole values. {unproved}, and there may be one."
        return Status.INFEASIBLE, NO_WHOLE_POINT if is_proved else doubt
    if not (is_complete and is_polished):
        doubt = "it does not pass the test of optimality" if is_complete else "some nodes could not be solved"
        heuristic = "" if is_proved else f" {unproved}."
        return Status.ACCEPTABLE, f"Found a feasible point with whole values, but {doubt}.{heuristic}"
    if not is_proved:
        return status, f"Found a local optimum with whole values. {unproved}, and there may be better ones."
    reason = "convex=1 says that the model is convex" if is_promised else "the model is convex"
    return status, f"Found an optimum with whole values. Its bound is proved, since {reason}."


def losses(count: int) -> tuple[str, ...]:
    nodes = "1 node" if count == 1 else f"{count:,} nodes"
    return (
        f"The search could not solve {nodes}, which may hold a better point. The bound allows for that.",
    ) * bool(count)
