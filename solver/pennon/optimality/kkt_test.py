"""The KKT test, on the model as the user wrote it. docs/internals/kkt-test.md has its formulas."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pennon.linalg.arrays import ROUNDING, Vector, defined
from pennon.model.problem import Problem
from pennon.optimality.assessment import Assessment
from pennon.optimality.cones import with_cones
from pennon.optimality.differentiability import is_on_kink
from pennon.optimality.residuals import measure
from pennon.optimality.yardstick import FOR_ROUNDING, STRICT, Yardsticks
from pennon.reformulations.reformulation import Estimate, Surrogate
from pennon.results.solution import Point, Residuals

if TYPE_CHECKING:
    from pennon.optimality.semidefinite import SemidefiniteTerm

# The curvature of f is computed anew at every so many points, and wherever the verdict may depend on it.
REFRESH = 5
DECISIVE = 1e-4


class KKTTest:
    """It has a term for the rows and bounds, and one each for any matrices, second-order cones and kinks.

    Its sizes come from the start, within the bounds as presolve has tightened them. By default both are
    the problem's own.
    """

    def __init__(
        self, problem: Problem, start: Vector | None = None, bounds: tuple[Vector, Vector] | None = None
    ) -> None:
        self.problem = problem
        lower, upper = self.bounds = bounds or (problem.lower, problem.upper)
        self.start = np.clip(problem.start if start is None else start, lower, upper)
        self.yardsticks = Yardsticks(problem, self.start, lower == upper)
        self._assessed = 0
        self._semidefinite: SemidefiniteTerm | None = None
        self._surrogate_test: KKTTest | None = None
        if problem.layout:
            from pennon.optimality import semidefinite  # Other models never load it.

            self._semidefinite = semidefinite.SemidefiniteTerm(problem)

    def assess(self, estimate: Estimate, *, allow_for_rounding: bool = False) -> Assessment:
        surrogate = estimate.surrogate
        found = self._scalar_term(estimate, allow_for_rounding and not surrogate)
        if self._semidefinite and estimate.point.values.defined:
            terms = self.yardsticks.terms(estimate.point)
            found = self._semidefinite.added_to(found, estimate.matrix_multiplier, terms)
        if self.problem.cones:
            found = with_cones(found, self.problem)
        return self._nonsmooth_term(found, surrogate, allow_for_rounding) if surrogate else found

    def on_its_bounds(self, estimate: Estimate, found: Assessment, precision: float) -> Assessment:
        """An optimal point, with each variable that a bound holds exactly on it, if it passes so too."""
        if estimate.surrogate or self.problem.is_conic:
            return found
        problem, x, z = self.problem, found.point.x, self.problem.sense * found.point.bound_duals
        bounds, spans = (
            np.where(z > 0, problem.lower, problem.upper),
            np.maximum(np.abs(x), self.yardsticks.typical),
        )
        # Of a variable's distance and its multiplier, the smaller is the one that would be 0 at the solution.
        distances = np.abs(x - bounds) / spans
        held = (distances > 0) & (distances < np.minimum(precision, np.abs(z) * spans / found.objective_size))
        if not held.any():
            return found
        point = problem.evaluate(np.where(held, bounds, x))
        moved = self.assess(replace(estimate, point=point, differentiable=point.defined))
        return moved if moved.error <= max(precision, found.error) else found

    def reported(self, found: Assessment) -> Point:
        """The point as it leaves the solver."""
        return self._semidefinite.reported(found) if self._semidefinite else found.point

    def admits(self, c: Vector) -> bool:
        """Whether the matrices, with these values of the rows and entries, hold to within rounding."""
        return not self._semidefinite or self._semidefinite.admits(c)

    def _scalar_term(self, estimate: Estimate, allow_for_rounding: bool) -> Assessment:
        problem, point, sense = self.problem, estimate.point, self.problem.sense
        x, f, c = point.values.x, point.values.f, point.values.c
        gradient, jacobian = point.gradient, point.jacobian
        # A derivative by a fixed variable need not exist, and has no bearing on the test.
        if not point.defined:
            gradient, jacobian = defined(gradient), defined(jacobian)
        # AMPL's sign. Without an objective, every feasible point is optimal with the duals 0.
        y = np.zeros(problem.m) if problem.functions.structure.constant_objective else -_multipliers(estimate)
        allowance, is_due = FOR_ROUNDING if allow_for_rounding else STRICT, self._assessed % REFRESH == 0
        self._assessed += 1
        for refresh in (allow_for_rounding or is_due, True):
            if refresh:
                self.yardsticks.refresh(point)
            yardstick = self.yardsticks.at(point, gradient, allowance)
            *residuals, gap, z = measure(problem, yardstick, point.values, sense * gradient, jacobian, y)
            if refresh or max(residuals) > DECISIVE or problem.functions.structure.linear_objective:
                break
        infeasibility = self.yardsticks.infeasibility(point.values)
        if not point.values.defined:
            residuals, infeasibility = [np.inf] * 3, np.inf
        elif not estimate.differentiable:
            residuals[1] = np.inf
        found = Point(x, f, c, sense * y, sense * z, estimate.penalty, Residuals(*residuals))
        return Assessment(found, gap, yardstick.objective, infeasibility)

    def _nonsmooth_term(self, own: Assessment, surrogate: Surrogate, allow_for_rounding: bool) -> Assessment:
        """On a kink the surrogate has the subgradients. What its Lagrangian differs by is part of the gap."""
        problem, origin, point = self.problem, surrogate.origin, own.point
        if not self._surrogate_test or self._surrogate_test.problem is not surrogate.estimate.problem:
            self._surrogate_test = KKTTest(surrogate.estimate.problem)
        smooth = self._surrogate_test.assess(surrogate.estimate, allow_for_rounding=allow_for_rounding)
        values = np.append(point.constraints, point.objective)
        others = np.append(
            origin.by_original_row(smooth.point.constraints, problem.m), smooth.point.objective
        )
        differences = np.maximum(0.0, np.abs(values - others) - ROUNDING * np.abs(values))
        apart = float(np.append(np.abs(point.duals), 1.0) @ differences)
        # On a kink f may be 0 with no slope to measure it by.
        size = max(own.objective_size, min(1.0, self.yardsticks.first_objective))
        distance = apart / (smooth.objective_size if surrogate.is_exact else size)
        own = replace(
            own, surrogate_error=smooth.error, surrogate_distance=distance, is_conic=smooth.is_conic
        )
        if not (np.isfinite(distance) and max(smooth.error, distance) < own.error):
            return own
        found = smooth.point.residuals
        point = replace(
            point,
            bound_duals=origin.by_original_variable(smooth.point.bound_duals, problem.n),
            residuals=Residuals(
                own.violation, found.stationarity, max(found.complementarity, found.feasibility, distance)
            ),
        )
        is_sure = surrogate.is_exact and not (
            surrogate.has_kinks
            and (
                smooth.error > DECISIVE
                or is_on_kink(surrogate.estimate, self._surrogate_test.yardsticks, smooth)
            )
        )
        return replace(own, point=point, gap=max(smooth.gap, distance), as_written=None if is_sure else own)


def _multipliers(estimate: Estimate) -> Vector:
    """The entries' come from the matrix multiplier itself, so that what is reported is what was tested."""
    problem, matrix = estimate.problem, estimate.matrix_multiplier
    if not problem.layout or matrix is None:
        return estimate.y
    return np.append(estimate.y[: problem.first_entry], problem.layout.weights(matrix))
