"""Step (i) as the user's guide has it: minimise F itself, by Newton's method or in a trust region."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from pennon.methods.classic.lagrangian import Expansion
from pennon.methods.classic.line_search import ConvexNewton, Descent, ModifiedNewton, Proposal
from pennon.methods.classic.start import first_expansion
from pennon.methods.classic.trust_region import MoreSorensen, Steihaug
from pennon.methods.minimiser import (
    Context,
    Iterate,
    LocallyInfeasible,
    Multipliers,
    MultiplierUpdate,
    Stalled,
)
from pennon.methods.outer import InequalityUpdate
from pennon.model.functions import FirstDerivatives
from pennon.model.problem import Problem
from pennon.reformulations.reformulation import Guess

WARM_UP = 3  # Outer iterations at the first penalty (the guide, "The algorithm").
# The rest are tuned.
RUNAWAY = 1e3  # An inner loop that multiplies the violation by this has run away.
RETREAT = 0.1  # The factor on p after that.
PATIENCE = 15  # Outer iterations in a row that may end where they began.
OVERWHELMING = 1e9  # Multipliers this much larger than ∇f leave only the violation in F.
HOPELESS = 1e30


class Classic:
    """A Minimiser, whose multipliers are u, and U if there are matrices."""

    def __init__(self, problem: Problem, context: Context, point: FirstDerivatives, guess: Guess) -> None:
        self._options, self._warn, self._first_objective = context.options, context.warn, point.values.f
        self._here = first_expansion(problem, context, point, guess)
        self._function = self._here.function
        self._descent = self._new_descent()
        self._ran_away = False
        self._idle = 0

    def _new_descent(self) -> Descent:
        options, x = self._options, self._here.x
        descent = (ModifiedNewton(), MoreSorensen(x), Steihaug(x))[options.ncmode]
        return ConvexNewton(descent, self._warn) if options.convex else descent

    def begin(self) -> tuple[Iterate, Multipliers]:
        u, matrix = self._function.u, self._function.matrix_penalty
        return self._iterate(0.0, may_stop=False), (u, matrix.u) if matrix else (u,)

    def minimise(self, multipliers: Multipliers, p: float) -> Iterator[Iterate]:
        matrix = self._function.matrix_penalty
        matrix = matrix and matrix.with_multiplier(multipliers[1])
        self._function = replace(self._function, u=multipliers[0], p=p, matrix_penalty=matrix)
        self._here = first = self._function.about(self._here.point)
        step = first_step = self._descent.propose(first)
        for steps in count(1):
            before = self._here
            self._here, length = self._descent.take(before, step) or (before, 0.0)
            self._ran_away = p > self._options.peps and _ran_away(first, self._here)
            if self._ran_away:
                self._here = first
                self._descent = self._new_descent()
                yield self._iterate(0.0, may_stop=False)
                return
            if steps == self._options.nwtiters or not _better(before, self._here):
                break
            step = self._descent.propose(self._here)
            if self._minimised(step, first_step):
                break
            yield self._iterate(length, may_stop=False)
        yield self._iterate(length, may_stop=self._settled(first))
        self._check_progress(first)

    def estimates(self) -> tuple[MultiplierUpdate, ...]:
        """An inner loop that ran away has none better than the multipliers themselves."""
        here, u, keep = self._here, self._function.u, self._ran_away
        scalars = InequalityUpdate(u, u if keep else here.estimate)
        return (scalars, here.matrices.update(keep=keep)) if here.matrices else (scalars,)

    def next_penalty(self, multipliers: Multipliers, p: float, k: int) -> float:
        factor = RETREAT if self._ran_away else 1.0 if k < WARM_UP else self._options.penup
        if matrices := self._here.matrices:
            lowered = matrices.with_lower_penalty(factor, self._options.peps)
            self._function = replace(self._function, matrix_penalty=lowered)
        return factor * p

    def _iterate(self, length: float, *, may_stop: bool) -> Iterate:
        here = self._here
        if matrices := here.matrices:
            return Iterate(here.point.source, here.y, matrices.penalty.q, length, may_stop, matrices.estimate)
        return Iterate(here.point, here.y, here.function.p, length, may_stop)

    def _minimised(self, step: Proposal, first_step: Proposal) -> bool:
        """The inner stopping rule."""
        alpha, rule = self._options.alpha, self._options.nwtstopcrit
        if rule == 2:
            return not step.cut_short and step.decrement <= alpha * first_step.decrement
        unit = 1.0 if rule == 0 else abs(self._first_objective) or 1.0
        return bool(np.linalg.norm(self._here.gradient) <= alpha * unit)

    def _settled(self, previous: Expansion) -> bool:
        """The guide's two tests for the end of Algorithm 1."""
        f = self._here.point.values.f
        tolerance = self._options.precision * (1 + abs(f))
        return abs(f - self._here.value) < tolerance and abs(f - previous.point.values.f) < tolerance

    def _check_progress(self, previous: Expansion) -> None:
        here, multiplier = self._here, self._here.largest_multiplier
        stays_violated = here.violation > max(0.99 * previous.violation, 10 * self._options.precision)
        if (
            stays_violated
            and multiplier > OVERWHELMING * np.abs(here.point.gradient).max(initial=1.0)
            and np.abs(here.gradient).max(initial=0.0) < 1e-6 * multiplier
        ):
            raise LocallyInfeasible(here.y / multiplier)
        if not multiplier < HOPELESS:
            raise Stalled("the multipliers grow without limit")
        self._idle = (
            self._idle + 1 if here.function.p <= self._options.peps and not _better(previous, here) else 0
        )
        if self._idle >= PATIENCE:
            raise Stalled("the inner loop finds no better point")


def _better(before: Expansion, after: Expansion) -> bool:
    """Near the minimum F's change is lost in rounding, but its gradient still tells."""
    return bool(
        before.value - after.value > after.noise
        or np.linalg.norm(after.gradient) < 0.9 * np.linalg.norm(before.gradient)
    )


def _ran_away(first: Expansion, here: Expansion) -> bool:
    """F need not be bounded below: f can outgrow the penalty, and the barrier rewards distance for ever."""
    size = np.abs(here.x).max(initial=0.0)
    if here.violation > RUNAWAY * max(1.0, first.violation) + 1e-8 * size:  # Rounding grows with x.
        return True
    gains_nothing = here.point.values.f >= first.point.values.f and first.violation == 0
    return bool(gains_nothing and size > RUNAWAY**2 * np.abs(first.x).max(initial=1.0))
