"""Turns an iterate into a point of the user's model, with the residuals of the KKT test."""

import numpy as np

from pennon.derivatives.evaluator import Derivatives, Evaluator
from pennon.linalg.arrays import Vector, defined, largest
from pennon.linalg.products import symmetric_product, transposed_product
from pennon.methods.outer import Iterate
from pennon.model.model import Model
from pennon.model.problem import Problem, Slopes
from pennon.optimality.residuals import measure
from pennon.results.solution import Point, Residuals


class Judge:
    """`model` is the user's, which lacks the auxiliary variables and rows that the problem's may have."""

    def __init__(self, problem: Problem, model: Model) -> None:
        self._problem, self.model = problem, model
        self._sense = model.sense
        self.evaluator = problem.evaluator
        with problem.stopwatch.timing("derivatives"):
            if model is not problem.model:
                self.evaluator = Evaluator(
                    model.graph, model.n, model.objective, model.rows, second_order=False
                )
            steepest = largest(self.evaluator.derivatives(model.start).gradient)
        self._start_gradient = steepest if np.isfinite(steepest) else 1.0
        self.gap = 0.0  # The relative duality gap of the last point.

    def point(self, iterate: Iterate, *, allow_for_rounding: bool = False) -> Point:
        x, f, c, derivatives = self._evaluated(iterate.at)
        # A derivative by a fixed variable need not exist, and has no bearing on the test.
        gradient, jacobian = self._sense * defined(derivatives.gradient), defined(derivatives.jacobian)
        # Without an objective, every feasible point is optimal with the duals 0.
        y = (
            np.zeros(len(c))
            if self.evaluator.objective_is_constant
            else self.duals(iterate.at, iterate.y, 1.0)
        )
        sensitivity = None
        if allow_for_rounding:
            hessian = self.evaluator.hessian(derivatives, np.zeros(self.model.m))
            sensitivity = defined(symmetric_product(self.evaluator.hessian_pattern, hessian, x))
        pattern = self.evaluator.jacobian_pattern
        *residuals, self.gap, z = measure(
            self._limits(c), pattern, x, f, c, gradient, jacobian, y, self._start_gradient, sensitivity
        )
        if derivatives is not iterate.at.model:  # The method has not seen these, so they may be undefined.
            if not np.isfinite(f + c.sum()):
                residuals = [np.inf] * 3
            elif not np.isfinite(derivatives.outputs.sum()):
                residuals[1] = np.inf
        return Point(x, f, c, self._sense * y, self._sense * z, iterate.penalty, Residuals(*residuals))

    def reported(self, point: Point) -> Point:
        """The point as it leaves the solver. This and the next two are for matrix inequalities to extend."""
        return point

    def admits(self, c: Vector) -> bool:
        """Whether these values of the rows meet whatever constrains them besides their bounds."""
        return True

    def _limits(self, c: Vector) -> Model:
        return self.model

    def duals(self, at: Slopes, y: Vector, objective_weight: float) -> Vector:
        """The multipliers of all the user's rows, with AMPL's sign for a minimisation."""
        problem = self._problem
        duals = self._sense * problem.model_duals(y)
        if problem.reduction.made_bounds:
            forces = transposed_product(problem.evaluator.jacobian_pattern, defined(at.model.jacobian), duals)
            problem.reduction.restore_duals(
                duals, objective_weight * self._sense * defined(at.model.gradient) - forces
            )
        return duals[: self.model.m]

    def _evaluated(self, at: Slopes) -> tuple[Vector, float, Vector, Derivatives]:
        values = at.values
        if self.evaluator is self._problem.evaluator:
            return values.model_x, values.model_f, values.model_c, at.model
        x = values.model_x[: self.model.n]
        with self._problem.stopwatch.timing("derivatives"):
            return x, *self.evaluator.values(x), self.evaluator.derivatives(x)
