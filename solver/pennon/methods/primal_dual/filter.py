"""The acceptance test of a filter line search (Wächter and Biegler, 2006), with Ipopt's constants."""

from pennon.runtime.frozen import frozen

THETA_MARGIN = 1e-5  # γ_θ
OBJECTIVE_MARGIN = 1e-8  # γ_φ
ARMIJO = 1e-8  # η_φ
THETA_EXPONENT = 1.1  # s_θ
SLOPE_EXPONENT = 2.3  # s_φ
SMALL_THETA, LARGEST_THETA = 1e-4, 1e4  # Times the first θ: θ_min and θ_max.
RESET_AFTER = 5  # Searches in a row that an old entry cut short.


@frozen
class FilterEntry:
    """θ, the norm of the rows' residual, and the objective of the subproblem. Less is better in both."""

    theta: float
    objective: float


class Filter:
    """Remembers the entries that a step must improve on, in one measure or the other."""

    def __init__(self, first_theta: float, theta: float) -> None:
        self._small_theta = SMALL_THETA * max(1.0, first_theta)
        self.largest_theta = LARGEST_THETA * max(1.0, first_theta, theta)
        self._entries = [FilterEntry(self.largest_theta, -float("inf"))]
        self.blocked = False  # This search was refused a step for an old entry's sake alone.
        self._blocked_in_a_row = 0

    def begin_search(self) -> None:
        """Old entries that keep cutting steps short are forgotten."""
        self._blocked_in_a_row = self._blocked_in_a_row + 1 if self.blocked else 0
        self.blocked = False
        if self._blocked_in_a_row >= RESET_AFTER:
            del self._entries[1:]
            self._blocked_in_a_row = 0

    def accepts(
        self, here: FilterEntry, trial: FilterEntry, slope: float, length: float, noise: float
    ) -> bool:
        """`slope` is the objective's along the whole step, and `noise` the rounding error in its value."""
        gain = here.objective - trial.objective + noise
        switching = slope < 0 and length * min(-slope, 1e100) ** SLOPE_EXPONENT > here.theta**THETA_EXPONENT
        armijo = switching and gain >= -ARMIJO * length * slope
        if switching and here.theta <= self._small_theta:
            better = armijo
        else:
            better = trial.theta <= (1 - THETA_MARGIN) * here.theta or gain >= OBJECTIVE_MARGIN * here.theta
        if not better:
            return False
        for old in self._entries:
            if trial.theta > old.theta and trial.objective - noise > old.objective:
                self.blocked = True
                return False
        if not armijo:
            self._entries.append(
                FilterEntry((1 - THETA_MARGIN) * here.theta, here.objective - OBJECTIVE_MARGIN * here.theta)
            )
        return True
