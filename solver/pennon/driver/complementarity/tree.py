"""Branches on open corners, in search of a branch that is better than the best so far."""

from collections.abc import Callable, Iterator
from heapq import heappop, heappush
from itertools import count
from math import inf

import numpy as np

from pennon.driver.complementarity.branches import Outcome, warm
from pennon.optimality.pairs import PairsTerm, Sides
from pennon.reformulations.complementarity.corners import AT_BOUND, NO_FORCE, OPEN, Choices
from pennon.results.solution import Start, Status

NEARLY = 1e-3  # Tuned. With no larger violation of a pair, a node's nearest branch is tried at once.


class BranchTree:
    """It dives to the nearer side of the most violated corner, and then takes up the node of the least bound.

    `solve` solves a node, and `cutoff` gives the value below which a branch would count as better.
    """

    def __init__(
        self,
        term: PairsTerm,
        solve: Callable[[Choices, Start], Outcome],
        cutoff: Callable[[], float],
        root: Choices,
        start: Start,
        known: Outcome | None = None,
    ) -> None:
        self._term, self._solve, self._cutoff, self._numbers = term, solve, cutoff, count()
        self._waiting: list[tuple[float, int, Choices, Start]] = [(-inf, 0, root, start)]
        self._known = {known.choices.tobytes(): known} if known else {}
        self.has_doubts = False  # Some branch could be neither solved nor shown to be infeasible.
        self.is_exhausted = False

    def nodes(self) -> Iterator[Outcome]:
        """Every model that it solves. The caller decides when to stop."""
        while self._waiting and self._waiting[0][0] < self._cutoff():
            bound, _, choices, start = heappop(self._waiting)
            yield from self._dive(bound, choices, start)
        self.is_exhausted = True

    def _dive(self, bound: float, choices: Choices, start: Start) -> Iterator[Outcome]:
        is_first = True
        while bound < self._cutoff():
            yield (node := self._solved(choices, start))
            is_open = choices == OPEN
            if node.status is Status.INFEASIBLE or (node.is_solved and node.value >= self._cutoff()):
                return
            if not is_open.any():
                self.has_doubts |= not node.is_solved
                return
            if node.is_solved and node.point:
                bound, start = max(bound, node.value), warm(node.point)
            sides = Sides(np.zeros(len(choices)), np.zeros(len(choices)))
            if node.point:
                sides = self._term.sides(node.point.x, node.point.constraints)
            violations = np.where(is_open, np.nan_to_num(sides.violations), -1.0)
            if node.is_solved and (is_first or violations.max() <= NEARLY) and is_open.sum() > 1:
                yield self._solved(np.where(is_open, sides.nearest, choices), start)
            corner, is_first = violations.argmax(), False
            choices, other = choices.copy(), choices.copy()
            choices[corner] = sides.nearest[corner]
            other[corner] = AT_BOUND + NO_FORCE - choices[corner]
            heappush(self._waiting, (bound, -1 - next(self._numbers), other, start))

    def _solved(self, choices: Choices, start: Start) -> Outcome:
        """The root may be known, and rounding may have been at a branch before."""
        outcome = self._known.get(key := choices.tobytes()) or self._solve(choices, start)
        if not (choices == OPEN).any():
            self._known[key] = outcome
        return outcome
