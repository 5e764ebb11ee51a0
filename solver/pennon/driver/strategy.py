"""A strategy is data: which problems to solve, by which method, from where, and when to give up."""

from collections.abc import Callable, Iterable
from enum import Enum, auto

from pennon.driver.history import History
from pennon.driver.initial_point import MARGIN
from pennon.driver.termination import Rule, settled
from pennon.methods.minimiser import Context, Minimiser
from pennon.model.functions import FirstDerivatives
from pennon.model.problem import Problem
from pennon.options import Options
from pennon.reformulations.pipeline import Pipeline
from pennon.reformulations.reformulation import Guess
from pennon.reformulations.scaling import Units
from pennon.runtime.frozen import frozen


class Origin(Enum):
    WARM = auto()  # The given point and multipliers.
    START = auto()  # The given point.
    PERTURBED = auto()  # A point some way from it.
    BEST = auto()  # The best point so far if that is feasible, or else the given one.
    LAST = auto()  # The point at which the strategy before has ended.


@frozen
class Method:
    name: str  # As the log shows it.
    # Takes the first point, and the guess that led to it, for its multipliers.
    minimiser: Callable[[Problem, Context, FirstDerivatives, Guess], Minimiser]


@frozen
class Strategy:
    # Most have one. Each further one is solved from the last's answer, once a rule gives PIPELINE_SOLVED.
    pipelines: Callable[[], Iterable[Pipeline]]
    method: Method
    options: Options
    origin: Origin = Origin.START
    description: str = "with fresh multipliers"  # Completes "Trying again …".
    conditions: tuple[Callable[[History], bool], ...] = ()  # It is passed over unless they all hold.
    rules: tuple[Rule, ...] = (settled,)
    # Its pipelines have the model's feasible set, so a conflict in them is one in the model.
    exact: bool = True
    margin: float = MARGIN  # How far inside its bounds a cold start is.
    keeps_start: bool = True  # If that margin would spoil one that nearly meets the equalities.
    units: Units = Units.TRUSTING
    rescalings: int = 0
    adaptive: bool = False  # As in Context.


def first_cold(planned: list[Strategy], method: Method | None = None) -> int:
    """The place of the first that begins at the given point without multipliers, by this method or by any."""
    return next(
        k for k, each in enumerate(planned) if each.origin is Origin.START and method in (None, each.method)
    )
