"""In place of a restoration phase, the rows give way, under an augmented Lagrangian of their own."""

from dataclasses import replace

import numpy as np

from pennon.linalg.arrays import Vector, largest
from pennon.methods.outer import LocallyInfeasible, Stalled
from pennon.methods.primal_dual.subproblem import RIGID, State, Subproblem

FIRST_PULL = 1e4
STRONGEST_PULL = 1e22
PROGRESS = 0.25  # What ‖e‖ must shrink by in an outer iteration for v to be updated.
RUNAWAY = 3  # What it may grow by.
TIGHTEN, TIGHTEN_HARD = 0.1, 0.03  # Factors on pₑ, with that progress and without.
SETTLED = 0.1  # x still follows the growing multipliers if it moves by more than this, relatively.
MET = 1e-9
OVERWHELMING = 1e8  # Multipliers this much larger than ∇f leave only the violation in the objective.


class Elasticity:
    def __init__(self) -> None:
        self._pull = FIRST_PULL / 10
        self._last = 0.0
        self._last_x: Vector | float = np.inf

    def absorb(self, subproblem: Subproblem, state: State) -> tuple[Subproblem, State]:
        """Let e take up the residual, which makes the point feasible. ‖e‖/pₑ grows tenfold each time."""
        self._pull *= 10
        if self._pull > STRONGEST_PULL:
            raise Stalled("the line search keeps failing at points that violate the constraints")
        here = state.position
        e = here.values.c - here.s
        self._last = largest(e)
        subproblem = replace(subproblem, v=np.zeros(len(e)), pe=max(self._last, 1e-8) / self._pull)
        w = np.minimum(subproblem.walls.forces(here.d), self._pull)
        y = subproblem.multipliers(e / subproblem.pe, w)
        return subproblem, State(subproblem.position(here.values, here.s, e, here.d), state.slopes, y, w)

    def runs_away(self, state: State) -> bool:
        """The objective gains more from violating the rows than their penalty takes."""
        return largest(state.position.e) > RUNAWAY * max(self._last, 1e-8)

    def tighten(self, subproblem: Subproblem, state: State) -> tuple[Subproblem, bool]:
        """Steps (ii) and (iii) for v and pₑ, and whether e shrank as it should."""
        size = largest(state.position.e)
        self._pull = max(self._pull, largest(state.y))
        x = state.position.values.x
        settled, self._last_x = largest(x - self._last_x) <= SETTLED * max(largest(x), 1e-3), x
        if size <= max(PROGRESS * self._last, MET):
            self._last = size
            pe = subproblem.pe * TIGHTEN
            rigid = pe <= RIGID or size <= MET
            return replace(subproblem, v=None if rigid else state.y, pe=RIGID if rigid else pe), True
        if size > 1e-7 and settled and _stationary(subproblem, state):
            raise LocallyInfeasible(state.y / largest(state.y))
        if self._pull > STRONGEST_PULL or subproblem.pe < 1e-24:
            raise Stalled("the constraints cannot be met more closely")
        return replace(subproblem, pe=subproblem.pe * TIGHTEN_HARD), False


def _stationary(subproblem: Subproblem, state: State) -> bool:
    """Whether no move lowers the violation, to first order."""
    negligible = largest(state.y) / OVERWHELMING
    return max(1.0, largest(state.slopes.gradient), largest(subproblem.forces_on_x(state)) / 10) < negligible
