"""What the KKT test measures against: sizes that come from the model, in the model's own units."""

from dataclasses import replace

import numpy as np

from pennon.linalg.arrays import Mask, Vector, defined, largest
from pennon.linalg.products import product, symmetric_product
from pennon.model.functions import FirstDerivatives, Values
from pennon.model.problem import Problem
from pennon.model.sizes import is_remainder
from pennon.optimality.residuals import first_and_second_order, largest_violation
from pennon.reformulations.presolve import fixed_row_sizes
from pennon.reformulations.sizing import estimate_sizes
from pennon.runtime.frozen import frozen

# docs/internals/kkt-test.md gives these their meaning. All but the last are tuned, on CUTE in other units.
NEAR_ZERO = 1e-3  # Of its typical size: what a variable at 0 is measured against.
CANCELLED = 1e-3  # Of its terms: what a sum that comes to 0 is measured against.
RUNAWAY = 1e4  # However large x grows, a row is measured against no more than this times its typical size.
VANISHED = 1e-6  # Of its first size. An objective that is any larger is measured against no more than itself.
NOTHING = 1e-18  # Of its first size, or of 1. An objective that only tends to 0, as exp(-x) does, ends here.
NOISE = 1e-4  # Of its span, times `precision`: what an ill-conditioned solve may leave in a variable.
OVER_REMAINDER = 1e11  # A row of this size may be violated by 100 times a remainder of rounding.
REACH = 100  # A span is a guess, so a variable may move this many.
DIFFERENCE = 1e-4  # Relative to x. Only the size of the quotient matters.


@frozen
class Allowance:
    """The shares of |∇²f||x| and of |x|ᵀ|∇²f||x| that ∇f and f are measured against at least."""

    slopes: float
    objective: float


STRICT, FOR_ROUNDING = Allowance(slopes=1e-7, objective=1e-8), Allowance(slopes=1e-4, objective=1e-6)


@frozen
class RowSizes:
    """What is known of each row before any point is."""

    typical: Vector
    constants: Vector  # The smaller of its constant term and its stated size. ∞ if it has neither.
    floors: Vector
    ceilings: Vector


@frozen
class Yardstick:
    """The sizes at one point."""

    magnitudes: Vector  # |x|, but not so small as to mean 0.
    spans: Vector  # |x|, or its typical size if that is more.
    reach: float
    least_slopes: Vector
    rows: RowSizes
    row_leeways: Vector
    objective: float
    curvature: Vector  # |∇²f| times the magnitudes,
    shares: tuple[float, float]  # and what counts in `objective` of the terms of first and second order.
    variation: float  # What f changes by when x changes by its spans.


