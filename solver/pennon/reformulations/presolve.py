"""Takes out fixed variables, empty rows and rows that are really bounds, and restores their duals."""

from dataclasses import replace

import numpy as np

from pennon.linalg.arrays import Indices, Mask, Vector, defined
from pennon.linalg.products import Triplets, transposed_product
from pennon.model.problem import Problem, finite_or_absent
from pennon.model.sizes import Sizes, is_remainder
from pennon.reformulations.reformulation import Estimate, Guess
from pennon.reformulations.restriction import Restriction
from pennon.runtime.frozen import frozen

ROUNDS = 10  # Fixing a variable can turn further rows into bounds.
NARROW = 1e-13  # Bounds this close, relatively, fix their variable.
TOLERANCE = 1e-9  # Bounds may cross by this much, relatively, through rounding.
LEAST_SIZE = 1e-6  # So rounding may have made 1e-15 of a 0.
LEAST_TERMS = 1e12  # The terms over what rounding leaves of their difference, at least.
FIXED_TOLERANCE = 1e-7  # For a row of fixed variables, whose data may have only so many digits.


class Contradiction(Exception):
    """These rows and these variables' bounds cannot all hold. That is a proof, not a local finding."""

    def __init__(self, rows: list[int], variables: list[int], amount: float) -> None:
        self.rows, self.variables, self.amount = rows, variables, amount


@frozen
class _Round:
    """Rows a x[j] + constant that became bounds together, and which of them gave the tightest."""

    rows: Indices
    variables: Indices
    coefficients: Vector
    gave_lower: Mask
    gave_upper: Mask
    entries: Triplets  # The whole rows, with the variables that were fixed before.


