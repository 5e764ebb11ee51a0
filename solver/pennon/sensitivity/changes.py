"""How a solution moves when bounds do. A parameter is a variable whose two bounds move together."""

import numpy as np

from pennon.linalg.arrays import Mask, Vector, largest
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
        places, system = np.flatnonzero(moved), self._system
        if len(places) > MOST_WEAK:
            raise NoDerivative(f"it moves the weakly active {self._local.constraints(moved)}")
        values, multipliers = moved.copy(), moved.copy()
        compliance = np.zeros((len(places), len(places)))
        for row, push in zip(compliance, map(self._push, places.tolist()), strict=True):
            own_values, own_multipliers = system.support(push, NOISE)
            values |= own_values
            multipliers |= own_multipliers
            row[:] = (push.values * own_values)[places]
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
            solution = system.without_null_part(system.solve(system.right_side(gradient, 0 * unit)))
            if len(self._pushes) == MOST_WEAK:
                self._pushes.clear()
            self._pushes[constraint] = system.response(solution, gradient)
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
        self._is_equality = self._settled.lower == self._settled.upper

    def of(self, lower: Vector, upper: Vector) -> Change:
        """For these rates of the bounds. Raises NoDerivative if nothing has one."""
        local, settled, system, n = self._local, self._settled, self._system, self._settled.at.n
        if not (is_finite := np.isfinite(lower + upper)).all():
            raise NoDerivative(f"a bound cannot be differentiated by it, at {local.constraints(~is_finite)}")
        if (parted := self._is_equality & (lower != upper)).any():
            raise NoDerivative(f"it parts two bounds that are equal, at {local.constraints(parted)}")
        targets = np.where(settled.sides > 0, upper, lower) * system.active
        if settled.at.undefined(~system.active[:n] | (targets[:n] != 0), system.active[n:]).any():
            raise NoDerivative("the model cannot be differentiated by it at the solution")
        if not system.is_solvable(right := system.right_side(0.0, targets)):
            raise NoDerivative(self._singularity(right))
        solution = system.without_null_part(system.solve(right))
        solution[np.abs(solution) < NOISE**1.5 * largest(solution)] = 0.0
        found = system.response(solution, targets=targets)

        below, above = (
            self._significant(found, each) for each in (found.values - lower, found.values - upper)
        )
        closing = np.where(settled.gaps[0] <= settled.gaps[1], below, above)
        moved = self._weak.all & (closing != 0)
        no_values, no_multipliers = system.undetermined
        if moved.any():
            values, multipliers = self._weak.influence(moved, closing)
            no_values, no_multipliers = no_values | values, no_multipliers | multipliers
            limits = (Limit(0.0, f"{local.constraints(moved)} is only just active"),) * 2
        else:
            limits = self._limits(found, below, above)
        return Change(
            -settled.at.sense * float(settled.multipliers @ targets),
            np.where(no_values, np.nan, found.values),
            np.where(no_multipliers, np.nan, found.multipliers),
            limits,
            moved,
        )

    def _significant(self, found: Response, rates: Vector) -> Vector:
        """0 where the rate of a gap is rounding, or is not determined."""
        is_real = self._system.support(Response(rates, found.multipliers, found.norm), NOISE)[0]
        is_real &= (np.abs(rates) > NOISE * np.abs(found.values)) & ~self._system.undetermined[0]
        return rates * is_real

    def _singularity(self, right: Vector) -> str:
        system, local = self._system, self._local
        work, n = system.null_vector * right, system.frame.n
        if abs(work[n:].sum()) >= abs(work[:n].sum()):
            names = local.constraints(system.undetermined[1])
            return f"it changes dependent constraints unequally, among {names}"
        names = local.unknowns(system.undetermined[0])
        return f"the Hessian is singular, and the least change makes the solution jump, in {names}"

    def _limits(self, found: Response, below: Vector, above: Vector) -> tuple[Limit, Limit]:
        """The ratio test: each gap and each multiplier is a margin, which must stay positive."""
        settled, system, count = self._settled, self._system, len(below)
        is_held = (
            system.active & ~self._is_equality & ~system.undetermined[1] & system.support(found, NOISE)[1]
        )
        is_open = ~self._is_equality & ~self._weak.all
        margins = [*settled.gaps, settled.sides * settled.multipliers]
        rates = [
            below * (is_open & (settled.sides >= 0)),
            -above * (is_open & (settled.sides <= 0)),
            settled.sides * found.multipliers * is_held,
        ]
        for surface, _ in self._local.surfaces:
            measures, x = settled.measures, settled.at.x
            length = max(
                largest(found.values[: len(x)] / measures.reach),
                largest(found.multipliers * measures.sizes) / measures.energy,
            )
            before, after = (
                self._local.margins(
                    surface, x + h * found.values[: len(x)], settled.multipliers + h * found.multipliers
                )
                for h in (0.0, STEP / length)
            )
            margins.append(before)
            rates.append(
                np.where(np.abs(after - before) > TRACE * STEP, (after - before) * length / STEP, 0.0)
            )

        def event(k: int) -> str:
            if k >= 3 * count:
                k -= 3 * count
                for (surface, _), own in zip(self._local.surfaces, margins[3:], strict=True):
                    if k < len(own):
                        return surface.event(k)
                    k -= len(own)
            kind, constraint = divmod(k, count)
            if kind == 2:
                return f"{self._local.label(constraint)} ceases to be active"
            name = self._local.label(constraint).removeprefix("the bound of ")
            return f"{name} reaches its {('lower', 'upper')[kind]} bound"

        speeds = np.nan_to_num(np.concatenate(rates) / np.concatenate(margins))
        first, last = int(speeds.argmax()), int(speeds.argmin())
        return (
            Limit(1 / speeds[first], event(first)) if speeds[first] > 0 else Limit(),
            Limit(-1 / speeds[last], event(last)) if speeds[last] < 0 else Limit(),
        )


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
