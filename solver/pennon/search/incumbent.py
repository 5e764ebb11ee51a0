"""The best point with whole values so far, and the cut-off that it sets."""

from dataclasses import replace
from math import ceil, inf, isfinite

import numpy as np

from pennon.linalg.arrays import Indices, Vector, largest
from pennon.model.problem import Problem
from pennon.optimality.assessment import FEASIBLE, LEEWAY
from pennon.optimality.kkt_test import KKTTest
from pennon.options import Options
from pennon.reformulations.reformulation import Estimate
from pennon.results.solution import Point
from pennon.runtime.frozen import replaced
from pennon.search.box import Box, Domain
from pennon.search.relaxations import NodeStart, Relaxations, Relaxed, Verdict

DECIMALS = 1000  # A linear objective's coefficients may be whole multiples of one over this.
NEAR_ZERO = 1e-2  # A gap is relative to at least this share of f's slopes, or of 1 if that is less.
BOUND_ERROR = 1e-5  # What a bound may be too high by, relatively, where it is rounded up.


class Incumbent:
    """Its `objective` is the one to minimise. Nothing whose bound reaches `cutoff` is worth a search."""

    def __init__(self, problem: Problem, domain: Domain, relaxations: Relaxations, options: Options) -> None:
        self._problem, self._domain, self._relaxations, self._options = problem, domain, relaxations, options
        self.objective = self.cutoff = inf
        self.point: Point | None = None
        self.guess: NodeStart | None = None
        self.unbounded: Relaxed | None = None  # With all integers fixed.
        self._tried: set[int] = set()
        self._step, self._offset = _steps_of_objective(problem, domain)

    def rounded_up(self, bound: float) -> float:
        """To the next value that the objective can take."""
        if not (self._step and isfinite(bound)):
            return bound
        lowered = bound - BOUND_ERROR * max(abs(bound), self._step)
        return max(bound, self._offset + self._step * ceil((lowered - self._offset) / self._step))

    def gap_to(self, bound: float) -> float:
        size = max(abs(self.objective), NEAR_ZERO * self._relaxations.floor)
        return max(self.objective - bound, 0.0) / size if self.point else inf

    def try_once(self, x: Vector, guess: NodeStart) -> None:
        """For heuristics, which often come back to the same values."""
        key = hash((np.rint(x[self._domain.integers]) + 0.0).tobytes())
        if key not in self._tried:
            self._tried.add(key)
            self.complete(x, guess, insists=False)

    def complete(self, x: Vector, guess: NodeStart, *, insists: bool = True) -> Relaxed:
        """Fix the integers at x, rounded, and solve for the other variables. A better point is kept."""
        domain, relaxations = self._domain, self._relaxations
        assert domain.root
        whole = np.rint(x[domain.integers]) + 0.0
        if not (box := domain.narrowed(domain.root, domain.integers, whole, whole)):
            return Relaxed(Verdict.INFEASIBLE, inf)
        found = relaxations.solve(box, guess, self.cutoff, exactly=True, insists=insists)
        if found.guess and found.objective < self.objective and not self._takes(found, box):
            found = relaxations.by_driver(box, found.guess, self.cutoff, inf if insists else 1)
            if found.guess and found.objective < self.objective and not self._takes(found, box):
                return Relaxed(Verdict.FAILED, found.bound)
        if found.verdict is Verdict.UNBOUNDED:
            self.unbounded = found
        return found

    def restores(self, x: Vector) -> bool:
        """Take an earlier search's best point. Only a solve can assess one with matrices or cones."""
        if not self._problem.is_conic:
            self.keep(self.assessed(NodeStart(x), (x, x)), NodeStart(x))
            return True
        self.complete(x, NodeStart(x))
        return bool(self.point) and self.cutoff <= self._problem.sense * self._problem.functions.values(x).f

    def assessed(self, guess: NodeStart, box: Box | None = None) -> Point:
        """By the KKT test on the user's model, with the integers within the box. Fractions violate it."""
        problem, is_integer, x = self._problem, self._domain.is_integer, guess.x
        if box:
            lower, upper = (
                np.where(is_integer, box[0], problem.lower),
                np.where(is_integer, box[1], problem.upper),
            )
            problem = replaced(problem, lower=lower, upper=upper)
        y = np.zeros(problem.m) if guess.y is None else guess.y[: problem.m]
        point = problem.evaluate(x)
        estimate = Estimate(problem, point, y, None, self._options.peps, differentiable=point.defined)
        return with_fractions(KKTTest(problem, x).assess(estimate).point, self._domain.integers)

    def is_feasible(self, point: Point) -> bool:
        return point.residuals.feasibility <= max(FEASIBLE, LEEWAY * self._options.precision)

    def keep(self, point: Point, guess: NodeStart) -> None:
        options, f = self._options, self._problem.sense * point.objective
        self.point, self.guess, self.objective = point, guess, f
        least = LEEWAY * options.precision * max(abs(f), self._relaxations.floor)
        # The gap is relative to the lesser of f and the bound in size.
        allowed = options.gap * abs(f) / (1 + options.gap)
        self.cutoff = f - max(allowed, least, self._step - 2 * BOUND_ERROR * max(abs(f), self._step))

    def _takes(self, found: Relaxed, box: Box) -> bool:
        assert found.guess
        point = (found.solution and found.solution.point) or self.assessed(found.guess, box)
        if is_feasible := self.is_feasible(point):
            self.keep(point, found.guess)
        return is_feasible


def with_fractions(point: Point, integers: Indices) -> Point:
    """They count as violations."""
    own = point.x[integers]
    violation = max(point.residuals.feasibility, largest(own - np.rint(own)))
    return replaced(point, residuals=replace(point.residuals, feasibility=violation))


def _steps_of_objective(problem: Problem, domain: Domain) -> tuple[float, float]:
    """(step, offset) if f is linear in integers alone, so that it takes only the values offset + k · step."""
    structure = problem.functions.structure
    if not (domain.root and structure.linear_objective) or structure.is_opaque:
        return 0.0, 0.0
    lower, upper = domain.root
    point = problem.evaluate(np.clip(np.zeros(problem.n), lower, upper))
    costs = np.where(lower < upper, point.gradient, 0.0) * DECIMALS
    whole = np.rint(costs)
    if costs[~domain.is_integer].any() or not (np.abs(costs - whole) <= 1e-13 * np.abs(whole)).all():
        return 0.0, 0.0
    if not (largest(whole) < 2.0**53 and isfinite(point.values.f)):
        return 0.0, 0.0
    return float(np.gcd.reduce(whole.astype(np.int64))) / DECIMALS, problem.sense * point.values.f
