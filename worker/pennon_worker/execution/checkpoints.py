"""When a child takes a checkpoint, and what goes into it: the iterate or the tree, and the best point."""

import time
from collections.abc import Callable

from pennon.linalg.arrays import Vector
from pennon.optimality.assessment import FEASIBLE
from pennon.results.solution import Point
from pennon_worker.execution.channel import MessageKind, Sender
from pennon_worker.store.snapshots import pack_point

# These are tuned. A kill loses a tenth of the time so far, within the first two bounds, and the third wins.
LEAST_SECONDS, MOST_SECONDS = 0.1, 1.0
LOSS = 0.1
COST = 0.05  # The share of the solve's time that checkpoints may take.


class Checkpoints:
    """`earlier` is the best point of earlier attempts."""

    def __init__(self, sender: Sender, earlier: Point | None, maximize: bool) -> None:
        self._sender = sender
        self.best = earlier
        self._sense = -1 if maximize else 1
        self._began = time.monotonic()
        self._next = self._began + LEAST_SECONDS

    def take_if_due(
        self,
        current: Callable[[], Point],
        best: Callable[[], Point],
        tree: Callable[[], Vector] | None = None,
    ) -> None:
        if (now := time.monotonic()) < self._next:
            return
        cpu = time.thread_time()  # With matrix inequalities, building the two points is most of the cost.
        iterate, point = current(), self.best_with(best())
        packed = pack_point(iterate)
        if point is not self.best:
            self.best = point
            self._sender.send(MessageKind.BEST, packed if point is iterate else pack_point(point))
        self._sender.send(MessageKind.ITERATE, pack_point(iterate, tree()) if tree else packed)
        wait = min(max(LOSS * (now - self._began), LEAST_SECONDS), MOST_SECONDS)
        self._next = now + max(wait, (time.thread_time() - cpu) / COST)

    def best_with(self, point: Point) -> Point:
        """Feasible before infeasible, then by objective, as the solver ranks its own."""
        return min(self.best or point, point, key=self._rank)

    def _rank(self, point: Point) -> tuple[float, float]:
        return max(point.residuals.feasibility, FEASIBLE), self._sense * point.objective
