"""The minimiser for a problem in which presolve has fixed every variable."""

from collections.abc import Iterator

import numpy as np

from pennon.methods.minimiser import Context, Iterate, LocallyInfeasible, Multipliers, MultiplierUpdate
from pennon.model.functions import FirstDerivatives
from pennon.model.problem import Problem
from pennon.reformulations.reformulation import Guess


class OnlyPoint:
    """The one point either passes the KKT test, or shows that the problem is infeasible."""

    def __init__(self, problem: Problem, context: Context, point: FirstDerivatives, guess: Guess) -> None:
        self._only = Iterate(point, np.zeros(problem.m), context.options.pinit, 0.0, may_stop=True)

    def begin(self) -> tuple[Iterate, Multipliers]:
        return self._only, ()

    def minimise(self, multipliers: Multipliers, p: float) -> Iterator[Iterate]:
        raise LocallyInfeasible(self._only.y)

    def estimates(self) -> tuple[MultiplierUpdate, ...]:
        return ()

    def next_penalty(self, multipliers: Multipliers, p: float, k: int) -> float:
        return p
