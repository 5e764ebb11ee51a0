"""The watchdog (Chamberlain, Powell, Lemaréchal and Pedersen, 1982), for a search that keeps cutting steps.

Along curved rows Newton's full steps may converge although the first of them looks worse. So a few are taken
on trust, and undone unless the filter accepts where they have led.
"""

from pennon.methods.primal_dual.directions import Direction
from pennon.methods.primal_dual.filter import Filter
from pennon.methods.primal_dual.line_search import FilterLineSearch, Step
from pennon.methods.primal_dual.subproblem import PrimalDualState

CUT_STEPS = 5  # In a row, before it wakes. Tuned: snake and the brainpc models of CUTE move with it.
TRUSTED_STEPS = 3  # As in Ipopt.


class Watchdog:
    def __init__(self) -> None:
        self._cut_steps = self._trusted_steps = 0
        self._origin: tuple[PrimalDualState, Direction] | None = None

    @property
    def is_awake(self) -> bool:
        return self._origin is not None or self._cut_steps >= CUT_STEPS

    def note(self, direction: Direction, step: Step) -> None:
        """Take in a step of the line search."""
        self._cut_steps = self._cut_steps + 1 if step.length < 0.9 * direction.alpha_max else 0

    def forget(self) -> None:
        """The subproblem has changed, so its objective no longer compares with the origin's."""
        self._origin = None

    def step(
        self, search: FilterLineSearch, state: PrimalDualState, direction: Direction, filter_: Filter
    ) -> Step | PrimalDualState:
        """The full step, or else the state to go back to."""
        if self._origin is None:
            self._origin, self._cut_steps, self._trusted_steps = (state, direction), 0, 0
        origin, first = self._origin
        step = search.full_step(direction, filter_)
        if step and search.improves_on(origin.position, first, step.state.position, filter_):
            self.forget()
        elif step and self._trusted_steps < TRUSTED_STEPS:
            self._trusted_steps += 1
        else:
            self.forget()
            return origin
        return step