class Presolve:
    """A View. `lower` and `upper` are the tightened bounds on all the original's variables."""

    def __init__(self, original: Problem) -> None:
        self.lower, self.upper = finite_or_absent(original.lower, original.upper)
        self._row_lower, self._row_upper = finite_or_absent(original.row_lower, original.row_upper)
        self._original = original
        self._rounds: list[_Round] = []
        # How far rounding may have moved each lower and upper bound.
        self._tolerances = TOLERANCE * _size(self.lower), TOLERANCE * _size(self.upper)
        tolerance = TOLERANCE * np.minimum(_size(self._row_lower), _size(self._row_upper))
        if (row := _worst_crossing(self._row_lower, self._row_upper, tolerance)) is not None:
            raise Contradiction([row], [], self._row_lower[row] - self._row_upper[row])
        self._row_upper = np.maximum(self._row_lower, self._row_upper)
        self._fix_narrow()

        kept = self._remove_rows(original)
        kept[original.first_entry :] = True
        if cones := original.cones:
            kept[cones.rows], cones = True, replace(cones, first=int(kept[: cones.first].sum()))
        variables, rows = (np.flatnonzero(mask).astype(np.int32) for mask in (self.lower < self.upper, kept))
        self._functions = Restriction(original.functions, variables, rows, self.lower)
        sizes = original.sizes
        self.problem = replace(
            original,
            functions=self._functions,
            start=original.start[variables],
            lower=self.lower[variables],
            upper=self.upper[variables],
            row_lower=self._row_lower[rows],
            row_upper=self._row_upper[rows],
            sizes=sizes and Sizes(sizes.variables[variables], sizes.rows[rows], sizes.objective),
            cones=cones,
        )

    def forward(self, guess: Guess, reformulated: Problem) -> Guess:
        y = None if guess.y is None else guess.y[self._functions.rows]
        return replace(guess, x=guess.x[self._functions.variables], y=y)

    def backward(self, estimate: Estimate, original: Problem) -> Estimate:
        """A row that became a bound takes that bound's multiplier z, so that ∇f + Jᵀy + z stays 0."""
        point, y = estimate.point.source, self._functions.whole_multipliers(estimate.y)
        if self._rounds:
            z = -estimate.objective_weight * original.sense * defined(point.gradient)
            z -= transposed_product(original.jacobian_pattern, defined(point.jacobian), y)
            for done in reversed(self._rounds):
                multiplier, moved = z[done.variables], np.zeros(len(y))
                gave = np.where(multiplier < 0, done.gave_lower, done.gave_upper)
                moved[done.rows] = gave * multiplier / done.coefficients
                y = y + moved
                done.entries.add_transposed_product(-moved, z)
        return estimate.moved(original, point, y, estimate.matrix_multiplier)

    def _remove_rows(self, original: Problem) -> Mask:
        """Returns the rows that have a bound and are still needed."""
        functions, pattern = original.functions, original.jacobian_pattern
        entry_rows = pattern.rows()
        kept: Mask = np.isfinite(self._row_lower) | np.isfinite(self._row_upper)
        for _ in range(ROUNDS if kept.any() else 0):
            moves = (self.lower < self.upper)[pattern.columns]
            free = np.bincount(entry_rows[moves], minlength=len(kept))
            empty, single = kept & (free == 0), kept & (free == 1) & functions.structure.linear_rows
            if functions.structure.stepped_rows is not None:
                empty &= ~functions.structure.stepped_rows
            if not (empty.any() or single.any()):
                break
            # A row's value with its free variable at 0 is its constant.
            values = functions.values(np.where(self.lower < self.upper, 0.0, self.lower))
            jacobian = functions.derivatives(values).jacobian
            terms = original.row_terms(jacobian, values.x)
            self._check_empty(empty, values.c, terms, entry_rows, pattern.columns)
            whole = single[entry_rows]
            entries = Triplets(entry_rows[whole], pattern.columns[whole], jacobian[whole])
            self._make_bounds(entries, moves[whole], values.c, terms)
            kept &= ~(empty | single)
        return kept

    def _check_empty(
        self, empty: Mask, values: Vector, terms: Vector, entry_rows: Indices, columns: Indices
    ) -> None:
        rows = np.flatnonzero(empty)
        lower, upper = (
            np.maximum(self._row_lower[rows], values[rows]),
            np.minimum(self._row_upper[rows], values[rows]),
        )
        sizes = fixed_row_sizes(self._original, values, terms)[rows]
        if (k := _worst_crossing(lower, upper, FIXED_TOLERANCE * sizes)) is not None:
            raise self._contradiction(
                [int(rows[k])], columns[entry_rows == rows[k]].tolist(), lower[k] - upper[k]
            )

    def _make_bounds(self, entries: Triplets, moves: Mask, constants: Vector, terms: Vector) -> None:
        rows, variables, a = entries.rows[moves], entries.columns[moves], entries.values[moves]
        sides = self._row_lower[rows] - constants[rows], self._row_upper[rows] - constants[rows]
        ends = sides[0] / a, sides[1] / a
        terms = np.abs(constants[rows]) + terms[rows] + sum(_cancelled(self._original, s) for s in sides)
        gave = []
        for sign, bounds, tolerances, implied in (
            (1, self.lower, self._tolerances[0], np.minimum(*ends)),
            (-1, self.upper, self._tolerances[1], np.maximum(*ends)),
        ):
            order = np.lexsort((-sign * implied, variables))
            tightest = order[np.diff(variables[order], prepend=-1) != 0]
            tightest = tightest[sign * implied[tightest] > sign * bounds[variables[tightest]]]
            bounds[variables[tightest]] = implied[tightest]
            size = np.abs(implied) + terms / np.abs(a) + LEAST_SIZE
            tolerances[variables[tightest]] = TOLERANCE * size[tightest]
            gave.append(np.bincount(tightest, minlength=len(rows)) > 0)
        self._rounds.append(_Round(rows, variables, a, gave[0], gave[1], entries))
        self._fix_narrow()

    def _fix_narrow(self) -> None:
        tolerance = self._tolerances[0] + self._tolerances[1]
        if (j := _worst_crossing(self.lower, self.upper, tolerance)) is not None:
            raise self._contradiction([], [j], self.lower[j] - self.upper[j])
        narrow = (self.upper - self.lower <= NARROW * np.abs(self.lower)) & np.isfinite(self.lower)
        lower, upper = self.lower[narrow], self.upper[narrow]
        is_surer = (self._tolerances[0] <= self._tolerances[1])[narrow]  # The other bound gives way.
        self.lower[narrow] = self.upper[narrow] = np.where(is_surer, lower, upper)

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


def fixed_row_sizes(problem: Problem, values: Vector, terms: Vector) -> Vector:
    """What each row is measured against, should nothing in it be free to move."""
    lower, upper = finite_or_absent(problem.row_lower, problem.row_upper)
    sizes = np.maximum(terms, np.minimum(np.abs(lower), np.abs(upper)))
    sizes = np.maximum(sizes, _cancelled(problem, np.maximum(lower - values, values - upper)))
    return np.where((sizes > 0) & (sizes < np.inf), sizes, 1.0)


def _cancelled(problem: Problem, amounts: Vector) -> Vector:
    """The least terms that may have left each amount, if it is a remainder of rounding, or else 0."""
    return np.where(is_remainder(amounts, problem.largest_constant), LEAST_TERMS * np.abs(amounts), 0.0)


def _size(values: Vector) -> Vector:
    return np.where(np.isfinite(values), np.maximum(LEAST_SIZE, np.abs(values)), 1.0)


def _worst_crossing(lower: Vector, upper: Vector, tolerance: Vector) -> int | None:
    excess = np.where((lower == np.inf) | (upper == -np.inf), np.inf, (lower - upper) / tolerance)
    crossed = np.flatnonzero(excess > 1)
    return int(crossed[excess[crossed].argmax()]) if len(crossed) else None
