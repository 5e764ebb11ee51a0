"""Solves the continuous problem within a box: by the compiled method where it can, or else by the driver."""

from collections.abc import Callable
from dataclasses import replace
from enum import Enum, auto
from math import inf
from typing import Protocol

import numpy as np

from pennon.linalg.arrays import Vector
from pennon.model.model import Model
from pennon.model.operations import Op
from pennon.model.problem import Problem
from pennon.optimality.assessment import ACCEPTABLE, FEASIBLE, kkt_error
from pennon.options import Options
from pennon.reformulations.long_sums import long_sums
from pennon.results.solution import Observer, Point, Record, Solution, Start, Status
from pennon.runtime.frozen import frozen, replaced
from pennon.runtime.interruption import Interrupted
from pennon.runtime.stopwatch import Stopwatch
from pennon.search.box import Box, Domain
from pennon.search.convexity import Convexity
from pennon.search.interior import Interior
from pennon.search.units import node_problem

# These are tuned.
NODE_ATTEMPTS = 3  # Of the driver's strategies: a warm one, a cold one, and one to confirm infeasibility.
TOLERANCE_SHARE = 1e-2  # Of `gap`.
NEARLY_SOLVED, CLEARLY_ABOVE = 1e-6, 1e-3  # The driver's KKT error and relative excess at a cut-off.
TRIAL_FAILURES = 10  # After so many, the compiled method goes on only while it settles most nodes.
STEP_WORK, POINT_WORK = 2e5, 4e4  # A step of the driver's and an evaluation, in the compiled method's units.

_NOT_SMOOTH = frozenset((Op.ABS, Op.MIN, Op.MAX, Op.IF_ELSE, Op.IMPORTED))


class ContinuousSolver(Protocol):
    def __call__(
        self, model: Model, options: Options, start: Start, observer: Observer, *, attempts: float = ...
    ) -> Solution: ...


class Verdict(Enum):
    SOLVED = auto()
    CUT_OFF = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    FAILED = auto()  # Nothing is known of the box.


@frozen
class NodeStart:
    """y has the signs of a problem to minimise."""

    x: Vector
    y: Vector | None = None
    penalty: float | None = None


@frozen
class Relaxed:
    """The objective is the one to minimise. Only a solved box has more than a bound."""

    verdict: Verdict
    bound: float
    objective: float = inf
    guess: NodeStart | None = None
    # No point of the box is below `tangent` plus |reduced| times each distance from the better bound.
    tangent: float = -inf
    reduced: Vector | None = None
    solution: Solution | None = None  # If it is the driver's.