class Yardsticks:
    """Those of one problem. They keep its sizes at the start, and the curvature of f at a recent point."""

    def __init__(self, problem: Problem, start: Vector, fixed: Mask) -> None:
        self._problem, point = problem, problem.evaluate(start)
        estimate = estimate_sizes(problem, point)
        self.typical = estimate.typical.variables
        # A variable that hardly matters at the start seems huge, and must not excuse everything for that.
        stated = problem.sizes.variables if problem.sizes else 0.0
        self._zeros = NEAR_ZERO * np.minimum(
            estimate.least, np.maximum(np.maximum(np.abs(start), stated), 1.0)
        )
        self._rows = _row_sizes(problem, estimate.typical.rows)
        self.row_sizes = self._rows.typical
        self.first_objective = estimate.typical.objective or np.inf
        self._curvature, self._fixed_leeways = np.zeros(problem.n), np.zeros(problem.m)
        if fixed.any():  # Presolve has judged the rows in which nothing can move.
            pattern = problem.jacobian_pattern
            is_fixed = product(pattern, np.ones(len(pattern.columns)), np.where(fixed, 0.0, 1.0)) == 0
            terms = problem.row_terms(point.jacobian, start)
            sizes = fixed_row_sizes(problem, point.values.c, terms)
            self._fixed_leeways = is_fixed * sizes
            self._rows = replace(self._rows, ceilings=np.where(is_fixed, np.inf, self._rows.ceilings))

    def at(self, point: FirstDerivatives, gradient: Vector, allowance: Allowance) -> Yardstick:
        f = abs(point.values.f)
        magnitudes, spans, first, second, change = first_and_second_order(
            point.values.x, gradient, self._curvature, self._zeros, self.typical
        )
        noise, leeways = f, self._fixed_leeways
        if allowance is FOR_ROUNDING:
            noise, leeways = (
                self._problem.functions.objective_size(point.values),
                leeways + self._leeways(point),
            )
        # |f| alone may be mostly a constant, or 0.
        objective = max(min(f, first + second), CANCELLED * first, allowance.objective * (second + noise))
        # Beside a pole, or in a hopelessly ill-conditioned model, rounding would excuse anything.
        ceiling = f if f > VANISHED * self.first_objective else self.first_objective
        objective = max(min(objective, ceiling), NOTHING * min(1.0, self.first_objective))
        least_slopes = np.minimum(allowance.slopes * self._curvature, ceiling / (REACH * spans))
        variation = change + objective
        reach = (
            1.0 if self._problem.layout else REACH
        )  # Without an interior, matrices allow no more accuracy.
        return Yardstick(
            magnitudes,
            spans,
            reach,
            least_slopes,
            self._rows,
            leeways,
            objective,
            self._curvature,
            (CANCELLED, allowance.objective),
            variation,
        )

    def refresh(self, point: FirstDerivatives) -> None:
        """Compute |∇²f||x|: how ∇f changes with a relative change in x, such as rounding makes."""
        problem, x = self._problem, point.values.x
        if problem.functions.structure.linear_objective:
            return
        magnitudes = np.maximum(np.abs(x), self._zeros)
        if len(problem.hessian_pattern.columns):
            hessian = np.abs(defined(problem.functions.hessian(point, np.zeros(problem.m), 1.0)))
            self._curvature = symmetric_product(problem.hessian_pattern, hessian, magnitudes)
            return
        # A model that has been rewritten has no Hessian of its own. The smaller side crosses no kink.
        step = DIFFERENCE * magnitudes * np.cos(np.arange(problem.n) ** 2.0)
        near = (np.clip(x + side * step, problem.lower, problem.upper) for side in (1, -1))
        changes = [np.abs(problem.evaluate(each).gradient - point.gradient) for each in near]
        self._curvature = defined(np.minimum(*changes) / DIFFERENCE)

    def terms(self, point: FirstDerivatives) -> Vector:
        """The sum of each row's terms."""
        return self._problem.row_terms(point.jacobian, np.maximum(np.abs(point.values.x), self._zeros))

    def infeasibility(self, values: Values) -> float:
        """The largest violation, against sizes that are the same for every point."""
        return largest_violation(self._problem, values, self.typical, self.row_sizes)

    def _leeways(self, point: FirstDerivatives) -> Vector:
        """A nonlinear row may be noisy, and a bound such as 1e-12 may keep a trace from its true value."""
        problem, x, zeros = self._problem, point.values.x, self._zeros
        room = np.minimum(x - problem.lower, problem.upper - x)
        is_trace = (problem.lower < problem.upper) & (np.abs(x) < NEAR_ZERO * zeros)
        is_held = is_trace & (room <= np.abs(x) / 2 + 1e-12 * zeros)
        noise = CANCELLED * problem.row_terms(point.jacobian, x) * ~problem.functions.structure.linear_rows
        errors = is_held * zeros + NOISE * np.maximum(np.abs(x), self.typical)
        return noise + problem.row_terms(point.jacobian, errors)


def _row_sizes(problem: Problem, at_start: Vector) -> RowSizes:
    constants = np.where(
        is_remainder(problem.row_constants, problem.largest_constant), 0.0, problem.row_constants
    )
    constants = np.vstack((constants, problem.sizes.rows)) if problem.sizes else constants
    constants = np.where(constants > 0, constants, np.inf).min(axis=0)
    known = np.maximum(at_start, defined(constants))
    ceilings = np.where(known > 0, RUNAWAY * known, np.inf)
    # A nonlinear row's terms may all vanish with its slopes. A linear one may inherit another's remainder.
    is_linear = problem.functions.structure.linear_rows
    floors = np.where(is_linear, OVER_REMAINDER * largest(problem.remainders), NEAR_ZERO**2 * at_start)
    return RowSizes(np.where(known > 0, known, 1.0), constants, floors, ceilings)
