"""Which minimisers to try for step (i), and in what order."""

from collections.abc import Callable
from dataclasses import dataclass

from pennon.solver.method.lifted import Lifted
from pennon.solver.method.outer import Minimiser
from pennon.solver.options import Options
from pennon.solver.problem import Problem, Slopes


@dataclass(frozen=True, slots=True)
class Method:
    name: str  # As the log shows it.
    build: Callable[[Problem, Options, Slopes], Minimiser]


def methods(options: Options) -> list[Method]:
    """The trust regions work on F itself, so `ncmode` implies the classic method unless another is named."""
    if options.method == "classic" or (options.method == "auto" and options.ncmode):
        return [Method("classic", _classic)]
    return [Method("lifted", Lifted)]


def _classic(problem: Problem, options: Options, start: Slopes) -> Minimiser:
    from pennon.solver.method.classic import Classic  # Most solves never need it.

    return Classic(problem, options, start)
