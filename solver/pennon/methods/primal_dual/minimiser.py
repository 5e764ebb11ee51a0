"""The inner loop of the lifted method, and what it does when a step fails."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pennon.linalg.arrays import Vector, largest
from pennon.methods.newton import NewtonSystem
from pennon.methods.outer import Iterate, Stalled
from pennon.methods.primal_dual import start
from pennon.methods.primal_dual.barrier import Walls
from pennon.methods.primal_dual.barrier_update import Schedule
from pennon.methods.primal_dual.directions import Direction, Directions
from pennon.methods.primal_dual.elastic import Elasticity
from pennon.methods.primal_dual.filter import Filter
from pennon.methods.primal_dual.line_search import LineSearch, Step
from pennon.methods.primal_dual.subproblem import Subproblem
from pennon.model.problem import Problem, Slopes
from pennon.options import Options

TOLERANCE = 500  # Times `alpha` τ.
REMEDIES = 12  # Tries at one step.
SHORT = 1e-2
OVERSHOT = 0.02  # A step that the line search cut to less than this.
LATE = 1e-6  # The p from which a point with a shift is examined for negative curvature.
THIN = 1e-4
ELASTIC_TOLERANCE = 10  # Times `alpha`, however large τ is,
ELASTIC_STEPS = 10  # for so many steps.
JAMMED = 10  # Short steps in a row.
HUGE_MULTIPLIER = 1e8


class Lifted:
    """A Minimiser. Multipliers y make the start a warm one; `elastic` lets the rows give from the start."""

    def __init__(
        self, problem: Problem, options: Options, at: Slopes, y: Vector | None, *, elastic: bool = False
    ) -> None:
        self._problem, self._options = problem, options
        self._system = NewtonSystem(problem, options)
        self._subproblem = subproblem = Subproblem(problem, Walls(problem, options))
        self._schedule = schedule = Schedule(problem, options, at, subproblem.walls.count)
        self._elasticity = Elasticity()
        if options.ncmode:
            problem.warn(
                f"ncmode={options.ncmode} has no effect on method=lifted, which has no trust region."
            )
        if y is None:
            self._state = start.cold(subproblem, at, self._system, schedule.unit)
        else:
            resumed = schedule.tau if options.pinit > options.peps else 0.0
            self._state, schedule.tau = start.warm(subproblem, at, y, schedule.small(at), resumed)
        self._first_residual = self._state.position.score.residual
        self._start_elastic = elastic and problem.m > 0
        self._converged = False
        self._least_shift = 0.0
        self._steps = self._short_steps = 0

    def begin(self) -> tuple[Iterate, Vector]:
        """Many soft walls together give way too far, so the more there are, the harder they start."""
        options, state = self._options, self._state
        count = self._subproblem.walls.count - self._subproblem.walls.strict
        p = max(self._schedule.penalty, min(options.peps, options.pinit))
        return Iterate(state.slopes, state.y, p, 0.0, may_stop=False), np.full(
            count, options.uinit * count**2
        )

    def minimise(self, u: Vector, p: float) -> Iterator[Iterate]:
        self._u, self._p, self._converged = u, p, False
        self._restart()
        if self._start_elastic:
            self._start_elastic = False
            self._absorb()
        idle = self._steps = 0
        while not self._converged:
            self._harden()
            thin = self._walls_are_thin()
            search, direction, step = self._step()
            self._state, self._steps, idle = step.state, self._steps + 1, idle + 1 if step.idle else 0
            may_stop = self._system.convex or (thin and self._system.shift == 0)  # Else it may be a saddle.
            if self._subproblem.v is not None and self._elasticity.runs_away(self._state):
                self._absorb()
            elif idle < 2 and not self._minimised(direction, step):
                if self._schedule.rise(self._state, direction.longest, direction.slope):
                    self._restart()
            elif may_stop or not thin or (idle < 2 and self._schedule.penalty > LATE):
                self._converged = True
            elif escape := search.off_saddle():
                self._state = escape.state
                self._restart()
            else:
                self._converged = may_stop = True
            yield Iterate(self._state.slopes, self._state.y, p, step.length, may_stop)

    def estimate(self) -> Vector:
        return self._state.w[self._subproblem.walls.strict :]

    def next_penalty(self, p: float, k: int) -> float:
        """p falls with τ, once the subproblem is solved and any elastic rows are closing in."""
        if not self._converged:
            return p
        if self._subproblem.v is not None:
            self._subproblem, shrank = self._elasticity.tighten(self._subproblem, self._state)
            if not shrank:
                self._schedule.lift_ceiling()
                return p
        if not self._schedule.fall(self._state.slopes, self._steps) and self._subproblem.v is None:
            raise Stalled("the steps are lost in rounding")
        return min(p, self._schedule.penalty)

    def _minimised(self, direction: Direction, step: Step) -> bool:
        """The inner stopping rule. Its tolerance follows τ, or late iterations would take no step."""
        options, here, errors = self._options, step.state.position, self._subproblem.errors(step.state)
        tolerance = TOLERANCE * options.alpha * self._schedule.tau
        if (
            self._subproblem.v is not None
        ):  # The rows' penalty must not rise while steps can still close them.
            rough = errors.dual > ELASTIC_TOLERANCE * options.alpha and self._steps < ELASTIC_STEPS
            if rough or errors.primal > 0.1 * largest(here.e) + 1e-9:
                return False
        gap = self._schedule.tau * max(1, len(step.state.w))  # What the barrier keeps f from its optimum by.
        stake = float(np.abs(step.state.y) @ np.abs(here.residual))  # What becoming feasible may change f by.
        if stake > TOLERANCE * options.alpha * gap and errors.primal > 1e-8:
            return False
        if options.nwtstopcrit == 1:
            return errors.worst <= tolerance * max(1.0, abs(here.values.f))
        if options.nwtstopcrit == 2 and step.length == 1 and self._system.shift == 0:
            decrement = abs(direction.slope)  # The square of ∇F in the norm of H⁻¹.
            if decrement < options.alpha * gap:
                return max(errors.primal, errors.centre) <= tolerance
        return errors.worst <= tolerance

    def _walls_are_thin(self) -> bool:
        """Whether the barrier's own curvature is too small to hide a saddle."""
        w, d = self._state.w, self._state.position.d
        return float(w @ d) <= THIN * self._schedule.unit * len(w)

    def _restart(self) -> None:
        """Begin a subproblem. Each wall takes the pᵢ that gives its barrier branch the weight τ = uᵢ pᵢ / 4.

        τ has no multiplier to help it, so it goes on falling when p is at `peps`. The pᵢ of the walls that
        bear on φ's quadratic branch stop there.
        """
        walls, here, tau, u = self._subproblem.walls, self._state.position, self._schedule.tau, self._u
        floor = max(tau, self._schedule.tau_for(min(self._p, self._options.peps)))
        weights = np.where(self.estimate() > u / 2, floor, tau)
        self._subproblem = subproblem = replace(
            self._subproblem, walls=walls.stiffened(u, 4 * weights / u, tau)
        )
        e = here.e if subproblem.v is not None else np.zeros(len(here.e))
        self._state = replace(self._state, position=subproblem.position(here.values, here.s, e, here.d))
        self._filter = Filter(self._first_residual, self._state.position.score.residual)

    def _harden(self) -> None:
        """A wall that is being pushed through gets a larger u, a smaller pᵢ and its slack back."""
        here = self._state.position
        if moved := self._subproblem.walls.harden(self._state.w, here.s, here.d):
            position = self._subproblem.position(here.values, moved[0], here.e, moved[1], here.wall_merit)
            self._state = replace(self._state, position=position)

    def _absorb(self) -> None:
        here = self._state.position
        self._schedule.reopen(largest(here.values.c - here.s))
        self._restart()
        self._harden()
        self._subproblem, self._state = self._elasticity.absorb(self._subproblem, self._state)
        self._restart()
        self._system.forget_shift()
        self._short_steps = 0

    def _step(self) -> tuple[LineSearch, Direction, Step]:
        """A Newton step. If the search fails: elastic rows, then an empty filter, then a larger shift."""
        for tries in range(REMEDIES):
            subproblem, state, here = self._subproblem, self._state, self._state.position
            fraction = max(0.99, 1 - max(self._schedule.tau, 1e-8))
            directions = Directions(subproblem, state, self._system, self._least_shift, fraction)
            direction, search = directions.centred(), LineSearch(subproblem, state, directions)
            violated = largest(here.residual) > 1e-9 * max(1.0, largest(here.values.c))
            jammed = violated and not tries and (self._short_steps >= JAMMED or self._inconsistent(direction))
            self._filter.begin_search()
            if not jammed and (step := search.along(direction, self._filter)):
                short = (
                    step.length < SHORT and step.state.position.score.residual > 0.99 * here.score.residual
                )
                self._short_steps = self._short_steps + 1 if short else 0
                self._least_shift = self._damping(direction, step)
                return search, direction, step
            if violated and tries < 2:
                self._absorb()
            elif self._filter.blocked and tries < 3:
                self._restart()
            else:
                self._least_shift = max(1e-4, 100 * self._system.shift)
        raise Stalled("the line search finds no better point")

    def _damping(self, direction: Direction, step: Step) -> float:
        """The least shift for the next step. After an overshoot it acts as a trust region would."""
        dx = direction.z[: self._problem.n]
        if step.length < OVERSHOT * direction.longest and direction.slope < 0 < largest(dx):
            curvature = -direction.slope / (dx @ dx)
            return float(0.1 * curvature * direction.longest / step.length)
        return self._least_shift / 10 if self._least_shift > 1e-12 else 0.0

    def _inconsistent(self, direction: Direction) -> bool:
        """The linearised rows have no solution, so pₑ Δy is what takes up the residual."""
        subproblem, change = self._subproblem, largest(direction.y)
        residual = largest(self._state.position.residual)
        return subproblem.v is None and change > HUGE_MULTIPLIER and subproblem.pe * change > residual / 2
