"""What the KKT test measures against: sizes that come from the model, in the model's own units."""

import numpy as np

from pennon.linalg.arrays import Vector, defined, patternless
from pennon.model.functions import FirstDerivatives, Values
from pennon.model.problem import Problem
from pennon.optimality.residuals import Measurer, row_sizes
from pennon.reformulations.sizing import estimate_sizes
from pennon.reformulations.tightening import fixed_row_sizes
from pennon.results.solution import Residuals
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
MOVED = 0.5  # Relative to x. So far away, the curvature of opaque functions is measured anew.
DIFFERENCE = 1e-4  # Relative to x. Only the size of the quotient matters.


@frozen
class Allowance:
    """The shares of |∇²f||x| and of |x|ᵀ|∇²f||x| that ∇f and f are measured against at least."""

    slopes: float
    objective: float


STRICT, FOR_ROUNDING = Allowance(slopes=1e-7, objective=1e-8), Allowance(slopes=1e-4, objective=1e-6)


@frozen
class Yardstick:
    """The sizes at one point."""

    objective: float
    variation: float  # What f changes by when x changes by its spans.
    curvature: Vector  # |∇²f| times the magnitudes,
    shares: tuple[float, float]  # and what counts in `objective` of the terms of first and second order.
    # A slope is measured against at least this share of the curvature, up to this ceiling over its span.
    slope_share: float
    slope_ceiling: float
    reach: float
    row_leeways: Vector


class Yardsticks:
    """Those of one problem. They keep its sizes at the start, and the curvature of f at a recent point."""

    def __init__(self, problem: Problem, start: Vector, bounds: tuple[Vector, Vector]) -> None:
        self._problem, point = problem, problem.evaluate(start)
        estimate = estimate_sizes(problem, point)
        self.typical = estimate.typical.variables
        # A variable that hardly matters at the start seems huge, and must not excuse everything for that.
        stated = np.maximum(problem.sizes.variables, 1.0) if problem.sizes else 1.0
        self._zeros = NEAR_ZERO * np.minimum(estimate.least, np.maximum(np.abs(start), stated))
        rows = row_sizes(problem, estimate.typical.rows, RUNAWAY, OVER_REMAINDER, NEAR_ZERO**2)
        self.row_sizes, _, _, ceilings = rows
        self.first_objective = estimate.typical.objective or np.inf
        self._curvature = np.zeros(problem.n)
        self._differenced_at: Vector | None = None
        # Presolve has judged the rows in which nothing can move.
        self._fixed_leeways = fixed_row_sizes(problem, point, *bounds)
        ceilings[self._fixed_leeways > 0] = np.inf
        self._measurer = Measurer(problem, self._zeros, self.typical, rows)

    def set_bounds(self, bounds: tuple[Vector, Vector, Vector, Vector]) -> None:
        """From now on, points are measured against these bounds of the variables and of the rows."""
        self._measurer.set_bounds(bounds)

    def measure(
        self, point: FirstDerivatives, duals: Vector, allowance: Allowance
    ) -> tuple[Residuals, float, Vector, float]:
        """The residuals, the duality gap, the bounds' duals, and what f is measured against."""
        gradient, jacobian = point.gradient, point.jacobian
        # A derivative by a fixed variable need not exist, and has no bearing on the test.
        if not point.defined:
            gradient, jacobian = defined(gradient), defined(jacobian)
        yardstick = self._at(point, gradient, allowance)
        *residuals, gap, z = self._measurer.measure(yardstick, point.values, gradient, jacobian, duals)
        return Residuals(*residuals), gap, z, yardstick.objective

    def _at(self, point: FirstDerivatives, gradient: Vector, allowance: Allowance) -> Yardstick:
        f = abs(point.values.f)
        first, second, change = self._measurer.orders(point.values.x, gradient, self._curvature)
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
        # Without an interior, matrices allow no more accuracy.
        reach, shares = 1.0 if self._problem.layout else REACH, (CANCELLED, allowance.objective)
        return Yardstick(
            objective,
            change + objective,
            self._curvature,
            shares,
            allowance.slopes,
            ceiling / REACH,
            reach,
            leeways,
        )

    def refresh(self, point: FirstDerivatives) -> None:
        """Compute |∇²f||x|: how ∇f changes with a relative change in x, such as rounding makes."""
        problem, x = self._problem, point.values.x
        if problem.functions.structure.linear_objective:
            return
        if len(problem.hessian_pattern.columns):
            hessian = problem.functions.hessian(point, np.zeros(problem.m), 1.0)
            self._curvature = self._measurer.curvature(problem.hessian_pattern, hessian, x)
            return
        magnitudes = np.maximum(np.abs(x), self._zeros)
        # A model that has been rewritten has no Hessian of its own. The smaller side crosses no kink.
        step = DIFFERENCE * magnitudes * patternless(problem.n)
        sides: tuple[Vector | int, ...] = (1, -1)
        if problem.functions.structure.is_opaque:  # One call must do, and only once x has moved.
            last = self._differenced_at
            if last is not None and (np.abs(x - last) <= MOVED * magnitudes).all():
                return
            self._differenced_at = x
            sides = (np.where((problem.lower < x + step) & (x + step < problem.upper), 1.0, -1.0),)
        near = (np.clip(x + side * step, problem.lower, problem.upper) for side in sides)
        changes = [np.abs(problem.evaluate(each).gradient - point.gradient) for each in near]
        self._curvature = defined(np.min(changes, axis=0) / DIFFERENCE)

    def terms(self, point: FirstDerivatives) -> Vector:
        """The sum of each row's terms."""
        return self._problem.row_terms(point.jacobian, np.maximum(np.abs(point.values.x), self._zeros))

    def infeasibility(self, values: Values) -> float:
        """The largest violation, against sizes that are the same for every point."""
        return self._measurer.largest_violation(values)

    def _leeways(self, point: FirstDerivatives) -> Vector:
        """A nonlinear row may be noisy, and a bound such as 1e-12 may keep a trace from its true value."""
        problem, x, zeros = self._problem, point.values.x, self._zeros
        room = np.minimum(x - problem.lower, problem.upper - x)
        is_trace = (problem.lower < problem.upper) & (np.abs(x) < NEAR_ZERO * zeros)
        is_held = is_trace & (room <= np.abs(x) / 2 + 1e-12 * zeros)
        noise = CANCELLED * problem.row_terms(point.jacobian, x) * ~problem.functions.structure.linear_rows
        errors = is_held * zeros + NOISE * np.maximum(np.abs(x), self.typical)
        return noise + problem.row_terms(point.jacobian, errors)
