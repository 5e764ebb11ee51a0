"""The KKT test, on the model as the user wrote it. docs/internals/kkt-test.md has its formulas."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pennon.linalg.arrays import Vector, defined, largest
from pennon.linalg.products import symmetric_product
from pennon.model.functions import FirstDerivatives
from pennon.model.problem import Problem
from pennon.optimality.assessment import Assessment
from pennon.optimality.residuals import measure
from pennon.reformulations.reformulation import Estimate, Surrogate
from pennon.results.solution import Point, Residuals

if TYPE_CHECKING:
    from pennon.optimality.semidefinite import SemidefiniteTerm

DIFFERENCE = 1e-4  # Relative to x. Only the size of the quotient matters.


class KKTTest:
    """It has three terms: for the rows and bounds, for any matrices, and for any kinks."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        steepest = largest(problem.evaluate(problem.start).gradient)
        self._start_gradient = steepest if np.isfinite(steepest) else 1.0
        self._semidefinite: SemidefiniteTerm | None = None
        self._surrogate_test: KKTTest | None = None
        if problem.layout:
            from pennon.optimality import semidefinite  # Other models never load it.

            self._semidefinite = semidefinite.SemidefiniteTerm(problem)

    def assess(self, estimate: Estimate, *, allow_for_rounding: bool = False) -> Assessment:
        surrogate = estimate.surrogate
        found = self._scalar_term(estimate, allow_for_rounding and not surrogate)
        if self._semidefinite and estimate.point.values.defined:
            found = self._semidefinite.added_to(found, estimate.matrix_multiplier)
        return self._nonsmooth_term(found, surrogate, allow_for_rounding) if surrogate else found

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
        sensitivity = self._sensitivity(point) if allow_for_rounding else None
        *residuals, gap, z = measure(
            problem, x, f, c, sense * gradient, jacobian, y, self._start_gradient, sensitivity
        )
        if not point.values.defined:
            residuals = [np.inf] * 3
        elif not estimate.differentiable:
            residuals[1] = np.inf
        return Assessment(Point(x, f, c, sense * y, sense * z, estimate.penalty, Residuals(*residuals)), gap)

    def _sensitivity(self, point: FirstDerivatives) -> Vector:
        """∇²f x: how ∇f changes with a relative change in x, such as rounding makes."""
        problem, x = self.problem, point.values.x
        if len(problem.hessian_pattern.columns):
            hessian = problem.functions.hessian(point, np.zeros(problem.m), 1.0)
            return defined(symmetric_product(problem.hessian_pattern, hessian, x))
        # A model that has been rewritten has no Hessian of its own. The smaller side crosses no kink.
        near = (np.clip(x + step * x, problem.lower, problem.upper) for step in (DIFFERENCE, -DIFFERENCE))
        changes = [np.abs(problem.evaluate(each).gradient - point.gradient) for each in near]
        return defined(np.minimum(*changes) / DIFFERENCE)

    def _nonsmooth_term(self, own: Assessment, surrogate: Surrogate, allow_for_rounding: bool) -> Assessment:
        """On a kink the surrogate has the subgradients. What its Lagrangian differs by is part of the gap."""
        problem, origin, point = self.problem, surrogate.origin, own.point
        if not self._surrogate_test or self._surrogate_test.problem is not surrogate.estimate.problem:
            self._surrogate_test = KKTTest(surrogate.estimate.problem)
        smooth = self._surrogate_test.assess(surrogate.estimate, allow_for_rounding=allow_for_rounding)
        rows_apart = np.abs(point.constraints - origin.by_original_row(smooth.point.constraints, problem.m))
        apart = float(np.abs(point.duals) @ rows_apart) + abs(point.objective - smooth.point.objective)
        distance = apart / max(1.0, abs(point.objective))
        own = replace(own, surrogate_error=smooth.error, surrogate_distance=distance)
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
        return replace(own, point=point, gap=max(smooth.gap, distance), as_written=own)


def _multipliers(estimate: Estimate) -> Vector:
    """The entries' come from the matrix multiplier itself, so that what is reported is what was tested."""
    problem, matrix = estimate.problem, estimate.matrix_multiplier
    if not problem.layout or matrix is None:
        return estimate.y
    return np.append(estimate.y[: problem.first_entry], problem.layout.weights(matrix))
