"""The modified Newton method with a line search, on F itself."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from pennon.linalg.arrays import Vector
from pennon.methods.backtracking import ARMIJO, REACH, TRIALS
from pennon.methods.classic.lagrangian import Expansion, Trial
from pennon.methods.inertia import DOUBLING, SMALLEST_SHIFT, InertiaCorrection
from pennon.methods.minimiser import NOT_CONVEX_WARNING
from pennon.runtime.frozen import frozen

CONVEX_SHIFT = 1e-9  # Relative to H. A larger one shows that F is not convex.

STRAIGHT = 0.9  # F falls by this fraction of what its slope promises, or more.
STRETCHES = 10


@frozen
class Proposal:
    """A proposed step, and ‖∇F‖ in the norm of H⁻¹ as far as finding the step revealed it."""

    d: Vector
    decrement: float
    cut_short: bool = False  # By a trust region, so that `decrement` is too small.


class Descent(Protocol):
    """A way to go downhill on F."""

    def propose(self, here: Expansion) -> Proposal: ...

    def take(self, here: Expansion, step: Proposal) -> tuple[Expansion, float] | None:
        """A better point and the fraction of the step that led to it, or None if there is none."""


def step_along(here: Expansion, d: Vector, *, cut_short: bool = False) -> Proposal:
    return Proposal(d, float(np.sqrt(abs(here.gradient @ d))), cut_short)


class ModifiedNewton:
    def __init__(self) -> None:
        self._inertia = InertiaCorrection(DOUBLING)

    def propose(self, here: Expansion) -> Proposal:
        return step_along(here, self._inertia.search(here.newton_step))

    def take(self, here: Expansion, step: Proposal) -> tuple[Expansion, float] | None:
        return search(here, step.d)


class ConvexNewton:
    """One factorisation for each step. If H proves indefinite, it warns and hands over to `fallback`."""

    def __init__(self, fallback: Descent, warn: Callable[[str], None]) -> None:
        self._fallback, self._warn = fallback, warn
        self._convex = True

    def propose(self, here: Expansion) -> Proposal:
        if self._convex:
            # A convex function may have no curvature at all along some directions.
            shift = CONVEX_SHIFT * min(1.0, float(np.linalg.norm(here.gradient)))
            for attempt in (max(shift, SMALLEST_SHIFT), CONVEX_SHIFT * max(1.0, here.largest_curvature)):
                if (d := here.newton_step(attempt)) is not None:
                    return step_along(here, d)
            self._convex = False
            self._warn(NOT_CONVEX_WARNING)
        return self._fallback.propose(here)

    def take(self, here: Expansion, step: Proposal) -> tuple[Expansion, float] | None:
        return search(here, step.d) if self._convex else self._fallback.take(here, step)


def search(here: Expansion, d: Vector) -> tuple[Expansion, float] | None:
    """Backtrack along d until F falls enough. Near the minimum, a change within rounding is enough."""
    function, slope = here.function, float(here.gradient @ d)
    reach = REACH * (1 + np.abs(here.x).max(initial=0.0))
    length = float(reach / np.abs(d).max(initial=reach))
    for attempt in range(TRIALS):
        trial = function.trial(here.x + length * d)
        change = np.inf if trial is None else trial.value - here.value
        if trial is not None and change <= ARMIJO * length * slope + here.noise:
            if attempt == 0 and -slope > 100 * here.noise:
                trial, length = _stretch(here, d, trial, length)
            if (there := function.expand(trial)) is not None:
                return there, length
        # Go to the minimum of the parabola that fits, but by a factor between ¼ and ½.
        excess = change - slope * length
        length *= min(0.5, max(0.25, -slope * length / (2 * excess))) if excess > 0 else 0.5
    return None


def _stretch(here: Expansion, d: Vector, trial: Trial, length: float) -> tuple[Trial, float]:
    """Double a step for as long as F is nearly straight along it."""
    slope = here.gradient @ d
    for _ in range(STRETCHES):
        if trial.value - here.value > STRAIGHT * length * slope:
            break
        further = here.function.trial(here.x + 2 * length * d)
        if further is None or not further.value < trial.value:
            break
        trial, length = further, 2 * length
    return trial, length
