"""Step (i) as the user's guide has it: minimise F itself, by Newton's method or in a trust region."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from pennon.linalg.arrays import Vector
from pennon.methods.classic.lagrangian import AugmentedLagrangian, Expansion, Inequalities
from pennon.methods.classic.line_search import ConvexNewton, Descent, ModifiedNewton, Step
from pennon.methods.classic.trust_region import MoreSorensen, Steihaug
from pennon.methods.outer import Iterate, LocallyInfeasible, Stalled
from pennon.model.problem import Problem, Slopes
from pennon.options import Options

WARM_UP = 3  # Outer iterations at the first penalty.
RUNAWAY = 1e3  # An inner loop that multiplies the violation by this has run away.
RETREAT = 0.1  # The factor on p after that.
PATIENCE = 15  # Outer iterations in a row that may end where they began.
OVERWHELMING = 1e9  # Multipliers this much larger than ∇f leave only the violation in F.
HOPELESS = 1e30


class Classic:
    def __init__(self, problem: Problem, options: Options, start: Slopes) -> None:
        self._problem, self._options, self._start = problem, options, start
        self._inequalities = Inequalities(problem, options)
        u = np.full(len(self._inequalities.signs), options.uinit)
        self._here = self._function(u, options.pinit).about(start)
        self._descent = self._new_descent()
        self._ran_away = False
        self._idle = 0

    def _function(self, u: Vector, p: float) -> AugmentedLagrangian:
        return AugmentedLagrangian(self._inequalities, u, p)

    def _new_descent(self) -> Descent:
        options, x = self._options, self._here.x
        descent = (ModifiedNewton(), MoreSorensen(x), Steihaug(x))[options.ncmode]
        return ConvexNewton(descent, self._problem.warn) if options.convex else descent

    def begin(self) -> tuple[Iterate, Vector]:
        return self._iterate(0.0, may_stop=False), self._here.function.u

    def minimise(self, u: Vector, p: float) -> Iterator[Iterate]:
        self._here = first = self._function(u, p).about(self._here.at)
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

    def estimate(self) -> Vector:
        return self._here.function.u if self._ran_away else self._here.estimate

    def next_penalty(self, p: float, k: int) -> float:
        if self._ran_away:
            return RETREAT * p
        return p if k < WARM_UP else self._options.penup * p

    def _iterate(self, length: float, *, may_stop: bool) -> Iterate:
        here = self._here
        return Iterate(here.at, here.y, here.function.p, length, may_stop)

    def _minimised(self, step: Step, first_step: Step) -> bool:
        """The inner stopping rule."""
        alpha, rule = self._options.alpha, self._options.nwtstopcrit
        if rule == 2:
            return not step.cut_short and step.decrement <= alpha * first_step.decrement
        unit = 1.0 if rule == 0 else abs(self._start.values.f) or 1.0
        return bool(np.linalg.norm(self._here.gradient) <= alpha * unit)

    def _settled(self, previous: Expansion) -> bool:
        """The guide's two tests for the end of Algorithm 1."""
        f = self._here.at.values.f
        tolerance = self._options.precision * (1 + abs(f))
        return abs(f - self._here.value) < tolerance and abs(f - previous.at.values.f) < tolerance

    def _check_progress(self, previous: Expansion) -> None:
        here, force = self._here, self._here.force
        stays_violated = here.violation > max(0.99 * previous.violation, 10 * self._options.precision)
        if (
            stays_violated
            and force > OVERWHELMING * np.abs(here.at.gradient).max(initial=1.0)
            and np.abs(here.gradient).max(initial=0.0) < 1e-6 * force
        ):
            raise LocallyInfeasible(here.y / force)
        if not force < HOPELESS:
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
    gains_nothing = here.at.values.f >= first.at.values.f and first.violation == 0
    return bool(gains_nothing and size > RUNAWAY**2 * np.abs(first.x).max(initial=1.0))
