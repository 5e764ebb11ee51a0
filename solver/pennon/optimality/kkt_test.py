"""The KKT test, on the model as the user wrote it. docs/internals/kkt-test.md has its formulas."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pennon.linalg.arrays import ROUNDING, Vector
from pennon.linalg.bounds import clipped
from pennon.model.problem import Problem
from pennon.optimality.assessment import Assessment, kkt_error
from pennon.optimality.residuals import held_on_bounds
from pennon.optimality.yardstick import FOR_ROUNDING, STRICT, Yardsticks
from pennon.reformulations.reformulation import Estimate, Surrogate
from pennon.results.solution import Point, Residuals
from pennon.runtime.frozen import replaced

if TYPE_CHECKING:
    from pennon.optimality.pairs import PairsTerm
    from pennon.optimality.semidefinite import SemidefiniteTerm
    from pennon.reformulations.complementarity.corners import Corners

# The curvature of f is computed anew at every so many points, and wherever the verdict may depend on it.
REFRESH = 5
DECISIVE = 1e-4


class KKTTest:
    """It has a term for the rows and bounds, and one each for any matrices, cones, kinks and pairs.

    Its sizes come from the start, within the bounds as presolve has tightened them. By default both are
    the problem's own.
    """

    def __init__(
        self,
        problem: Problem,
        start: Vector | None = None,
        bounds: tuple[Vector, Vector] | None = None,
        corners: "Corners | None" = None,
    ) -> None:
        self.problem = problem
        lower, upper = self.bounds = bounds or (problem.lower, problem.upper)
        self.start = clipped(problem.start if start is None else start, lower, upper)
        self.yardsticks = Yardsticks(problem, self.start, self.bounds)
        self._assessed = 0
        self._semidefinite: SemidefiniteTerm | None = None
        self._surrogate_test: KKTTest | None = None
        if problem.layout:
            from pennon.optimality import semidefinite  # Other models never load it.

            self._semidefinite = semidefinite.SemidefiniteTerm(problem)
        self.pairs: PairsTerm | None = None
        if corners:
            from pennon.optimality import pairs

            self.pairs = pairs.PairsTerm(corners, problem, self.yardsticks)

    def assess(self, estimate: Estimate, *, allow_for_rounding: bool = False) -> Assessment:
        surrogate = estimate.surrogate
        if self.pairs:
            found = self._pairs_term(self.pairs, estimate, allow_for_rounding)
        else:
            found = self._scalar_term(estimate, allow_for_rounding and not surrogate)
        if self._semidefinite and estimate.point.values.defined:
            terms = self.yardsticks.terms(estimate.point)
            found = self._semidefinite.added_to(found, estimate.matrix_multiplier, terms)
        if self.problem.cones:
            from pennon.optimality.cones import with_cones, with_violation

            found = with_cones(found, self.problem)
            if (cones := self.problem.cones).are_given:
                found = with_violation(
                    found, cones, self.yardsticks.row_sizes, self.yardsticks.terms(estimate.point)
                )
        if surrogate and self.pairs:  # Its error only says when a stage is over.
            return replaced(found, surrogate_error=self._of_surrogate(surrogate, False).error)
        return self._nonsmooth_term(found, surrogate, allow_for_rounding) if surrogate else found

    def on_its_bounds(self, estimate: Estimate, found: Assessment, precision: float) -> Assessment:
        """An optimal point, with each variable that a bound holds exactly on it, if it passes so too."""
        if estimate.surrogate or self.problem.is_conic:
            return found
        problem = self.problem
        x = held_on_bounds(problem, found.point, self.yardsticks.typical, precision, found.objective_size)
        if x is None:
            return found
        point = problem.evaluate(x)
        moved = self.assess(replaced(estimate, point=point, differentiable=point.defined))
        return moved if moved.error <= max(precision, found.error) else found

    def reported(self, found: Assessment) -> Point:
        """The point as it leaves the solver."""
        return self._semidefinite.reported(found) if self._semidefinite else found.point

    def admits(self, c: Vector) -> bool:
        """Whether the matrices and cones, with these values of c, hold to within rounding."""
        cones = self.problem.cones
        if cones and (cones.excess(c) > ROUNDING * cones.tail_norms(c[cones.rows])).any():
            return False
        return not self._semidefinite or self._semidefinite.admits(c)

    def _scalar_term(self, estimate: Estimate, allow_for_rounding: bool) -> Assessment:
        problem, point, values = self.problem, estimate.point, estimate.point.values
        structure = problem.functions.structure
        # AMPL's sign. Without an objective, every feasible point is optimal with the duals 0.
        duals = (
            np.zeros(problem.m) if structure.constant_objective else -problem.sense * _multipliers(estimate)
        )
        allowance, is_due = FOR_ROUNDING if allow_for_rounding else STRICT, self._assessed % REFRESH == 0
        self._assessed += 1
        for refresh in (allow_for_rounding or is_due, True):
            if refresh:
                self.yardsticks.refresh(point)
            residuals, gap, bound_duals, objective_size = self.yardsticks.measure(point, duals, allowance)
            if refresh or kkt_error(residuals) > DECISIVE or structure.linear_objective:
                break
        infeasibility = self.yardsticks.infeasibility(values)
        if not values.defined:
            residuals, infeasibility = Residuals(np.inf, np.inf, np.inf), np.inf
        elif not estimate.differentiable:
            residuals = replace(residuals, stationarity=np.inf)
        found = Point(values.x, values.f, values.c, duals, bound_duals, estimate.penalty, residuals)
        return Assessment(found, gap, objective_size, infeasibility)

    def _pairs_term(self, term: "PairsTerm", estimate: Estimate, allow_for_rounding: bool) -> Assessment:
        """Feasible on the nearest branch, and stationary with both sides free wherever both are 0."""
        values = estimate.point.values
        sides = term.sides(values.x, values.c, estimate.point.jacobian)
        self.yardsticks.set_bounds(term.corners.bounds_for(sides.nearest))
        found = self._scalar_term(estimate, allow_for_rounding)
        if found.error > DECISIVE or not sides.biactive.any():
            return found
        self.yardsticks.set_bounds(term.corners.bounds_for(sides.through))
        strong = self._scalar_term(estimate, allow_for_rounding)
        residuals = replace(strong.point.residuals, feasibility=found.violation)
        point = replaced(strong.point, residuals=residuals)
        return replaced(strong, point=point, infeasibility=found.infeasibility)

    def _of_surrogate(self, surrogate: Surrogate, allow_for_rounding: bool) -> Assessment:
        if not self._surrogate_test or self._surrogate_test.problem is not surrogate.estimate.problem:
            self._surrogate_test = KKTTest(surrogate.estimate.problem)
        return self._surrogate_test.assess(surrogate.estimate, allow_for_rounding=allow_for_rounding)

    def _nonsmooth_term(self, own: Assessment, surrogate: Surrogate, allow_for_rounding: bool) -> Assessment:
        """On a kink the surrogate has the subgradients. What its Lagrangian differs by is part of the gap."""
        from pennon.optimality.differentiability import is_on_kink  # Other models never load it.

        problem, origin, point = self.problem, surrogate.origin, own.point
        smooth = self._of_surrogate(surrogate, allow_for_rounding)
        assert self._surrogate_test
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
