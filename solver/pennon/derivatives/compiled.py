"""A model's graph, compiled into Functions."""

from functools import partial

import numpy as np

from pennon.derivatives.evaluator import Evaluator
from pennon.linalg.arrays import Vector, largest
from pennon.model.functions import FirstDerivatives, Functions, Structure, Values
from pennon.model.model import DefinedVariables, Model
from pennon.model.problem import Problem
from pennon.runtime.stopwatch import Stopwatch

NESTED_DEFINITIONS = 3  # Deeper ones are left to the line search.


class GraphFunctions:
    """Without `second_order` they are quicker to build and to evaluate, and have an empty Hessian."""

    def __init__(self, model: Model, stopwatch: Stopwatch, *, second_order: bool) -> None:
        self._stopwatch = stopwatch
        with stopwatch.timing("derivatives"):
            self._evaluator = evaluator = Evaluator(
                model.graph, model.n, model.objective, model.rows_and_entries, second_order=second_order
            )
        self.structure = Structure(
            evaluator.jacobian_pattern,
            evaluator.hessian_pattern,
            evaluator.is_linear,
            evaluator.objective_is_linear,
            evaluator.objective_is_constant,
        )

    def values(self, x: Vector) -> Values:
        with self._stopwatch.timing("derivatives"):
            return Values.checked(x, *self._evaluator.values(x))

    def derivatives(self, values: Values) -> FirstDerivatives:
        with self._stopwatch.timing("derivatives"):
            derivatives = self._evaluator.derivatives(values.x)
        return FirstDerivatives.checked(values, derivatives.gradient, derivatives.jacobian, derivatives)

    def hessian(self, point: FirstDerivatives, y: Vector, objective_weight: float) -> Vector:
        with self._stopwatch.timing("derivatives"):
            return self._evaluator.hessian(point.source, y, objective_weight)

    def objective_size(self, values: Values) -> float:
        with self._stopwatch.timing("derivatives"):
            return self._evaluator.objective_size(values.x)


def compile_model(model: Model, stopwatch: Stopwatch, *, second_order: bool = True) -> Problem:
    functions = GraphFunctions(model, stopwatch, second_order=second_order)
    row_lower, row_upper, layout, projection = model.row_lower, model.row_upper, None, None
    if model.matrices:
        from pennon.model.layout import Layout  # Other models never load it.

        layout = Layout(model.matrices)
        unbounded = np.full(len(layout.owners), np.inf)
        row_lower, row_upper = np.append(row_lower, -unbounded), np.append(row_upper, unbounded)
    # Every Newton step keeps a linear definition anyway.
    if model.defined and not functions.structure.linear_rows[model.defined.rows].all():
        projection = partial(_onto_definitions, functions, model.defined)
    return Problem(
        functions,
        model.start,
        model.lower,
        model.upper,
        row_lower,
        row_upper,
        model.sense,
        layout,
        projection,
    )


def _onto_definitions(functions: Functions, defined: DefinedVariables, x: Vector) -> Vector:
    """x with each defined variable at its definition's value, so that they change the algebra alone."""
    for _ in range(NESTED_DEFINITIONS):
        residual = functions.values(x).c[defined.rows]
        if not largest(residual) > 1e-12 * largest(x[defined.variables]):
            break
        x = x.copy()
        x[defined.variables] += residual
    return x
