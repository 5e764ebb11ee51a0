"""Which attempts to make, and in what order. Each is Algorithm 1 with some minimiser for step (i)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto

from pennon.linalg.arrays import Vector
from pennon.methods.outer import Minimiser
from pennon.methods.primal_dual.minimiser import Lifted
from pennon.model.problem import Problem, Slopes
from pennon.options import Options


class Origin(Enum):
    WARM = auto()  # The given point and multipliers.
    START = auto()  # The given point.
    SHAKEN = auto()  # A point some way from it.
    BEST = auto()  # The best point so far.


# Takes the first point and, for a warm start, its multipliers.
Build = Callable[[Problem, Options, Slopes, Vector | None], Minimiser]


@dataclass(frozen=True, slots=True)
class Attempt:
    name: str  # Of the method, as the log shows it.
    build: Build
    origin: Origin = Origin.START
    description: str = ""  # Completes "Trying again …".
    only_to_confirm: bool = False  # A finding of infeasibility must not rest on one attempt.
    scaled: bool = True


def attempts(options: Options, *, warm: bool) -> list[Attempt]:
    """The trust regions work on F itself, so `ncmode` implies the classic method unless another is named."""
    if options.method == "classic" or (options.method == "auto" and options.ncmode):
        return alone(Attempt("classic", _classic))
    cold = Attempt("lifted", Lifted, Origin.START, "with fresh multipliers")
    first = [replace(cold, origin=Origin.WARM)] if warm else []
    if options.method == "lifted":
        return first + alone(cold)
    return [
        *first,
        cold,
        Attempt("lifted", Lifted, Origin.BEST, "from the best point so far, scaled anew"),
        Attempt("lifted", _elastic, Origin.START, "from the start, unscaled and elastic", scaled=False),
        Attempt("lifted", Lifted, Origin.SHAKEN, "from a different start"),
        Attempt("classic", _trust_region, Origin.START, "with the classic method in a trust region"),
    ]


def alone(attempt: Attempt) -> list[Attempt]:
    return [attempt, Attempt(attempt.name, attempt.build, Origin.SHAKEN, "from a different start", True)]


def _elastic(problem: Problem, options: Options, start: Slopes, y: Vector | None) -> Minimiser:
    return Lifted(problem, options, start, y, elastic=True)


def _classic(problem: Problem, options: Options, start: Slopes, y: Vector | None) -> Minimiser:
    from pennon.methods.classic.minimiser import Classic  # Most solves never need it.

    return Classic(problem, options, start)


def _trust_region(problem: Problem, options: Options, start: Slopes, y: Vector | None) -> Minimiser:
    return _classic(problem, replace(options, ncmode=1, pinit=1e-3 * options.pinit), start, y)
