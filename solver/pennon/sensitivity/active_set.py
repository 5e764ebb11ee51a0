"""Finds which constraints hold at a solution, and takes it by Newton's method to where that is beyond doubt.

A method stops near a solution, where a constraint that barely holds and one that barely does not look alike.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from pennon.linalg.arrays import ROUNDING, Mask, Vector, defined, largest
from pennon.linalg.kkt import WrongInertia
from pennon.model.problem import Problem
from pennon.runtime.frozen import cached, frozen
from pennon.sensitivity.linearisation import Linearisation, Measures, NoDerivative
from pennon.sensitivity.system import LEAST_SHIFT, SMALL_SHIFTS, Frame, Response, System, typical

# These are tuned.
NEAR = 1e-3  # Of its size. A constraint that is further from its bound is first taken for inactive.
WEAK = 1e-9  # A relative gap or multiplier so small is 0,
VANISHING = 1e-13  # and so is a multiplier whose work is so small beside the largest.
UNMET = 1e-11  # Of an equation's terms. More than this is no rounding.
SETTLED = 1e-6  # The relative error that the matrix may leave in a derivative,
ROUGH = 1e-3  # or this, where rounding allows no better.
SHORT = 1e-2  # Of a variable's reach. Only so much of a step is trusted to tell which bounds it meets.
FAR = 0.5  # A longer step has left the solution.
DAMPING = 1e-6  # The first shift where Newton's method fails, as it may in a flat valley.
HUGE = 1e4  # Beside the objective's slopes, for forces that cancel.
ROUNDS = 12  # Factorisations.
_DAMPED_ROUNDS = 3
_TEMPERINGS = 3
_SHIFTS = (*SMALL_SHIFTS, 1e-7, 1e-4)

Namer = Callable[[Mask], str]


@frozen
class Settled:
    """A solution to within rounding. Every active inequality has a multiplier."""

    at: Linearisation
    system: System
    lower: Vector
    upper: Vector
    sides: Vector  # 1 at an upper bound, -1 at a lower one or for an equality, and otherwise 0.
    measures: Measures
    is_interior: Mask  # Those that never reach a bound, however near it they are.

    @cached
    def multipliers(self) -> Vector:
        return np.where(self.system.active, self.at.multipliers, 0.0)

    @cached
    def gaps(self) -> tuple[Vector, Vector]:
        return self.at.values - self.lower, self.upper - self.at.values

    @cached
    def weak(self) -> Mask:
        """On a bound, but without a multiplier."""
        return ~(self.system.active | self.is_interior) & (
            np.minimum(*self.gaps) <= WEAK * self.measures.sizes
        )


class _Unsettled(Exception):
    def __init__(self, culprits: Mask, reason: str) -> None:
        self.culprits, self.reason = culprits, reason


class ActiveSet:
    """`held` names constraints as such, and `moving` the variables themselves."""

    def __init__(self, problem: Problem, x: Vector, y: Vector, held: Namer, moving: Namer) -> None:
        self._problem, self._held, self._moving = problem, held, moving
        self.lower = np.append(problem.lower, problem.row_lower)
        self.upper = np.append(problem.upper, problem.row_upper)
        self._begin(Linearisation.of(problem, problem.evaluate(x), y))

    def _begin(self, at: Linearisation) -> None:
        self.first, problem, y = at, self._problem, at.y
        self.measures = measures = Measures.of(problem, at)
        self._weights = measures.weights(at, problem.lower < problem.upper)
        below, above = at.values - self.lower, self.upper - at.values
        gaps, sides = np.minimum(below, above) / measures.sizes, np.where(above < below, 1.0, -1.0)
        shares = sides * at.multipliers * self._weights
        self._is_locked = self.lower == self.upper
        # A root or a logarithm is infinitely steep at the bound that keeps it defined.
        self._is_locked[: at.n] |= at.steep(y != 0) & (gaps[: at.n] <= WEAK)
        is_active = (gaps < np.minimum(NEAR, shares)) & (shares > WEAK)
        self.first_sides = np.where(self.lower == self.upper, -1.0, sides * (is_active | self._is_locked))
        self._is_doubtful = ~self._is_locked & (gaps < NEAR)
        slopes = measures.slopes * (self.first_sides[: at.n] == 0)
        self._work = (
            NEAR * typical(slopes * measures.sizes[: at.n]),
            largest(slopes * measures.reach) / NEAR or np.inf,
        )
        self._frame: Frame | None = None
        self._is_interior = np.zeros(len(gaps), np.bool_)  # The model is undefined on the variable's bound.

    def settled(self) -> Settled:
        """Raises NoDerivative."""
        with suppress(_Unsettled, WrongInertia):
            for _ in range(_TEMPERINGS):
                if not (at := self._tempered(self.first)):
                    break
                self._begin(at)
        try:
            return self._settled(damped_rounds=0)
        except _Unsettled as failure:
            with suppress(_Unsettled):
                return self._settled(_DAMPED_ROUNDS)
            names = self._held if failure.reason is _UNCLEAR else self._moving
            raise NoDerivative(failure.reason.format(names(failure.culprits))) from None

    def _tempered(self, at: Linearisation) -> Linearisation | None:
        """With smaller multipliers, if those of dependent rows are huge. Their rounding would swamp H."""
        spans = self.measures.sizes[: at.n] * (self.first_sides[: at.n] == 0)
        forces, own = at.gradient_terms(0 * spans, np.abs(at.y)) * spans, defined(at.point.gradient) * spans
        if not largest(forces) > HUGE * largest(own) > 0:
            return None
        idle = self._factorised(at, self.first_sides, SMALL_SHIFTS[-1]).idle_multipliers(at.y).multipliers
        is_falling = (self.first_sides * idle > 0) & ~self._is_locked
        share = np.min(0.999 * at.multipliers[is_falling] / idle[is_falling], initial=1.0)
        y, sizes = at.y - share * idle[at.n :], self.measures.sizes[at.n :]
        is_better = largest(y * sizes) < largest(at.y * sizes) / 2
        return Linearisation.of(self._problem, at.point, y) if is_better else None

    def _settled(self, damped_rounds: int) -> Settled:
        at, sides, last_drift = self.first, self.first_sides * ~self._is_interior, np.inf
        failure, least_shift = _Unsettled(sides == 0, _SINGULAR), LEAST_SHIFT
        for left in range(damped_rounds, -ROUNDS, -1):
            system = self._factorised(at, sides, DAMPING if left > 0 else least_shift)
            try:
                new_sides, step = self._newton(system, at, sides)
                if new_sides is sides:
                    if not (moved := self._moved(at, sides, step)):
                        sides = sides * ~self._is_interior
                        continue
                    at = moved
                    if left > 0:
                        continue
                    drifts = system.drift(at, ROUGH)
                    failure = _Unsettled(drifts >= largest(drifts) / 10, _SINGULAR)
                    last_drift, drift = largest(drifts), last_drift
                    if last_drift > 1:
                        system.frame.scales = np.zeros(system.frame.size)
                    is_rounding = drift / 4 < last_drift <= ROUGH and drift <= ROUGH
                    if not (last_drift <= SETTLED or is_rounding) or system.shift not in SMALL_SHIFTS:
                        continue
                    if not system.is_faithful:
                        least_shift = _SHIFTS[_SHIFTS.index(system.shift) + 1]
                        continue
                    new_sides = self._flipped(at, sides, None)
            except WrongInertia:
                raise failure from None
            if new_sides is sides:
                system.at = at  # Its mixed derivatives have the final multipliers.
                return Settled(at, system, self.lower, self.upper, sides, self.measures, self._is_interior)
            failure, sides = _Unsettled(new_sides != sides, _UNCLEAR), new_sides
        raise failure

    def _factorised(self, at: Linearisation, sides: Vector, least_shift: float) -> System:
        active = sides != 0
        used = np.append(~active[: at.n], active[at.n :])
        if (wrong := at.undefined(used[: at.n], used[at.n :])).any():
            raise _Unsettled(wrong, "the model cannot be differentiated twice by {} at the solution")
        if self._frame is None or (used & ~self._frame.kept).any():
            self._frame = Frame(at, used | self._is_doubtful, active)
        system = System(self._frame, at, active, self.measures.reach, self._work)
        if not any(
            system.factorise(shift) for shift in sorted({least_shift, *_SHIFTS}) if shift >= least_shift
        ):
            raise _Unsettled(used[: at.n], _SADDLE if at is self.first else _SINGULAR)
        return system

    def _newton(self, system: System, at: Linearisation, sides: Vector) -> tuple[Vector, Response]:
        """A step, and other sides if it shows that these are wrong."""
        n, active = at.n, sides != 0
        targets = np.where(active, np.where(sides > 0, self.upper, self.lower) - at.values, 0.0)
        gradient = -at.multipliers[:n] + at.forces(np.where(active[n:], 0.0, -at.y))
        solution, ray = system.parts(system.right_side(gradient, targets))
        step = trial = system.response(solution, gradient, targets)
        if ray is not None:  # It is either rounding, or the way to another active set.
            sizes = (
                np.append(self.measures.slopes, self.measures.sizes[n:])[system.frame.places] * system.scales
            )
            if (system.shift * np.abs(ray) > UNMET * np.maximum(sizes, NEAR * largest(sizes))).any():
                trial = system.response(solution + ray, gradient, targets)
        return self._flipped(at, sides, trial), step

    def _flipped(self, at: Linearisation, sides: Vector, step: Response | None) -> Vector:
        """The sides after the step: the same object, if no bound is crossed and no multiplier vanishes."""
        n, sizes, active = at.n, self.measures.sizes, sides != 0
        values, multipliers = at.values, at.multipliers
        if step:  # A variable's multiplier comes whole, and a row's as a change.
            values, multipliers = values + step.values, step.multipliers + np.append(np.zeros(n), at.y)
        least = np.maximum(WEAK / self._weights, VANISHING * self.measures.energy / sizes)
        before = np.where(
            active,
            sides * at.multipliers,
            np.where(values > self.upper, self.upper - at.values, at.values - self.lower),
        )
        after = np.where(active, sides * multipliers, np.minimum(values - self.lower, self.upper - values))
        flips = np.where(active, after <= defined(least), after < -WEAK * sizes) & ~(
            self._is_locked | self._is_interior
        )
        if not flips.any():
            return sides
        if step:
            work = largest(step.multipliers[n:] * sizes[n:]) / self.measures.energy
            length = max(largest(step.values[:n] / self.measures.reach), SHORT * work)
            shares = np.nan_to_num(np.where(before > 0, before / (before - np.minimum(after, 0.0)), 0.0))
            flips &= shares <= max(SHORT / length if length else 1.0, 1.01 * shares[flips].min())
        return np.where(flips, np.where(active, 0.0, np.where(values > self.upper, 1.0, -1.0)), sides)

    def _moved(self, at: Linearisation, sides: Vector, step: Response) -> Linearisation | None:
        """None if the model proves undefined on a bound, which is then kept clear of."""
        n, problem, measures, dx = at.n, self._problem, self.measures, step.values[: at.n]
        x = np.clip(at.x + dx, problem.lower, problem.upper)
        x = np.where(sides[:n] == 0, x, np.where(sides[:n] > 0, problem.upper, problem.lower))
        if self._is_interior.any():  # A step in the gap's logarithm is exact for x log x.
            bound = np.where(at.x - problem.lower < problem.upper - at.x, problem.lower, problem.upper)
            is_closing = self._is_interior[:n] & (dx * (at.x - bound) < 0)
            x = np.where(is_closing, bound + (at.x - bound) * np.exp(dx / (at.x - bound)), x)
        y = np.where(sides[n:] != 0, at.y + step.multipliers[n:], 0.0)
        y[np.abs(y) * measures.sizes[n:] < ROUNDING / 10 * measures.energy] = 0.0
        lengths = np.abs(x - self.first.x) / measures.reach
        if largest(lengths) <= FAR:
            moved = Linearisation.of(problem, problem.evaluate(x), y)
            arrived = (x != at.x) & ((x == problem.lower) | (x == problem.upper)) & ~self._is_interior[:n]
            arrived &= moved.steep(sides[n:] != 0)
            self._is_locked[:n] |= arrived & (at.diagonal < 0)  # A root holds its variable at 0.
            if (arrived := arrived & ~self._is_locked[:n]).any():
                self._is_interior[:n] |= arrived
                return None
            if moved.point.values.defined:
                return moved
        raise _Unsettled(~(lengths < largest(lengths) / 10), _SINGULAR)


_SINGULAR = "the KKT matrix is singular at the solution, or nearly so, in {}"
_SADDLE = "the Hessian is singular or indefinite in {}, so the point may be no strict optimum"
_UNCLEAR = "it is unclear which are active of {}; a tighter precision may tell"
