"""A local solve of a nonconvex node is no bound, so a little more work looks beyond the finished tree."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from pennon.linalg.arrays import Vector
from pennon.search.box import Box, Domain
from pennon.search.heuristics import Heuristics
from pennon.search.incumbent import Incumbent
from pennon.search.relaxations import NodeStart, Relaxations

# These are tuned. The work is about a quarter of a second's, and each better point renews it.
WORK, WORK_IF_NEVER_CURVED, SHARE = 1.5e8, 3e7, 0.25
MOST_RENEWALS = 8
FEW_POINTS = 1024  # So many are tried one by one.
KEPT = (0.9, 0.7, 0.4, 0.0)  # The shares of the best point's integers that a neighbourhood fixes.
OVERHEAD = 3e5


class SecondLook:
    def __init__(
        self, domain: Domain, relaxations: Relaxations, incumbent: Incumbent, heuristics: Heuristics
    ) -> None:
        self._domain, self._relaxations = domain, relaxations
        self._incumbent, self._heuristics = incumbent, heuristics
        self._draws = count(1)

    def steps(self, box: Box, root: NodeStart) -> Iterator[bool]:
        """It yields after each try, so that a limit can end it."""
        relaxations, incumbent, free = self._relaxations, self._incumbent, self._domain.free(box)
        sizes = box[1][free] - box[0][free] + 1
        if are_few := bool(np.prod(sizes) <= FEW_POINTS):
            tries = self._every_point(box, root)
        else:
            tries = self._neighbourhoods(box, root)
        allowed = WORK if are_few or not relaxations.looks_convex else WORK_IF_NEVER_CURVED
        allowed += min(SHARE * relaxations.work, WORK) * (not relaxations.looks_convex)
        last, mark, renewals = relaxations.work + allowed, incumbent.cutoff, 0
        for _ in tries:
            yield True
            if incumbent.objective < mark and renewals < MOST_RENEWALS:
                last, mark, renewals = relaxations.work + allowed, incumbent.cutoff, renewals + 1
            if relaxations.work > last:
                return

    def _every_point(self, box: Box, root: NodeStart) -> Iterator[None]:
        """The nearest to the best point first."""
        free, guess = self._domain.free(box), self._incumbent.guess or root
        shape = (box[1][free] - box[0][free] + 1).astype(int)
        points = box[0][free] + np.indices(tuple(shape)).reshape(len(free), shape.prod()).T
        x = box[0].copy()
        for point in points[np.argsort(np.abs(points - guess.x[free]).sum(axis=1), kind="stable")]:
            x[free] = point
            self._incumbent.try_once(x, NodeStart(guess.x))
            yield

    def _neighbourhoods(self, box: Box, root: NodeStart) -> Iterator[None]:
        """Each moves one integer off its best value, keeps some others, and dives from a random start."""
        domain, free = self._domain, self._domain.free(box)
        for turn in count():
            best = self._incumbent.guess or root
            draws, whole = self._uniform(len(free)), np.rint(best.x)
            is_raised = whole[free] > box[0][free]
            # Rows such as Σ x = 1 leave nothing open once the zeros are fixed too.
            is_eligible = is_raised if turn % 8 < 4 and is_raised.any() else np.ones(len(free), np.bool_)
            j = int(free[(draws + is_eligible).argmax()])
            is_down = whole[j] >= box[1][j] or (whole[j] > box[0][j] and self._uniform(1)[0] < 0.5)
            near = domain.halved(box, j, *((-np.inf, whole[j] - 1) if is_down else (whole[j] + 1, np.inf)))
            near = near and domain.fixed(near, free[is_eligible & (draws < KEPT[turn % len(KEPT)])], whole)
            self._relaxations.work += OVERHEAD
            if near:
                reach = np.minimum(box[1] - box[0], 2 * np.maximum(np.abs(best.x), 1.0))
                x = np.clip(best.x, *near)
                low, high = np.maximum(near[0], x - reach), np.minimum(near[1], x + reach)
                x = np.where(
                    domain.is_integer | bool(turn % 3 == 0), low + (high - low) * self._uniform(len(x)), x
                )
                self._heuristics.dive_from(near, NodeStart(x, None if best.y is None else 0 * best.y))
            yield

    def _uniform(self, size: int) -> Vector:
        """Always the same numbers. NumPy's generators would take longer to import than this takes in all."""
        draws: Vector = np.abs(1e4 * np.sin(np.arange(1.0, size + 1) ** 2 + 1e3 * next(self._draws))) % 1.0
        return draws
