"""Which state the primal-dual method begins in: a first, and a second if the bounds block its direction.

Each state sets the τ that goes with it.
"""

import numpy as np

from pennon.linalg.arrays import Vector
from pennon.linalg.reductions import dot
from pennon.methods.primal_dual import start
from pennon.methods.primal_dual.adaptive import MANY_BOUNDS
from pennon.methods.primal_dual.barrier import Barrier
from pennon.methods.primal_dual.barrier_update import TIGHT, BarrierUpdate
from pennon.methods.primal_dual.directions import Direction
from pennon.methods.primal_dual.newton import NewtonSystem
from pennon.methods.primal_dual.subproblem import PrimalDualState, Subproblem
from pennon.model.functions import FirstDerivatives
from pennon.options import Options

# These are tuned, on CUTE, the large models, and models with changed bounds.
BLOCKED = 0.1  # The first α_max, under nonlinear rows.
LARGEST_WARM_TAU = 1e-4


class ColdOpening:
    def __init__(
        self, subproblem: Subproblem, system: NewtonSystem, update: BarrierUpdate, options: Options
    ) -> None:
        self._subproblem, self._system, self._update, self._pinit = subproblem, system, update, options.pinit
        self.has_factorised = False  # In looking for a second state, so the first direction is out of date.

    def first(self, point: FirstDerivatives) -> PrimalDualState:
        system = None if self._subproblem.problem.cones else self._system
        return start.cold(self._subproblem, point, system, self._update.unit)

    def second(self, direction: Direction | None, state: PrimalDualState) -> PrimalDualState | None:
        """Mehrotra's, with τ at `pinit` times the mean of w d. An LP needs no direction to be blocked."""
        if direction and not self._is_blocked(direction, state):
            return None
        from pennon.methods.primal_dual.mehrotra_start import mehrotra_start  # Most solves never load it.

        self.has_factorised = True
        if found := mehrotra_start(self._subproblem, state, self._system):
            self._update.tau = self._pinit * dot(found.w, found.position.d) / len(found.w)
        return found

    def _is_blocked(self, direction: Direction, state: PrimalDualState) -> bool:
        """Where the problem is not convex, the start may be what chooses the optimum."""
        barrier = self._subproblem.barrier
        assert isinstance(barrier, Barrier)
        are_linear = self._subproblem.problem.functions.structure.has_linear_rows_alone
        if self._system.shift or direction.alpha_max >= (1.0 if are_linear else BLOCKED):
            return False
        crossed = np.count_nonzero(state.position.d + barrier.sign * direction.z[barrier.index] < 0)
        return bool(crossed >= (1 if are_linear else MANY_BOUNDS))


class WarmOpening:
    has_factorised = False

    def __init__(self, subproblem: Subproblem, y: Vector, update: BarrierUpdate, options: Options) -> None:
        self._subproblem, self._y, self._update, self._options = subproblem, y, update, options

    def first(self, point: FirstDerivatives) -> PrimalDualState:
        """It hopes that the active set has stayed, and so begins at the last τ.

        With cones there is no second chance, and an unfinished solve resumes at the τ that it had.
        """
        update, options, f = self._update, self._options, point.values.f
        self._warm = start.Warm(self._subproblem, point, self._y)
        least, error = TIGHT * update.final_tau(f), self._warm.error
        resumed = update.tau if options.pinit > options.peps and update.is_above_final(f) else 0.0
        self._wider_tau = max(least, min(LARGEST_WARM_TAU, error**2), min(resumed, error))
        update.tau = self._wider_tau if resumed or self._subproblem.problem.cones else least
        return self._warm.centred(update.tau)

    def second(self, direction: Direction | None, state: PrimalDualState) -> PrimalDualState | None:
        """If the active set is changing: one with a τ that follows the start's KKT error."""
        barrier, here = self._subproblem.barrier, state.position
        assert direction
        assert isinstance(barrier, Barrier)
        if self._wider_tau <= self._update.tau or not barrier.changes_sides(here.d, state.w, direction.z):
            return None
        self._update.tau = self._wider_tau
        return self._warm.centred(self._wider_tau)
