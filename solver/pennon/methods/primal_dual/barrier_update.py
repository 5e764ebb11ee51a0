"""The barrier's weight τ, which p follows down."""

import numpy as np

from pennon.methods.primal_dual.subproblem import State
from pennon.model.problem import Problem, Slopes
from pennon.options import Options

TAU_PER_P = 0.1  # In the objective's units for each wall.
SMALLEST_UNIT = 1e-3
LARGEST_UNIT = 1.0
SLOWEST_CUT = 0.4  # Times `penup`.
FASTEST_CUT = 1e-3
QUICK, SLOW = 3, 8  # Steps in an inner loop.
LAST_CUTS = 6  # By 10 each, below the τ that should have been small enough.
BLOCKED = 0.1  # A step that the walls cut to less than this.
BLOCKED_STEPS = 2
LARGEST_REOPENED = 100.0  # Beyond this the steps only centre, and the rows stay open.
SLOPE_SHARE = 0.1


class Schedule:
    def __init__(self, problem: Problem, options: Options, at: Slopes, walls: int) -> None:
        self._problem, self._options, self._walls = problem, options, max(1, walls)
        # On a fine mesh each of many walls has a small part in f, and a weight of 0.1 each would drown it.
        size = max(abs(at.values.f), float(np.abs(at.gradient).sum())) / self._walls
        self.unit = min(max(size, SMALLEST_UNIT), LARGEST_UNIT) if size and walls else 1.0
        self.tau = self.tau_for(options.pinit)
        self._cut, self._ceiling = 1.0, np.inf
        self._blocked = self._last_cuts = 0

    def tau_for(self, p: float) -> float:
        return TAU_PER_P * self.unit * p

    @property
    def penalty(self) -> float:
        return self.tau / (TAU_PER_P * self.unit)

    def small(self, at: Slopes) -> float:
        """A τ at which the walls' duality gap is well within `precision`."""
        size = abs(self._problem.objective_scale) * max(1.0, abs(at.values.model_f))
        return self._options.precision * min(0.01, size / max(100, 4 * self._walls))

    def fall(self, at: Slopes, steps: int) -> bool:
        """Cut τ after an inner loop, ever faster while the loops are short. False once that is futile."""
        if self.tau <= 1.5 * (small := self.small(at)):
            self._last_cuts += 1
            if self._last_cuts <= LAST_CUTS:
                self.tau /= 10
            return self._last_cuts <= LAST_CUTS
        slowest = SLOWEST_CUT * self._options.penup
        if steps <= QUICK:
            self._cut = max(FASTEST_CUT, min(self._cut, slowest) ** 1.5)
        elif steps > SLOW:
            self._cut = slowest
        self._ceiling = self.tau / 2
        self.tau = max(small, min(self._cut, slowest) * self.tau)
        return True

    def rise(self, state: State, longest: float, slope: float) -> bool:
        """Steps that keep hitting walls show that τ is too small for how much f has still to change.

        That is about |y|ᵀ|residual| for becoming feasible, and some of the step's slope for becoming optimal.
        τ stays below the last value whose subproblem was solved, so that it cannot cycle.
        """
        self._blocked = self._blocked + 1 if longest < BLOCKED else 0
        if self._blocked < BLOCKED_STEPS:
            return False
        stake = max(float(np.abs(state.y) @ np.abs(state.position.residual)), SLOPE_SHARE * abs(slope))
        tau = min(10 * self.tau, stake / self._walls, self._ceiling)
        if not tau > 2 * self.tau:
            return False
        self.tau, self._blocked = tau, 0
        return True

    def reopen(self, violation: float) -> None:
        """Elastic rows begin a new search, for which the walls must leave room."""
        self.tau = max(min(self.tau, TAU_PER_P), min(violation, LARGEST_REOPENED))
        self.lift_ceiling()

    def lift_ceiling(self) -> None:
        """The rows' penalty has changed the subproblem's scale."""
        self._ceiling = np.inf
