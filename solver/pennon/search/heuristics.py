"""Looks for good points with whole values: by rounding, and by diving from a node's solution."""

from itertools import cycle

import numpy as np

from pennon.search.box import Box, Domain
from pennon.search.incumbent import Incumbent
from pennon.search.relaxations import NodeStart, Relaxations

# These are tuned.
SHARE, SHARE_WITHOUT_POINT = 0.1, 0.3  # Of all work.
BATCH = 0.2  # The share of the fractions that a dive fixes between two solves.


class Heuristics:
    def __init__(self, domain: Domain, relaxations: Relaxations, incumbent: Incumbent) -> None:
        self._domain, self._relaxations, self._incumbent = domain, relaxations, incumbent
        self._work = 0.0
        self._dives = cycle((self._largest_first, self._guided, self._nearest_first, self._guided))

    def run_if_due(self, box: Box, guess: NodeStart) -> None:
        relaxations = self._relaxations
        if self._work > (SHARE if self._incumbent.point else SHARE_WITHOUT_POINT) * relaxations.work:
            return
        before = relaxations.work
        self.round(box, guess)
        next(self._dives)(box, guess)
        self._work += relaxations.work - before + 1e5

    def round(self, box: Box, guess: NodeStart) -> None:
        """One integer after another, the surest first, with what each implies for the rest."""
        free, x = self._domain.free(box), guess.x
        order = free[
            np.argsort(np.floor(x[free]) - x[free] - (np.rint(x[free]) > box[0][free]), kind="stable")
        ]
        if fixed := self._domain.fixed(box, order, x):
            self._incumbent.try_once(fixed[0], guess)

    def dive_from(self, box: Box, start: NodeStart) -> None:
        if guess := self._relaxations.solve(box, start, self._incumbent.cutoff, insists=False).guess:
            self._nearest_first(box, guess)

    def _largest_first(self, box: Box, guess: NodeStart) -> None:
        """A yes settles more than a no."""
        self._dive(box, guess, upwards=True)

    def _nearest_first(self, box: Box, guess: NodeStart) -> None:
        self._dive(box, guess, upwards=False)

    def _guided(self, box: Box, guess: NodeStart) -> None:
        """Fixes at once where the node agrees with the best point (Danna, Rothberg and Le Pape, 2005)."""
        if best := self._incumbent.guess:
            free = self._domain.free(box)
            box = self._domain.fixed(box, free[np.abs(best.x[free] - guess.x[free]) < 0.1], best.x) or box
        self._dive(box, guess, upwards=False)

    def _dive(self, box: Box, guess: NodeStart, *, upwards: bool) -> None:
        while len(fractional := self._domain.fractional(x := guess.x)):
            targets = np.ceil(x) if upwards else np.rint(x)
            order = fractional[np.argsort(np.abs(targets - x)[fractional], kind="stable")]
            batch, first = order[: max(1, int(BATCH * len(order)))], order[:1]
            opposite = np.floor(x) + np.ceil(x) - targets
            for variables, values in ((batch, targets), (first, targets), (first, opposite))[
                len(batch) == 1 :
            ]:
                if not (narrower := self._domain.fixed(box, variables, values)):
                    continue
                found = self._relaxations.solve(narrower, guess, self._incumbent.cutoff, insists=False)
                if found.guess and found.bound < self._incumbent.cutoff:
                    box, guess = narrower, found.guess
                    break
            else:
                return
        self._incumbent.try_once(guess.x, guess)
