"""Algorithm 1 of the user's guide. Step (i) is left to a Minimiser."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Protocol

import numpy as np

from pennon.linalg.arrays import Vector
from pennon.model.problem import Slopes
from pennon.options import Options

NOT_CONVEX_WARNING = "The model is not convex, although convex=1 says so. It was solved as with convex=0."


@dataclass(frozen=True, slots=True, eq=False)
class Iterate:
    """A point with its estimate of the rows' multipliers, in the Problem's terms."""

    at: Slopes
    y: Vector
    penalty: float
    step_length: float
    may_stop: bool  # The method has no objection to ending here if the KKT test is passed.


class Stalled(Exception):
    """The minimiser can make no more progress. The text says why."""


class LocallyInfeasible(Exception):
    """The violation is stationary and not zero. `weights` says how hard each row pulls."""

    def __init__(self, weights: Vector) -> None:
        self.weights = weights


class Minimiser(Protocol):
    """Holds the current point, and moves it towards a minimum of F(·, u, p)."""

    def begin(self) -> tuple[Iterate, Vector]:
        """The starting point, with the first p, and the first u."""

    def minimise(self, u: Vector, p: float) -> Iterator[Iterate]:
        """Take steps, at least one, until the inner stopping rule holds."""

    def estimate(self) -> Vector:
        """u φ′(g/p) at the current point."""

    def next_penalty(self, p: float, k: int) -> float:
        """A p no larger than this one, for the iteration after the k-th."""


def iterates(minimiser: Minimiser, options: Options) -> Iterator[tuple[int, Iterate]]:
    """Yield every iterate with the number of its outer iteration. The caller decides when to stop."""
    start, u = minimiser.begin()
    p = start.penalty
    yield 0, start

    for k in range(1, options.maxit + 1):
        # (i)
        for iterate in islice(minimiser.minimise(u, p), options.nwtiters):
            yield k, iterate

        # (ii) The update is a product, so a multiplier at zero would stay there.
        u = np.clip(minimiser.estimate(), options.mu * u, u / options.mu)
        u = np.maximum(u, options.umin)

        # (iii) The floor bounds the condition of the Newton system; u does the converging.
        p = max(minimiser.next_penalty(p, k), min(p, options.peps))
