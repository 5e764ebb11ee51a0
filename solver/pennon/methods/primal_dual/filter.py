"""The acceptance test of a filter line search (Wächter and Biegler, 2006), with their constants)."""

from dataclasses import dataclass

RESIDUAL_MARGIN = 1e-5
MERIT_MARGIN = 1e-8
ARMIJO = 1e-8
RESIDUAL_EXPONENT = 1.1
SLOPE_EXPONENT = 2.3
PATIENCE = 5


@dataclass(frozen=True, slots=True)
class Score:
    """θ, the norm of the rows' residual, and the objective of the subproblem. Less is better in both."""

    residual: float
    merit: float


class Filter:
    """Remembers the scores that a step must improve on, in one measure or the other."""

    def __init__(self, first_residual: float, residual: float) -> None:
        self._small = 1e-4 * max(1.0, first_residual)
        self._entries = [Score(1e4 * max(1.0, first_residual, residual), -float("inf"))]
        self.blocked = False  # This search was refused a step for an old entry's sake alone.
        self._blocked_in_a_row = 0

    def begin_search(self) -> None:
        """Old entries that keep cutting steps short are forgotten."""
        self._blocked_in_a_row = self._blocked_in_a_row + 1 if self.blocked else 0
        self.blocked = False
        if self._blocked_in_a_row >= PATIENCE:
            del self._entries[1:]
            self._blocked_in_a_row = 0

    def accepts(self, here: Score, trial: Score, slope: float, length: float, noise: float) -> bool:
        """`slope` is the merit's along the whole step, and `noise` the rounding error in a merit."""
        gain = here.merit - trial.merit + noise
        descends = (
            slope < 0 and length * min(-slope, 1e100) ** SLOPE_EXPONENT > here.residual**RESIDUAL_EXPONENT
        )
        armijo = descends and gain >= -ARMIJO * length * slope
        if descends and here.residual <= self._small:
            better = armijo
        else:
            better = (
                trial.residual <= (1 - RESIDUAL_MARGIN) * here.residual
                or gain >= MERIT_MARGIN * here.residual
            )
        if not better:
            return False
        if any(trial.residual > old.residual and trial.merit - noise > old.merit for old in self._entries):
            self.blocked = True
            return False
        if not armijo:
            self._entries.append(
                Score((1 - RESIDUAL_MARGIN) * here.residual, here.merit - MERIT_MARGIN * here.residual)
            )
        return True
