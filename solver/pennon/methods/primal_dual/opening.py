"""Which state the primal-dual method begins in: a first, and a second if the bounds block its direction."""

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


class Opening:
    """Each of the two states sets the τ that goes with it. `y` are the multipliers of a warm start."""

    def __init__(
        self,
        subproblem: Subproblem,
        system: NewtonSystem,
        update: BarrierUpdate,
        point: FirstDerivatives,
        y: Vector | None,
    ) -> None:
        self._subproblem, self._system, self._update, self._point, self._y = (
            subproblem,
            system,
            update,
            point,
            y,
        )
        self._wider_tau = 0.0

    def first(self, options: Options) -> PrimalDualState:
        """A warm start hopes that the active set has stayed, and so begins at the last τ.

        With cones there is no second chance, and an unfinished solve resumes at the τ that it had.
        """
        subproblem, update, has_cones = self._subproblem, self._update, bool(self._subproblem.problem.cones)
        if self._y is None:
            return start.cold(subproblem, self._point, None if has_cones else self._system, update.unit)
        self._warm = start.Warm(subproblem, self._point, self._y)
        least, error = TIGHT * update.final_tau(self._point.values.f), self._warm.error
        is_unfinished = options.pinit > options.peps and update.is_above_final(self._point.values.f)
        resumed = update.tau if is_unfinished else 0.0
        self._wider_tau = max(least, min(LARGEST_WARM_TAU, error**2), min(resumed, error))
        update.tau = self._wider_tau if resumed or has_cones else least
        return self._warm.centred(update.tau)

    def widened(self, direction: Direction, state: PrimalDualState) -> PrimalDualState | None:
        """For a warm start whose active set is changing: one with a τ that follows its KKT error."""
        barrier = self._subproblem.barrier
        assert isinstance(barrier, Barrier)
        if self._wider_tau <= self._update.tau or not barrier.changes_sides(
            state.position.d, state.w, direction.z
        ):
            return None
        self._update.tau = self._wider_tau
        return self._warm.centred(self._wider_tau)

    def moved(
        self, direction: Direction | None, state: PrimalDualState, pinit: float
    ) -> PrimalDualState | None:
        """For a cold start: Mehrotra's, with τ at `pinit` times the mean of w d. An LP needs no direction.

        It gives this state back if it has used the Newton system in vain.
        """
        if direction and not self._is_blocked(direction, state):
            return None
        from pennon.methods.primal_dual.mehrotra_start import mehrotra_start  # Most solves never load it.

        if found := mehrotra_start(self._subproblem, state, self._system):
            self._update.tau = pinit * dot(found.w, found.position.d) / len(found.w)
        return found or state

    def _is_blocked(self, direction: Direction, state: PrimalDualState) -> bool:
        """Where the problem is not convex, the start may be what chooses the optimum."""
        barrier, are_linear = (
            self._subproblem.barrier,
            self._subproblem.problem.functions.structure.has_linear_rows_alone,
        )
        assert isinstance(barrier, Barrier)
        if self._system.shift or direction.alpha_max >= (1.0 if are_linear else BLOCKED):
            return False
        crossed = np.count_nonzero(state.position.d + barrier.sign * direction.z[barrier.index] < 0)
        return bool(crossed >= (1 if are_linear else MANY_BOUNDS))
