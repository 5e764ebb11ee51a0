"""The last solves of a search, by the driver and with the integers fixed."""

from math import inf

from pennon.linalg.arrays import Vector
from pennon.model.model import Model
from pennon.options import Options
from pennon.results.solution import Solution, Status
from pennon.search.relaxations import NodeStart, Relaxations, Verdict
from pennon.search.search import BranchAndBound

POLISHING_ATTEMPTS = 3
SAME_OBJECTIVE = 1e-5


class Polishing:
    """`solution` is the last whose point has become the incumbent."""

    def __init__(
        self, model: Model, options: Options, search: BranchAndBound, relaxations: Relaxations
    ) -> None:
        self._model, self._options, self._search, self._relaxations = model, options, search, relaxations
        self.solution: Solution | None = None

    def run(self, own_start: Vector, *, is_proved: bool) -> None:
        """Have the driver solve the best point with its integers fixed, for its duals and the KKT test.

        Unless the model is convex, the user's own start may lead to a better optimum, so that is tried too.
        """
        guess, self.solution = self._search.incumbent.guess, None
        if not guess:
            return
        is_optimal = any(self._polishes(guess.x, start) for start in (guess, NodeStart(guess.x)))
        if not (is_optimal and is_proved):
            self._polishes(guess.x, NodeStart(own_start), only_if_better=is_optimal)

    def _polishes(self, x: Vector, start: NodeStart, *, only_if_better: bool = False) -> bool:
        """Says whether it has kept an optimal point. One of an unfinished solve counts if it is better."""
        incumbent, attempts = self._search.incumbent, 1 if only_if_better else POLISHING_ATTEMPTS
        found = self._relaxations.by_driver((x, x), start, inf, attempts, is_last=True)
        solution = found.solution
        if not (solution and (point := solution.point) and incumbent.is_feasible(point)):
            return False
        gain = incumbent.objective - self._model.sense * point.objective
        if found.guess and not only_if_better:
            is_kept = gain >= -self.slack
        else:
            is_fit = found.verdict is (Verdict.SOLVED if only_if_better else Verdict.FAILED)
            is_kept = is_fit and gain > SAME_OBJECTIVE * abs(incumbent.objective)
        if is_kept:
            incumbent.keep(point, found.guess or NodeStart(point.x))
            self.solution = solution
        return is_kept and solution.status is Status.OPTIMAL

    @property
    def slack(self) -> float:
        """What two solves of one problem may differ by."""
        return SAME_OBJECTIVE * max(abs(self._search.incumbent.objective), self._relaxations.floor)
