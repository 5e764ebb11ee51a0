"""Takes out fixed variables, empty rows and rows that are really bounds, and restores their duals."""

from pennon.model.problem import Problem
from pennon.model.sizes import Sizes
from pennon.reformulations.reformulation import Estimate, Guess
from pennon.reformulations.restriction import Restriction
from pennon.reformulations.tightening import Tightening
from pennon.runtime.frozen import replaced

ROUNDS = 10  # Fixing a variable can turn further rows into bounds.


class Contradiction(Exception):
    """These rows and these variables' bounds cannot all hold. That is a proof, not a local finding."""

    def __init__(self, rows: list[int], variables: list[int], amount: float) -> None:
        self.rows, self.variables, self.amount = rows, variables, amount


class Presolve:
    """A View. `lower` and `upper` are the tightened bounds on all the original's variables."""

    def __init__(self, original: Problem) -> None:
        self._pattern = original.jacobian_pattern
        self._bounds = bounds = Tightening(original)
        self._tighten(original)
        self.lower, self.upper, kept = bounds.lower, bounds.upper, bounds.kept
        if original.layout:
            kept[original.first_entry :] = True
        if cones := original.cones:
            kept[cones.rows], cones = True, replaced(cones, first=int(kept[: cones.first].sum()))
        self._functions = Restriction(original.functions, self.lower < self.upper, kept, self.lower)
        variables, rows, sizes = self._functions.variables, self._functions.rows, original.sizes
        self.problem = replaced(
            original,
            functions=self._functions,
            start=original.start[variables],
            lower=self.lower[variables],
            upper=self.upper[variables],
            row_lower=bounds.row_lower[rows],
            row_upper=bounds.row_upper[rows],
            sizes=sizes and Sizes(sizes.variables[variables], sizes.rows[rows], sizes.objective),
            cones=cones,
        )

    def forward(self, guess: Guess, reformulated: Problem) -> Guess:
        y = None if guess.y is None else guess.y[self._functions.rows]
        return replaced(guess, x=guess.x[self._functions.variables], y=y)

    def backward(self, estimate: Estimate, original: Problem) -> Estimate:
        point, y = estimate.point.source, self._functions.whole_multipliers(estimate.y)
        if self._bounds.rounds:
            y = y.copy() if y is estimate.y else y
            self._bounds.restore_multipliers(point, estimate.objective_weight * original.sense, y)
        return estimate.moved(original, point, y, estimate.matrix_multiplier)

    def _tighten(self, original: Problem) -> None:
        bounds = self._bounds
        if crossed := bounds.check_rows():
            raise Contradiction([crossed[0]], [], crossed[1])
        for left in reversed(range(ROUNDS + 1)):
            if crossed := bounds.fix_narrow():
                raise self._contradiction([], {crossed[0]}, crossed[1])
            if not (left and bounds.find_removable()):
                break
            origin = original.at_origin(bounds.origin(), bounds.lower, bounds.upper)
            if crossed := bounds.remove_empty(origin):
                raise self._contradiction([crossed[0]], self._variables_of(crossed[0]), crossed[1])
            bounds.make_bounds(origin)

    def _variables_of(self, row: int) -> set[int]:
        return set(self._pattern.columns[self._pattern.entries(row)].tolist())

    def _contradiction(self, rows: list[int], variables: set[int], amount: float) -> Contradiction:
        """Trace the variables' bounds back to the rows that gave them."""
        own_lower, own_upper = set(variables), set(variables)
        for done in reversed(self._bounds.rounds):
            found: dict[int, int] = {}  # Rows, with the variable that each has bounded.
            for own, gave in ((own_lower, done.gave_lower), (own_upper, done.gave_upper)):
                givers = zip(done.rows, done.variables, gave, strict=True)
                gives = {row: j for row, j, has_given in givers if has_given and j in own}
                own -= set(gives.values())
                found |= gives
            earlier = set[int]().union(*map(self._variables_of, found)) - set(found.values())
            own_lower |= earlier
            own_upper |= earlier
            rows += found
        return Contradiction(sorted(set(rows)), sorted(own_lower | own_upper), amount)