class Relaxations:
    """It counts the Newton `steps`, and their `work`, which stands in for time so that searches repeat."""

    def __init__(
        self,
        model: Model,
        problem: Problem,
        domain: Domain,
        convexity: Convexity,
        options: Options,
        solver: ContinuousSolver,
        stopwatch: Stopwatch,
        cancelled: Callable[[], bool],
    ) -> None:
        self._model, self._problem, self._domain, self._convexity = model, problem, domain, convexity
        self._options, self._solver, self._stopwatch, self._cancelled = options, solver, stopwatch, cancelled
        self._plain = replace(options, derivative_test="none")
        self._interior: Interior | None = None
        self.steps, self.work, self.floor = 0, 0.0, 1.0
        self._settled = self._unsettled = 0
        is_plain = not (model.functions or model.first_order or problem.is_conic or model.pairs)
        is_default = options.method == "auto" and not options.ncmode
        self._is_compiled = (
            is_plain
            and is_default
            and model.graph.operations.isdisjoint(_NOT_SMOOTH)
            and not long_sums(model)
        )

    @property
    def is_compiled(self) -> bool:
        return self._is_compiled and self._unsettled <= max(TRIAL_FAILURES, self._settled)

    @property
    def looks_convex(self) -> bool:
        """Its bounds have given no cause for doubt."""
        return self._convexity.of_all or bool(self._interior and not self._interior.is_curved)

    def distrust(self) -> None:
        """Leave all further nodes to the driver."""
        self._is_compiled = False

    def scale_at(self, box: Box, x: Vector) -> None:
        """Also whenever the domain's rows have changed. `floor` is the least that |f| is taken to be."""
        if self._is_compiled:
            node, size = node_problem(self._problem, self._domain, box, x)
            is_curved = bool(self._interior and self._interior.is_curved)
            self._interior = Interior(node, self._convexity.of_all, self._convexity.of_rows)
            self._interior.is_curved = is_curved
        else:
            size = float(np.nan_to_num(np.abs(self._problem.evaluate(x).gradient)).max()) or 1.0
        self.floor = min(1.0, size)

    def solve(
        self, box: Box, guess: NodeStart, cutoff: float, *, exactly: bool = False, insists: bool = True
    ) -> Relaxed:
        """Unless it `insists`, it gives up after one try. `exactly` is for a point that may be the answer."""
        if self._interior and self.is_compiled:
            if found := self._by_interior(self._interior, box, guess, cutoff, exactly, insists):
                self._settled += 1
                return found
            if not insists:
                return Relaxed(Verdict.FAILED, -inf)
            self._unsettled += 1
        elif not (self._problem.is_conic or self._model.pairs or (box[0] < box[1]).any()):
            return self._at_point(box[0])
        attempts = inf if exactly and insists else NODE_ATTEMPTS if insists else 1
        return self.by_driver(box, guess, cutoff, attempts)

    def by_driver(
        self, box: Box, guess: NodeStart, cutoff: float, attempts: float, *, is_last: bool = False
    ) -> Relaxed:
        """It gets only the integers' bounds, so that the others keep their duals."""
        model, options, is_integer = self._model, self._options, self._domain.is_integer
        lower, upper = np.where(is_integer, box[0], model.lower), np.where(is_integer, box[1], model.upper)
        duals = None if guess.y is None else -model.sense * guess.y[: model.row_names.offsets[-1]]
        start = Start(guess.x, duals, None, None if duals is None else guess.penalty or options.peps)
        left = replace(
            options if is_last else self._plain,
            timelimit=options.timelimit - self._stopwatch.seconds,
            maxnodes=inf,
            maxsteps=max(options.maxsteps - self.steps, 0),
        )
        if model.pairs:  # One branch above the cut-off says nothing of the others.
            cutoff = inf
        watch = _Cutoff(model.sense, cutoff, self.floor, self._cancelled)
        solution = self._solver(
            replaced(model, lower=lower, upper=upper), left, start, watch, attempts=attempts
        )
        self.steps += solution.iterations.newton
        self.work += (solution.iterations.newton + 5) * (STEP_WORK + 100.0 * len(self._domain.rows.values))
        for activity, seconds in solution.timings.items():
            self._stopwatch.totals[activity] += seconds
        if watch.bound >= cutoff:
            return Relaxed(Verdict.CUT_OFF, watch.bound)
        return self._read(solution)

    def _by_interior(
        self, interior: Interior, box: Box, guess: NodeStart, cutoff: float, exactly: bool, insists: bool
    ) -> Relaxed | None:
        options, needed = self._options, self._domain.propagator.needed(*box)
        tolerance = (
            options.precision if exactly else min(max(TOLERANCE_SHARE * options.gap, options.precision), 1e-5)
        )
        y = guess.y
        if y is not None and len(y) < len(needed):
            y = np.append(y, np.zeros(len(needed) - len(y)))
        for is_careful in (False, True) if insists else (False,):
            ending = interior.solve(
                *box, needed, guess.x, None if is_careful else y, cutoff, tolerance, self.floor, is_careful
            )
            self.steps, self.work = self.steps + interior.steps, self.work + interior.work
            if ending == "solved":
                found = NodeStart(interior.x, interior.y)
                return Relaxed(
                    Verdict.SOLVED,
                    interior.bound,
                    interior.objective,
                    found,
                    interior.tangent,
                    interior.reduced,
                )
            if ending == "cut off":
                return Relaxed(Verdict.CUT_OFF, interior.bound)
            if ending == "infeasible":
                return Relaxed(Verdict.INFEASIBLE, inf)
            if ending == "too large":
                self._is_compiled = False
                break
        return None

    def _at_point(self, x: Vector) -> Relaxed:
        """Nothing is left to solve for. The KKT test has the last word on a point that all but holds."""
        problem, values = self._problem, self._problem.functions.values(x)
        self.work += POINT_WORK
        excess = np.maximum(problem.row_lower - values.c, values.c - problem.row_upper)
        if not values.defined or (excess > FEASIBLE * (1 + np.abs(values.c))).any():
            return Relaxed(Verdict.INFEASIBLE, inf)
        return Relaxed(Verdict.SOLVED, problem.sense * values.f, problem.sense * values.f, NodeStart(x))

    def _read(self, solution: Solution) -> Relaxed:
        status, point, sense = solution.status, solution.point, self._model.sense
        if status in (Status.CANCELLED, Status.TIME_LIMIT):
            raise Interrupted(status is Status.CANCELLED)
        if status is Status.INFEASIBLE:
            return Relaxed(Verdict.INFEASIBLE, inf, solution=solution)
        if status is Status.UNBOUNDED:
            return Relaxed(Verdict.UNBOUNDED, -inf, solution=solution)
        if not (point and status in (Status.OPTIMAL, Status.ACCEPTABLE)):
            return Relaxed(Verdict.FAILED, -inf, solution=solution)
        f, guess = sense * point.objective, NodeStart(point.x, -sense * point.duals, point.penalty)
        error = (
            self._options.precision
            if status is Status.OPTIMAL
            else min(kkt_error(point.residuals), ACCEPTABLE)
        )
        return Relaxed(Verdict.SOLVED, f - error * max(abs(f), self.floor), f, guess, solution=solution)


class _Cutoff(Observer):
    """Ends a solve that has all but converged to an objective above the cut-off."""

    def __init__(self, sense: float, cutoff: float, floor: float, cancelled: Callable[[], bool]) -> None:
        self._sense, self._cutoff, self._floor, self._cancelled = sense, cutoff, floor, cancelled
        self.bound = -inf

    def step(self, record: Record, best: Callable[[], Point]) -> None:
        if max(record.feasibility, record.stationarity, record.complementarity) <= NEARLY_SOLVED:
            f = self._sense * record.objective
            self.bound = f - CLEARLY_ABOVE * max(abs(f), self._floor)

    def cancelled(self) -> bool:
        return self.bound >= self._cutoff or self._cancelled()
