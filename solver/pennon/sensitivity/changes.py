"""How a solution moves when bounds do. A parameter is a variable whose two bounds move together."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from pennon.linalg.arrays import ROUNDING, Mask, Vector, largest
from pennon.runtime.frozen import frozen
from pennon.sensitivity.linearisation import NoDerivative
from pennon.sensitivity.local import Local
from pennon.sensitivity.system import NOISE, TRACE, Response, System

MOST_WEAK = 100  # Weakly active constraints that are traced. Each costs a solve.
STEP = 1e-6  # Relative, for the rates of the margins.


@frozen
class Limit:
    """How far a change may go, to first order, before the event."""

    distance: float = np.inf
    event: str = ""


@frozen
class Change:
    """Rates, by constraint. Each that does not exist is NaN."""

    objective: float
    values: Vector
    multipliers: Vector
    limits: tuple[Limit, Limit]  # Backwards, and forwards.
    weak: Mask  # The weakly active constraints that it moves.


class WeakConstraints:
    """They count as inactive. That is wrong on one side of a change that moves them."""

    def __init__(self, local: Local, system: System, weak: Mask) -> None:
        self._local, self._system = local, system
        self.all = weak & ~system.undetermined[0]
        self._pushes: dict[int, Response] = {}

    def influence(self, moved: Mask, rates: Vector | None = None) -> tuple[Mask, Mask]:
        """The values and multipliers that depend on which of these hold. `rates` are those of their gaps."""
        places = np.flatnonzero(moved)
        if len(places) > MOST_WEAK:
            raise NoDerivative(f"it moves the weakly active {self._local.constraints(moved)}")
        values, multipliers = moved.copy(), moved.copy()
        compliance = np.zeros((len(places), len(places)))
        for row, push in zip(compliance, map(self._push, places.tolist()), strict=True):
            values |= push.values != 0
            multipliers |= push.multipliers != 0
            row[:] = push.values[places]
        if rates is not None and len(places) and not _is_in_range(compliance, rates[places]):
            raise NoDerivative(
                f"more constraints hold than there is freedom, and it parts {self._local.constraints(moved)} "
                "from the others"
            )
        return values, multipliers

    def _push(self, constraint: int) -> Response:
        """The response to a multiplier of 1."""
        if constraint not in self._pushes:
            system, unit = self._system, np.zeros(len(self.all))
            unit[constraint] = 1.0
            gradient = unit[: system.at.n] + system.at.forces(unit[system.at.n :])
            gradient *= system.depends_on_free(gradient)
            solution = system.solve(system.right_side(gradient, 0 * unit))
            if len(self._pushes) == MOST_WEAK:
                self._pushes.clear()
            self._pushes[constraint] = system.traced(solution, gradient)
        return self._pushes[constraint]


def _is_in_range(matrix: Vector, vector: Vector) -> bool:
    if not (scales := np.sqrt(np.abs(matrix.diagonal()))).all():
        return False
    matrix, vector = matrix / np.outer(scales, scales), vector / scales
    residual = matrix @ np.linalg.lstsq(matrix, vector, rcond=NOISE)[0] - vector
    return largest(residual) <= TRACE * largest(vector)


class Changes:
    def __init__(self, local: Local) -> None:
        self._local, self._settled, self._system = local, local.settled, local.settled.system
        self._weak = WeakConstraints(local, self._system, self._settled.weak)
        settled = self._settled
        self._is_equality, self._is_upper = settled.lower == settled.upper, settled.sides > 0
        # The margins that must stay positive: the gaps to either bound, and the inequalities' multipliers.
        # Where the solution is one of many, these are that one's, so the true range may be wider.
        nearer = np.where(settled.gaps[0] <= settled.gaps[1], -1.0, 1.0)
        beside = np.where(self._weak.all | settled.is_interior, nearer, settled.sides)
        self._watched = (
            np.flatnonzero(~self._is_equality & (beside >= 0) & np.isfinite(settled.lower)),
            np.flatnonzero(~self._is_equality & (beside <= 0) & np.isfinite(settled.upper)),
            np.flatnonzero(self._system.active & ~self._is_equality),
        )
        below, above = (np.maximum(gaps, ROUNDING * settled.measures.sizes) for gaps in settled.gaps)
        margins = below, -above, settled.multipliers
        self._margins = [each[places] for each, places in zip(margins, self._watched, strict=True)]

    def of(self, lower: Vector, upper: Vector, gradient: Vector | float = 0.0) -> Change:
        """For these rates of the bounds, and of the Lagrangian's gradient. Raises NoDerivative."""
        local, settled, system, n = self._local, self._settled, self._system, self._settled.at.n
        if not (is_finite := np.isfinite(lower + upper)).all():
            raise NoDerivative(f"a bound cannot be differentiated by it, at {local.constraints(~is_finite)}")
        if (parted := self._is_equality & (lower != upper)).any():
            raise NoDerivative(f"it parts two bounds that are equal, at {local.constraints(parted)}")
        targets = np.where(self._is_upper, upper, lower) * system.active
        if settled.at.undefined(~system.active[:n] | (targets[:n] != 0), system.active[n:]).any():
            raise NoDerivative("the model cannot be differentiated by it at the solution")
        if not system.is_solvable(right := system.right_side(gradient, targets)):
            raise NoDerivative(self._singularity(right))
        found = system.response(system.solve(right), gradient, targets)

        noise, moved = system.noise(found), self._weak.all.copy()
        closing = (
            found.values - np.where(settled.gaps[0] <= settled.gaps[1], lower, upper)
            if moved.any()
            else lower
        )
        moved[moved] = _is_real(closing[moved], noise[0][moved], found.values[moved])
        no_values, no_multipliers = system.undetermined
        if moved.any():
            values, multipliers = self._weak.influence(moved, closing)
            no_values, no_multipliers = no_values | values, no_multipliers | multipliers
            limits = (Limit(0.0, f"{local.constraints(moved)} is only just active"),) * 2
        else:
            limits = self._limits(found, lower, upper, noise)
        return Change(
            -settled.at.sense * float(settled.multipliers @ targets),
            np.where(no_values, np.nan, found.values),
            np.where(no_multipliers, np.nan, found.multipliers),
            limits,
            moved,
        )

    def _singularity(self, right: Vector) -> str:
        system, local = self._system, self._local
        work, n = system.null_vector * right, system.frame.n
        if abs(work[n:].sum()) >= abs(work[:n].sum()):
            names = local.constraints(system.undetermined[1])
            return f"it changes dependent constraints unequally, among {names}"
        names = local.unknowns(system.undetermined[0])
        return f"the Hessian is singular, and the least change makes the solution jump, in {names}"

    def _limits(
        self, found: Response, lower: Vector, upper: Vector, noise: tuple[Vector, Vector]
    ) -> tuple[Limit, Limit]:
        """The ratio test."""
        backwards = forwards = Limit()
        for speeds, event in self._speeds(found, lower, upper, noise):
            if len(speeds) and speeds[first := int(speeds.argmax())] * backwards.distance > 1:
                backwards = Limit(1 / speeds[first], event(first))
            if len(speeds) and -speeds[last := int(speeds.argmin())] * forwards.distance > 1:
                forwards = Limit(-1 / speeds[last], event(last))
        return backwards, forwards

    def _speeds(
        self, found: Response, lower: Vector, upper: Vector, noise: tuple[Vector, Vector]
    ) -> Iterator[tuple[Vector, Callable[[int], str]]]:
        """For each kind of margin, their rates over themselves, and what it means if one comes to 0."""
        local, settled = self._local, self._settled
        for kind, (places, margins) in enumerate(zip(self._watched, self._margins, strict=True)):
            rates = terms = (found.multipliers if kind == 2 else found.values)[places]
            if kind < 2:
                rates = terms - (lower, upper)[kind][places]
            yield (
                rates / margins * _is_real(rates, noise[kind // 2][places], terms),
                partial(self._event, kind),
            )
        for surface, _ in local.surfaces:
            measures, x, dx = settled.measures, settled.at.x, found.values[: settled.at.n]
            work = largest(found.multipliers * measures.sizes) / measures.energy
            step = STEP / (max(largest(dx / measures.reach), work) or 1.0)
            before, after = (
                local.margins(surface, x + h * dx, settled.multipliers + h * found.multipliers)
                for h in (0.0, step)
            )
            yield (
                np.where(np.abs(after - before) > TRACE * STEP, (after / before - 1) / step, 0.0),
                surface.event,
            )

    def _event(self, kind: int, margin: int) -> str:
        constraint = int(self._watched[kind][margin])
        name, is_unsure = self._local.label(constraint), self._system.undetermined[kind // 2][constraint]
        if kind == 2:
            return f"{name} {'may cease' if is_unsure else 'ceases'} to be active"
        verb = "may reach" if is_unsure else "reaches"
        return f"{name.removeprefix('the bound of ')} {verb} its {('lower', 'upper')[kind]} bound"


def _is_real(rates: Vector, noise: Vector, terms: Vector) -> Mask:
    return np.abs(rates) > noise + NOISE * np.abs(terms)


def singularity_warnings(local: Local, what: str) -> list[str]:
    """Of the user's variables and duals that have no derivative by anything."""
    values, multipliers = local.settled.system.undetermined
    n, warnings = local.settled.at.n, []
    if values[: local.user.n].any():
        warnings.append(
            f"No {what} of {local.unknowns(values)}: the Hessian is singular, and other values are as good."
        )
    if any(map(local.label, (n + np.flatnonzero(multipliers[n:])).tolist())):
        names = local.constraints(multipliers)
        warnings.append(f"No {what} of the duals of {names}: they are dependent, so other duals would do.")
    return warnings
