"""Reliability branching (Achterberg, Koch and Martin, 2005): pseudo-costs, which trial solves begin."""

from math import ceil, floor, inf

import numpy as np

from pennon.linalg.arrays import Indices, Vector
from pennon.model.integers import Integers
from pennon.runtime.frozen import frozen
from pennon.search.box import Box, Domain
from pennon.search.relaxations import NodeStart, Relaxations, Relaxed, Verdict
from pennon.search.scans import expected_gains
from pennon.search.tree import Branch

# These are tuned.
RELIABLE = 1  # Gains seen on each side.
LOOKAHEAD = 4  # Trials in a row that find no better variable.
TRIAL_SHARE, FREE_TRIALS = 0.5, 1e8  # Of all work, and beyond that.
UPWARDS = 0.3  # Without costs to go by, a larger fraction is rounded up first.
LEAST_GAIN = 1e-6  # In a score's product, relative to the objective.


@frozen
class Side:
    """One half of a box. It is None if it is empty."""

    box: Box | None
    branch: Branch | None = None
    solved: Relaxed | None = None


class Brancher:
    """`history` has, down and up, each variable's gains for a unit's move in all, and then their counts."""

    def __init__(self, n: int, integers: Integers, domain: Domain, relaxations: Relaxations) -> None:
        self._domain, self._relaxations = domain, relaxations
        self.history = np.zeros((4, n))
        self._work = 0.0
        self._priorities = None
        if integers.priorities is not None:
            self._priorities = np.zeros(n)
            self._priorities[integers.variables] = integers.priorities

    def learn(self, branch: Branch, found: Relaxed, cutoff: float) -> None:
        """A side that is cut off or infeasible has gained at least the way to the cut-off."""
        reached = (
            found.objective
            if found.verdict is Verdict.SOLVED
            else min(found.bound, max(cutoff, branch.objective) + (cutoff - branch.objective))
        )
        if -inf < reached < inf:
            side = int(branch.is_up)
            self.history[side, branch.variable] += max(reached - branch.objective, 0.0) / max(
                branch.distance, 1e-2
            )
            self.history[2 + side, branch.variable] += 1

    def choose(self, box: Box, found: Relaxed, candidates: Indices, cutoff: float) -> tuple[Side, Side]:
        """The two halves, the more promising last."""
        assert found.guess
        x, relaxations = found.guess.x, self._relaxations
        candidates = self._first_in_rank(candidates)
        least = LEAST_GAIN * max(abs(found.objective), relaxations.floor)
        may_try = len(candidates) > 1 and self._work <= TRIAL_SHARE * relaxations.work + FREE_TRIALS
        gains, place, untried = expected_gains(self.history, candidates, x, least, RELIABLE * may_try)
        best, sides, in_vain = gains[2, place] if place >= 0 else -1.0, None, 0
        for k in sorted(untried, key=gains[2].__getitem__, reverse=True):
            before, halves = relaxations.work, self._halves(box, found, int(candidates[k]))
            down, up = (self._tried(side, found.guess, cutoff) for side in halves)
            self._work += relaxations.work - before
            rises = [_rise(side, found, cutoff) for side in (down, up)]
            score, in_vain = max(rises[0], least) * max(rises[1], least), in_vain + 1
            if score > best:
                best, place, sides, in_vain, gains[:2, k] = score, k, (down, up), 0, rises
            if best == inf or in_vain >= LOOKAHEAD:
                break
        j, (if_down, if_up) = int(candidates[place]), gains[:2, place].tolist()
        down, up = sides or self._halves(box, found, j)
        is_up = x[j] % 1.0 > UPWARDS if cutoff == inf or max(if_down, if_up) <= least else if_up <= if_down
        return (down, up) if is_up else (up, down)

    def split(self, box: Box, x: Vector) -> tuple[Side, Side] | None:
        """For a box whose solve gives no fraction to go by. None if all its integers are fixed."""
        if not len(free := self._domain.free(box)):
            return None
        bounded = free[np.isfinite(box[1][free] - box[0][free])]
        free = self._first_in_rank(bounded if len(bounded) else free)
        j = int(free[np.abs(x[free] - np.rint(x[free])).argmax()])
        last = min(max(floor(x[j]), box[0][j]), box[1][j] - 1)
        down, up = (Side(self._domain.halved(box, j, *ends)) for ends in ((-inf, last), (last + 1, inf)))
        return (down, up) if x[j] > last + 0.5 else (up, down)

    def _first_in_rank(self, variables: Indices) -> Indices:
        if self._priorities is None:
            return variables
        own = self._priorities[variables]
        first: Indices = variables[own == own.max()]
        return first

    def _halves(self, box: Box, found: Relaxed, j: int) -> tuple[Side, Side]:
        assert found.guess
        value, halved = float(found.guess.x[j]), self._domain.halved
        return (
            Side(halved(box, j, -inf, floor(value)), Branch(j, False, value % 1.0, found.objective)),
            Side(halved(box, j, ceil(value), inf), Branch(j, True, -value % 1.0, found.objective)),
        )

    def _tried(self, side: Side, guess: NodeStart, cutoff: float) -> Side:
        assert side.branch
        found = Relaxed(Verdict.INFEASIBLE, inf)
        if side.box:
            found = self._relaxations.solve(side.box, guess, cutoff, insists=False)
        self.learn(side.branch, found, cutoff)
        return side if found.verdict in (Verdict.FAILED, Verdict.UNBOUNDED) else Side(side.box, None, found)


def _rise(side: Side, parent: Relaxed, cutoff: float) -> float:
    if not side.solved:
        return 0.0
    return inf if side.solved.bound >= cutoff else side.solved.objective - parent.objective
