"""Takes out fixed variables, empty rows and rows that are really bounds, and restores their duals."""

from dataclasses import dataclass

import numpy as np

from pennon.derivatives.evaluator import Evaluator
from pennon.linalg.arrays import Indices, Mask, Vector
from pennon.linalg.products import Triplets
from pennon.model.model import Model

NO_BOUND = 1e19  # Modellers write 1e20 and the like for infinity.
ROUNDS = 10  # Fixing a variable can turn further rows into bounds.
NARROW = 1e-13  # Bounds this close, relatively, fix their variable.
TOLERANCE = 1e-9  # Bounds may cross by this much, relatively, through rounding.


class Contradiction(Exception):
    """These rows and these variables' bounds cannot all hold. That is a proof, not a local finding."""

    def __init__(self, rows: list[int], variables: list[int], amount: float) -> None:
        self.rows, self.variables, self.amount = rows, variables, amount


@dataclass(frozen=True, slots=True, eq=False)
class _Round:
    """Rows a x[j] + constant that became bounds together, and which of them gave the tightest."""

    rows: Indices
    variables: Indices
    coefficients: Vector
    gave_lower: Mask
    gave_upper: Mask
    entries: Triplets  # The whole rows, with the variables that were fixed before.


class Reduction:
    """The bounds after presolve, in the model's numbering, and the variables and rows that are left."""

    def __init__(self, model: Model, evaluator: Evaluator) -> None:
        self.lower, self.upper = finite_or_absent(model.lower, model.upper)
        self.row_lower, self.row_upper = finite_or_absent(model.row_lower, model.row_upper)
        self._rounds: list[_Round] = []
        # How far rounding may have moved each lower and upper bound.
        self._doubts = TOLERANCE * _size(self.lower), TOLERANCE * _size(self.upper)
        doubt = TOLERANCE * np.minimum(_size(self.row_lower), _size(self.row_upper))
        if (row := _worst_crossing(self.row_lower, self.row_upper, doubt)) is not None:
            raise Contradiction([row], [], self.row_lower[row] - self.row_upper[row])
        self.row_upper = np.maximum(self.row_lower, self.row_upper)
        self._fix_narrow()

        pattern = evaluator.jacobian_pattern
        entry_rows = pattern.rows()
        kept = np.isfinite(self.row_lower) | np.isfinite(self.row_upper)
        for _ in range(ROUNDS):
            moves = (self.lower < self.upper)[pattern.columns]
            free = np.bincount(entry_rows[moves], minlength=model.m)
            empty, single = kept & (free == 0), kept & (free == 1) & evaluator.is_linear
            if not (empty.any() or single.any()):
                break
            # A row's value with its free variable at 0 is its constant.
            _, constants = evaluator.values(np.where(self.lower < self.upper, 0.0, self.lower))
            self._check_empty(empty, constants, entry_rows, pattern.columns)
            whole = single[entry_rows]
            entries = Triplets(entry_rows[whole], pattern.columns[whole], evaluator.linear_jacobian[whole])
            self._make_bounds(entries, moves[whole], constants)
            kept &= ~(empty | single)
        self.variables: Indices = np.flatnonzero(self.lower < self.upper).astype(np.int32)
        self.rows: Indices = np.flatnonzero(kept).astype(np.int32)

    def _check_empty(self, empty: Mask, values: Vector, entry_rows: Indices, columns: Indices) -> None:
        rows = np.flatnonzero(empty)
        lower, upper = (
            np.maximum(self.row_lower[rows], values[rows]),
            np.minimum(self.row_upper[rows], values[rows]),
        )
        if (k := _worst_crossing(lower, upper, 100 * TOLERANCE * _size(values[rows]))) is not None:
            raise self._contradiction(
                [int(rows[k])], columns[entry_rows == rows[k]].tolist(), lower[k] - upper[k]
            )

    def _make_bounds(self, entries: Triplets, moves: Mask, constants: Vector) -> None:
        rows, variables, a = entries.rows[moves], entries.columns[moves], entries.values[moves]
        ends = (self.row_lower[rows] - constants[rows]) / a, (self.row_upper[rows] - constants[rows]) / a
        gave = []
        for sign, bounds, doubts, implied in (
            (1, self.lower, self._doubts[0], np.minimum(*ends)),
            (-1, self.upper, self._doubts[1], np.maximum(*ends)),
        ):
            order = np.lexsort((-sign * implied, variables))
            tightest = order[np.diff(variables[order], prepend=-1) != 0]
            tightest = tightest[sign * implied[tightest] > sign * bounds[variables[tightest]]]
            bounds[variables[tightest]] = implied[tightest]
            size = np.abs(implied) + (np.abs(constants[rows]) + np.minimum(1, np.abs(a))) / np.abs(a)
            doubts[variables[tightest]] = TOLERANCE * size[tightest]
            gave.append(np.bincount(tightest, minlength=len(rows)) > 0)
        self._rounds.append(_Round(rows, variables, a, gave[0], gave[1], entries))
        self._fix_narrow()

    def _fix_narrow(self) -> None:
        doubt = self._doubts[0] + self._doubts[1]
        if (j := _worst_crossing(self.lower, self.upper, doubt)) is not None:
            raise self._contradiction([], [j], self.lower[j] - self.upper[j])
        narrow = (self.upper - self.lower <= NARROW * np.abs(self.lower)) & np.isfinite(self.lower)
        lower, upper = self.lower[narrow], self.upper[narrow]
        share = self._doubts[0][narrow] / doubt[narrow]  # The more doubtful bound gives way.
        self.lower[narrow] = self.upper[narrow] = lower + share * (upper - lower)

    def _contradiction(self, rows: list[int], variables: list[int], amount: float) -> Contradiction:
        """Trace the variables' bounds back to the rows that gave them."""
        own_lower, own_upper = set(variables), set(variables)
        for done in reversed(self._rounds):
            found = []
            for own, gave in ((own_lower, done.gave_lower), (own_upper, done.gave_upper)):
                gives = gave & np.isin(done.variables, list(own))
                own -= set(done.variables[gives].tolist())
                found += done.rows[gives].tolist()
            earlier = set(done.entries.columns[np.isin(done.entries.rows, found)].tolist())
            earlier -= set(done.variables[np.isin(done.rows, found)].tolist())
            own_lower |= earlier
            own_upper |= earlier
            rows += found
        return Contradiction(sorted(set(rows)), sorted(own_lower | own_upper), float(amount))

    @property
    def made_bounds(self) -> bool:
        return bool(self._rounds)

    def restore_duals(self, y: Vector, z: Vector) -> None:
        """Move each bound's dual in z to the row that gave the bound, keeping ∇f = Jᵀy + z."""
        for done in reversed(self._rounds):
            pull = z[done.variables]
            moved = np.zeros(len(y))
            moved[done.rows] = np.where(pull > 0, done.gave_lower, done.gave_upper) * pull / done.coefficients
            y += moved
            done.entries.add_transposed_product(-moved, z)


def finite_or_absent(lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    return np.where(lower <= -NO_BOUND, -np.inf, lower), np.where(upper >= NO_BOUND, np.inf, upper)


def _size(values: Vector) -> Vector:
    return np.where(np.isfinite(values), np.maximum(1.0, np.abs(values)), 1.0)


def _worst_crossing(lower: Vector, upper: Vector, doubt: Vector) -> int | None:
    excess = np.where((lower == np.inf) | (upper == -np.inf), np.inf, (lower - upper) / doubt)
    crossed = np.flatnonzero(excess > 1)
    return int(crossed[excess[crossed].argmax()]) if len(crossed) else None
