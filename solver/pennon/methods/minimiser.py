"""What Algorithm 1 asks of the minimiser for its step (i), and what a minimiser gets and gives."""

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from pennon.linalg.arrays import Mask, Vector
from pennon.model.functions import FirstDerivatives
from pennon.options import Options
from pennon.runtime.frozen import frozen
from pennon.runtime.stopwatch import Stopwatch

NOT_CONVEX_WARNING = "The model is not convex, although convex=1 says so. It was solved as with convex=0."
NEAR = 1e-3  # Tuned.

Multipliers = tuple[Vector, ...]  # One vector for each kind of constraint that a minimiser has.


@frozen
class Context:
    options: Options
    stopwatch: Stopwatch
    warn: Callable[[str], None]  # Adds a sentence to the result's warnings.
    adaptive: bool = False  # It may move a cold start far, and choose its barrier step by step.


@frozen
class Iterate:
    """A point with its estimate of the rows' multipliers, in the terms of the minimiser's Problem."""

    point: FirstDerivatives
    y: Vector
    penalty: float
    step_length: float
    may_stop: bool  # The method has no objection to ending here if the KKT test is passed.
    matrix_multiplier: Vector | None = None
    has_adapted: bool = False  # It has used that leave, so a run without it would go another way.


class Stalled(Exception):
    """The minimiser can make no more progress. The text says why."""


class LocallyInfeasible(Exception):
    """The violation is stationary and not zero. `y` are the rows' multipliers in minimising it."""

    def __init__(self, y: Vector) -> None:
        self.y = y


class MultiplierUpdate(Protocol):
    """The multipliers of one kind, with their first-order estimates. outer.py has every kind."""

    def updated(self, options: Options) -> Vector: ...


class Minimiser(Protocol):
    """Holds the current point, and moves it towards a minimum of F(·, multipliers, p)."""

    def begin(self) -> tuple[Iterate, Multipliers]:
        """The starting point, with the first p, and the first multipliers."""

    def minimise(self, multipliers: Multipliers, p: float) -> Iterator[Iterate]:
        """Take steps, at least one, until the inner stopping rule holds."""

    def estimates(self) -> tuple[MultiplierUpdate, ...]:
        """What step (ii) needs to know of the current point, in the order of the multipliers."""

    def next_penalty(self, multipliers: Multipliers, p: float, k: int) -> float:
        """A p no larger than this one, for the iteration after the k-th, which has these multipliers."""


def is_inactive(distances: Vector, multipliers: Vector) -> Mask:
    """In a warm start: the bounds that are too far away for these to be their multipliers."""
    return distances > np.maximum(multipliers, NEAR)
