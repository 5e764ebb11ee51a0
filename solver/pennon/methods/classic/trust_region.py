"""The trust-region method on F, with two ways to minimise the quadratic model within the radius Δ."""

from abc import ABC, abstractmethod

import numpy as np

from pennon.linalg.arrays import Vector, patternless
from pennon.methods.classic.lagrangian import Expansion
from pennon.methods.classic.line_search import Proposal, step_along

ACCEPT, SHRINK, GROW = 1e-4, 0.25, 0.75  # Ratios of the actual to the predicted decrease.
REJECTIONS = 40
BOUNDARY = 0.1  # A step within this fraction of Δ is on the boundary.
FACTORISATIONS = 30
RESIDUAL = 1e-4  # Conjugate gradients stop at this fraction of ‖∇F‖.
SWEEPS = 5  # They would need n products at most, were it not for rounding.


def _length(d: Vector) -> float:
    return float(np.sqrt(d @ d))


def _to_boundary(d: Vector, direction: Vector, radius: float) -> float:
    """The t ≥ 0 with ‖d + t direction‖ = radius, for a d inside."""
    along, room = d @ direction, max(0.0, radius * radius - float(d @ d))
    root = np.sqrt(along * along + (direction @ direction) * room)
    return float(room / (root + along) if along > 0 else (root - along) / (direction @ direction))


class TrustRegion(ABC):
    def __init__(self, start: Vector) -> None:
        self.radius = max(1.0, _length(start))

    @abstractmethod
    def propose(self, here: Expansion) -> Proposal: ...

    def take(self, here: Expansion, step: Proposal) -> tuple[Expansion, float] | None:
        function, first_radius, first_length = here.function, self.radius, _length(step.d)
        for _ in range(REJECTIONS):
            d = step.d
            trial = function.trial(here.x + d)
            actual = -np.inf if trial is None else here.value - trial.value
            predicted = abs(here.gradient @ d + d @ here.product(d) / 2)
            ratio = (actual + here.noise) / (predicted + here.noise)  # Near 1 once both are rounding.
            there = function.expand(trial) if trial is not None and ratio > ACCEPT else None
            if there is None or ratio < SHRINK:
                self.radius = _length(d) / 4
            elif ratio > GROW and step.cut_short:
                self.radius *= 2
            if there is not None:
                return there, _length(d) / first_length if first_length else 1.0
            if not self.radius > 1e-16 * _length(here.x):
                break
            step = self.propose(here)
        self.radius = first_radius
        return None


class MoreSorensen(TrustRegion):
    """Finds the β ≥ 0 at which d = -(H + βI)⁻¹∇F has length Δ (Moré and Sorensen, 1983)."""

    _last_shift = 0.0

    def propose(self, here: Expansion) -> Proposal:
        low, shift, high = 0.0, 0.0, np.inf
        inside = np.zeros(len(here.x))
        for _ in range(FACTORISATIONS):
            d = here.newton_step(shift)
            if d is not None and (step := self._finish(here, d, shift)) is not None:
                self._last_shift = shift or self._last_shift
                return step
            if d is None or _length(d) > self.radius:
                low = shift
            else:
                high, inside = shift, d
            if d is not None and (w := here.solve(d)) is not None:
                # Newton's method on 1/‖d(β)‖ = 1/Δ, which is nearly linear in β.
                shift += float((d @ d) / (d @ w)) * (_length(d) / self.radius - 1)
            if not low < shift < high:
                shift = self._between(here, low, high)
        return step_along(here, inside)

    def _between(self, here: Expansion, low: float, high: float) -> float:
        if high < np.inf:
            return max(float(np.sqrt(low * high)), low + 1e-3 * (high - low))
        return max(10 * low, self._last_shift, 1e-3 * _length(here.gradient) / self.radius, 1e-12)

    def _finish(self, here: Expansion, d: Vector, shift: float) -> Proposal | None:
        """A step made from d that nearly minimises the model, if β is close enough for that."""
        radius, length = self.radius, _length(d)
        if length > (1 + BOUNDARY) * radius:
            return None
        if shift == 0 or length >= (1 - BOUNDARY) * radius:
            return step_along(here, d, cut_short=shift > 0)
        # No step in the region lowers the model by more than (descent + slack)/2, and d gives descent/2.
        descent, slack = -(here.gradient @ d), shift * radius * radius
        if slack <= here.noise:
            return step_along(here, d)
        z = _flattest(here)
        curvature = z @ here.product(z)
        if not curvature < -1e-3 * shift:
            return step_along(here, d) if slack <= BOUNDARY * descent else None
        # The hard case: no β reaches the boundary, so go there along the negative curvature.
        z = z if z @ d >= 0 else -z
        t = _to_boundary(d, z, radius)
        if t * t * (curvature + shift) > 2 * BOUNDARY * (descent + slack):
            return None
        return step_along(here, d + t * z, cut_short=True)


def _flattest(here: Expansion) -> Vector:
    """A unit vector of nearly the least curvature, by inverse iteration with the factors at hand."""
    z = patternless(len(here.x))
    for _ in range(2):
        solved = here.solve(z)
        z = z if solved is None else solved
        z = z / _length(z)
    return z


class Steihaug(TrustRegion):
    """Conjugate gradients on H d = -∇F, cut off at the boundary or at negative curvature (Steihaug, 1983)."""

    def propose(self, here: Expansion) -> Proposal:
        d, residual = np.zeros(len(here.x)), -here.gradient
        direction, size = residual, residual @ residual
        enough = size * RESIDUAL**2
        for _ in range(SWEEPS * len(d) + 10):
            if size <= enough:
                break
            image = here.product(direction)
            curvature = direction @ image
            if curvature <= 0 or _length(d + size / curvature * direction) >= self.radius:
                return step_along(
                    here, d + _to_boundary(d, direction, self.radius) * direction, cut_short=True
                )
            d, residual = d + size / curvature * direction, residual - size / curvature * image
            size, before = residual @ residual, size
            direction = residual + size / before * direction
        return step_along(here, d)
