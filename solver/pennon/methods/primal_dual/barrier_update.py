"""The barrier parameter τ, which Ipopt calls μ. The penalty p follows it down."""

import numpy as np

from pennon.linalg.reductions import absolute_sum
from pennon.model.functions import FirstDerivatives
from pennon.options import Options

# These are tuned, on CUTE and the large models.
TAU_PER_P = 0.1  # In the objective's units for each barrier term.
SMALLEST_UNIT, LARGEST_UNIT = 1e-3, 1.0
SLOWEST_CUT = 0.4  # Times `penup`, whose default makes it Ipopt's κ_μ.
FASTEST_CUT = 1e-3
QUICK, SLOW = 3, 8  # Steps in an inner loop.
LAST_CUTS, LAST_CUT = 10, 1e-2  # Below the τ that should have been small enough.
# After a quick loop, a cut that comes within the first factor of that τ goes on to the second times it, so
# that the last step takes the active constraints to within rounding of their bounds.
LAST_STEP, TIGHT = 30, 1e-3
DRAGGING = 15  # Steps at that τ or below. The arki models of MINLPLib move with it.
BLOCKED = 0.1  # An α_max below this,
BLOCKED_STEPS = 2  # so many times in a row, may raise τ.
CLEARLY_LOWER = 0.7
SLOPE_SHARE = 0.1
LARGEST_REOPENED = 100.0  # Beyond this the steps only centre, and the rows stay violated.


class BarrierUpdate:
    """`terms` counts the barrier's."""

    def __init__(self, options: Options, start: FirstDerivatives, terms: int) -> None:
        self._options, self._terms = options, max(1, terms)
        # On a fine mesh each of many bounds has a small part in f, and a weight of 0.1 each would drown it.
        size = max(abs(start.values.f), absolute_sum(start.gradient)) / self._terms
        self.unit = min(max(size, SMALLEST_UNIT), LARGEST_UNIT) if size and terms else 1.0
        self.tau = self.tau_for(options.pinit)
        self._cut, self._ceiling = 1.0, np.inf
        self._blocked = self._last_cuts = self._late_steps = 0

    def tau_for(self, p: float) -> float:
        return TAU_PER_P * self.unit * p

    @property
    def penalty(self) -> float:
        return self.tau / (TAU_PER_P * self.unit)

    @property
    def is_in_last_cuts(self) -> bool:
        return self._last_cuts > 0

    def final_tau(self, f: float) -> float:
        """A τ at which the barrier's duality gap is well within `precision`."""
        size = max(1.0, abs(f))
        return self._options.precision * min(0.01, size / max(100, 4 * self._terms))

    def decrease(self, f: float, steps: int) -> bool:
        """Cut τ after an inner loop, ever faster while the loops are short. False once that is futile."""
        if not self.is_above_final(f):
            self._last_cuts += 1
            if self._last_cuts <= LAST_CUTS:
                self.tau *= LAST_CUT
            return self._last_cuts <= LAST_CUTS
        final, slowest = self.final_tau(f), SLOWEST_CUT * self._options.penup
        if steps <= QUICK:
            self._cut = max(FASTEST_CUT, min(self._cut, slowest) ** 1.5)
        elif steps > SLOW:
            self._cut = slowest
        self._ceiling = self.tau / 2
        self.tau = max(final, min(self._cut, slowest) * self.tau)
        if steps <= QUICK and self.tau < LAST_STEP * final:
            self.tau = TIGHT * final
        return True

    def adapt(self, tau: float, f: float) -> bool:
        """Take a predicted τ within an inner loop, if it is clearly lower."""
        tau = max(tau, TIGHT * self.final_tau(f))
        if is_lower := tau < CLEARLY_LOWER * self.tau:
            self.tau = tau
        return is_lower

    def is_above_final(self, f: float) -> bool:
        return self.tau > 1.5 * self.final_tau(f)

    def begins_to_drag(self, f: float) -> bool:
        """Take in a step, and say whether `quadratic_weight` has just fallen to τ."""
        if self.is_above_final(f):
            return False
        self._late_steps += 1
        return self._late_steps == DRAGGING

    def quadratic_weight(self, p: float) -> float:
        """For the terms on φ's quadratic branch. It stops at `peps`, and then u closes their violation.

        On degenerate rows that may take an outer iteration for each digit, so in the end it follows τ again.
        """
        if self._late_steps >= DRAGGING:
            return self.tau
        return max(self.tau, self.tau_for(min(p, self._options.peps)))

    def is_blocked(self, alpha_max: float) -> bool:
        """Take in a step's α_max, and say whether the steps keep hitting bounds."""
        self._blocked = self._blocked + 1 if alpha_max < BLOCKED else 0
        return self._blocked >= BLOCKED_STEPS

    def increase(self, infeasibility_cost: float, slope: float) -> bool:
        """Raise τ if it is too small for how much f has still to change, in becoming feasible or optimal.

        τ stays below the last value whose subproblem was solved, so that it cannot cycle.
        """
        change = max(infeasibility_cost, SLOPE_SHARE * abs(slope))
        tau = min(10 * self.tau, change / self._terms, self._ceiling)
        if not tau > 2 * self.tau:
            return False
        self.tau, self._blocked = tau, 0
        return True

    def reopen(self, violation: float) -> None:
        """Elastic mode begins a new search, for which the barrier must leave room."""
        self.tau = max(min(self.tau, TAU_PER_P), min(violation, LARGEST_REOPENED))
        self.remove_ceiling()

    def remove_ceiling(self) -> None:
        """The rows' penalty has changed the subproblem's scale."""
        self._ceiling = np.inf
