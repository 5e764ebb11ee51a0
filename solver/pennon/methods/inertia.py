"""Inertia correction: the Hessian is shifted by βI until the Newton system gives a direction of descent."""

from collections.abc import Callable
from typing import TypeVar

from pennon.methods.minimiser import Stalled
from pennon.runtime.frozen import frozen

_T = TypeVar("_T")

SMALLEST_SHIFT, LARGEST_SHIFT = 1e-20, 1e40  # From Wächter and Biegler (2006).


@frozen
class ShiftRule:
    first: float  # The first β ever tried after 0.
    decay: float  # Later searches begin at the last β over this.
    growth: float
    fast_growth: float  # In the first search, and far beyond the last β.
    # After a run of shifts β = 0 will probably fail, so only one search in so many tries it.
    retry_unshifted: int


# Their algorithm IC, which however always tries β = 0.
WAECHTER_BIEGLER = ShiftRule(first=1e-4, decay=3, growth=8, fast_growth=100, retry_unshifted=3)
DOUBLING = ShiftRule(first=1e-6, decay=4, growth=2, fast_growth=2, retry_unshifted=1)  # As in PENNON.


class InertiaCorrection:
    def __init__(self, rule: ShiftRule) -> None:
        self._rule = rule
        self.shift = 0.0  # The β of the last search.
        self.forget()

    def forget(self) -> None:
        """The matrix is about to change so much that earlier shifts say nothing of the next."""
        self.last_positive, self._shifted_in_a_row = 0.0, 0

    def search(self, attempt: Callable[[float], _T | None], least: float = 0.0) -> _T:
        """What `attempt` gives for the first β, of `least` or more, with which it gives anything."""
        rule, in_a_row = self._rule, self._shifted_in_a_row
        skips_zero = in_a_row > rule.retry_unshifted and in_a_row % rule.retry_unshifted != 0
        self.shift = max(least, self.last_positive / rule.decay if skips_zero else 0.0)
        while (result := attempt(self.shift)) is None:
            self.shift = self.larger()
        self._shifted_in_a_row = in_a_row + 1 if self.shift else 0
        self.last_positive = self.shift or self.last_positive
        return result

    def larger(self) -> float:
        """The β to try after the present one."""
        rule, last = self._rule, self.last_positive
        if self.shift == 0:
            return max(SMALLEST_SHIFT, last / rule.decay) if last else rule.first
        shift = self.shift * (rule.growth if self.shift < 1e3 * last else rule.fast_growth)
        if shift > LARGEST_SHIFT:
            raise Stalled("no shift makes the Newton system solvable")
        return shift
