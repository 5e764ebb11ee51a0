"""Steps away from a stationary point that is no minimum, which a shift of the Hessian may hide."""

import numpy as np

from pennon.linalg.arrays import largest
from pennon.methods.primal_dual.directions import Direction
from pennon.methods.primal_dual.line_search import FilterLineSearch, Step
from pennon.methods.primal_dual.subproblem import PrimalDualState

# These are tuned, on CUTE. A step must gain this share of f, or this times its rounding.
WORTHWHILE, VALLEY_GAIN, BEYOND_NOISE = 1e-9, 1e-6, 1e3


class Escape:
    """From the state at which this search began."""

    def __init__(self, search: FilterLineSearch) -> None:
        self._subproblem, self._state = search.subproblem, search.state
        self._directions, self._noise = search.directions, search.noise

    def off_saddle(self) -> Step | None:
        """A step along negative curvature that lowers the Lagrangian as promised, if there is one."""
        here, y = self._state.position, self._state.y
        direction, curvature = self._directions.most_curved()
        lagrangian = here.entry.objective + float(y @ here.residual)
        worthwhile = WORTHWHILE * max(1.0, abs(here.values.f)) + BEYOND_NOISE * self._noise
        length = min(max(1.0, largest(here.values.x)), 1e100)
        while (promise := -curvature * length * length / 8) > worthwhile:
            for dz, de in (
                (length * direction.z, length * direction.e),
                (-length * direction.z, -length * direction.e),
            ):
                if self._subproblem.barrier.max_step(here.d, dz, 0.9) < 1:
                    continue
                trial = self._subproblem.moved(here, dz, de, 1.0)
                if (
                    trial is not None
                    and trial.entry.theta <= here.entry.theta + 0.1 * length
                    and trial.entry.objective + float(y @ trial.residual) <= lagrangian - promise
                    and (point := self._subproblem.problem.derivatives(trial.values)) is not None
                ):
                    return Step(PrimalDualState(trial, point, y, self._state.w), 1.0, idle=False)
            length /= 2
        return self._along_valley(direction)

    def _along_valley(self, direction: Direction) -> Step | None:
        """The shift may also hide a descent so flat that its curvature is lost in rounding."""
        here, state, subproblem = self._state.position, self._state, self._subproblem
        slope = float(
            (state.point.gradient + subproblem.constraint_gradient(state)) @ direction.z[: len(here.values.x)]
        )
        best, gain = here, VALLEY_GAIN * abs(here.values.f) + BEYOND_NOISE * self._noise
        length = -2 * gain / slope if slope else np.inf
        while abs(length) < 1e15 and subproblem.barrier.max_step(here.d, length * direction.z, 0.9) == 1:
            trial = subproblem.moved(here, length * direction.z, length * direction.e, 1.0)
            if (
                not trial
                or trial.entry.theta > 2 * here.entry.theta
                or not trial.entry.objective < best.entry.objective - gain
            ):
                break
            best, length = trial, 2 * length
        point = None if best is here else subproblem.problem.derivatives(best.values)
        return Step(PrimalDualState(best, point, state.y, state.w), 1.0, idle=False) if point else None
