"""Elastic mode. In place of a restoration phase, the rows get an augmented Lagrangian of their own."""

from dataclasses import replace

import numpy as np

from pennon.linalg.arrays import Vector, largest
from pennon.methods.minimiser import LocallyInfeasible, Stalled
from pennon.methods.primal_dual.subproblem import DUAL_REGULARISATION, PrimalDualState, Subproblem

# These are tuned. The hard process models discopt_beuster and minotaur_gastrans582 move with them.
FIRST_MULTIPLIER, LARGEST_MULTIPLIER = 1e4, 1e22  # ‖e‖/pₑ on entering.
PROGRESS = 0.25  # What ‖e‖ must shrink by in an outer iteration for v to be updated.
RUNAWAY = 3  # What it may grow by.
TIGHTEN, TIGHTEN_HARD = 0.1, 0.03  # Factors on pₑ, with that progress and without.
SETTLED = 0.1  # x still follows the growing multipliers if it moves by more than this, relatively.
MET = 1e-9
OVERWHELMING = 1e8  # Multipliers this much larger than ∇f leave only the violation in the objective.


class ElasticMode:
    def __init__(self) -> None:
        self._multiplier = FIRST_MULTIPLIER / 10
        self._last_violation = 0.0
        self._last_x: Vector | float = np.inf

    def enter(self, subproblem: Subproblem, state: PrimalDualState) -> tuple[Subproblem, PrimalDualState]:
        """Let e take up the residual, which makes the point feasible. ‖e‖/pₑ grows tenfold each time."""
        self._multiplier *= 10
        if self._multiplier > LARGEST_MULTIPLIER:
            raise Stalled("the line search keeps failing at points that violate the constraints")
        here = state.position
        e = here.values.c - here.s
        if cones := subproblem.problem.cones:
            e[cones.rows] = 0.0
        self._last_violation = largest(e)
        pe = max(self._last_violation, 1e-8) / self._multiplier
        subproblem = replace(subproblem, v=np.zeros(len(e)), pe=pe)
        w = np.minimum(subproblem.barrier.multipliers(here.d), self._multiplier)
        y = subproblem.row_multipliers(e / pe, w)
        return subproblem, PrimalDualState(
            subproblem.position(here.values, here.s, e, here.d), state.point, y, w
        )

    def runs_away(self, state: PrimalDualState) -> bool:
        """The objective gains more from violating the rows than their penalty takes."""
        return largest(state.position.e) > RUNAWAY * max(self._last_violation, 1e-8)

    def has_progressed(self, state: PrimalDualState) -> bool:
        return largest(state.position.e) <= max(PROGRESS * self._last_violation, MET)

    def tightened(self, subproblem: Subproblem, state: PrimalDualState) -> Subproblem:
        """Step (iii) for pₑ. Elastic mode ends once the rows are met, or pₑ is negligible."""
        violation, x = largest(state.position.e), state.position.values.x
        self._multiplier = max(self._multiplier, largest(state.y))
        settled, self._last_x = largest(x - self._last_x) <= SETTLED * max(largest(x), 1e-3), x
        if self.has_progressed(state):
            self._last_violation, pe = violation, subproblem.pe * TIGHTEN
            if pe <= DUAL_REGULARISATION or violation <= MET:
                return replace(subproblem, v=None, pe=DUAL_REGULARISATION)
            return replace(subproblem, pe=pe)
        if violation > 1e-7 and settled and _violation_is_stationary(subproblem, state):
            raise LocallyInfeasible(state.y / largest(state.y))
        if self._multiplier > LARGEST_MULTIPLIER or subproblem.pe < 1e-24:
            raise Stalled("the constraints cannot be met more closely")
        return replace(subproblem, pe=subproblem.pe * TIGHTEN_HARD)


def _violation_is_stationary(subproblem: Subproblem, state: PrimalDualState) -> bool:
    unbalanced = max(1.0, largest(state.point.gradient), largest(subproblem.constraint_gradient(state)) / 10)
    return unbalanced < largest(state.y) / OVERWHELMING
