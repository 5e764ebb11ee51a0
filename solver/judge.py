"""Turns an iterate into a point of the user's model, with the residuals of the KKT test."""

import numpy as np

from pennon.solver.arrays import Vector
from pennon.solver.derivatives.sparse import symmetric_product, transposed_product
from pennon.solver.method.outer import Iterate
from pennon.solver.optimality import measure
from pennon.solver.outcome import Point, Residuals
from pennon.solver.problem import Problem


class Judge:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._sense = -1.0 if problem.model.maximize else 1.0
        with problem.stopwatch.timing("derivatives"):
            steepest = np.abs(problem.evaluator.derivatives(problem.model.start).gradient).max(initial=0.0)
        self._start_gradient = float(steepest) if np.isfinite(steepest) else 1.0
        self.gap = 0.0

    def point(self, iterate: Iterate, *, allow_for_rounding: bool = False) -> Point:
        problem, values, derivatives = self._problem, iterate.at.values, iterate.at.model
        pattern, gradient, jacobian = (
            problem.evaluator.jacobian_pattern,
            derivatives.gradient,
            derivatives.jacobian,
        )
        if problem.n < problem.model.n or problem.m < problem.model.m:
            gradient, jacobian = _defined(gradient), _defined(jacobian)
        gradient, y = self._sense * gradient, self._sense * problem.model_duals(iterate.y)
        if problem.reduction.made_bounds:
            problem.reduction.restore_duals(y, gradient - transposed_product(pattern, jacobian, y))
        sensitivity = None
        if allow_for_rounding:
            hessian = problem.evaluator.hessian(derivatives, np.zeros(problem.model.m))
            sensitivity = _defined(
                symmetric_product(problem.evaluator.hessian_pattern, hessian, values.model_x)
            )
        x, f, c = values.model_x, values.model_f, values.model_c
        *residuals, self.gap, z = measure(
            problem.model, pattern, x, f, c, gradient, jacobian, y, self._start_gradient, sensitivity
        )
        return Point(x, f, c, self._sense * y, self._sense * z, iterate.penalty, Residuals(*residuals))


def _defined(entries: Vector) -> Vector:
    """A derivative by a fixed variable need not exist, and has no bearing on the test."""
    return entries if np.isfinite(entries.sum()) else np.where(np.isfinite(entries), entries, 0.0)
