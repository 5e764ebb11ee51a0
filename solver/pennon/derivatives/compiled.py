"""A model's graph, compiled into Functions."""

from dataclasses import replace

import numpy as np

from pennon.derivatives.evaluator import Evaluator
from pennon.linalg.arrays import Vector, largest
from pennon.model.functions import FirstDerivatives, Structure, Values
from pennon.model.model import Model
from pennon.model.problem import Problem

NESTED_DEFINITIONS = 3  # Deeper ones are left to the line search.


class GraphFunctions:
    """Without `second_order` they are quicker to build and to evaluate, and have an empty Hessian."""

    def __init__(self, model: Model, *, second_order: bool) -> None:
        self._defined = model.defined
        self._evaluator = evaluator = Evaluator(
            model.graph, model.n, model.objective, model.rows_and_entries, second_order=second_order
        )
        self.structure = Structure(
            evaluator.jacobian_pattern,
            evaluator.hessian_pattern,
            evaluator.is_linear,
            evaluator.objective_is_linear,
            evaluator.objective_is_constant,
            # Every Newton step keeps a linear definition anyway.
            defines_variables=model.defined is not None and not evaluator.is_linear[model.defined.rows].all(),
        )

    def values(self, x: Vector) -> Values:
        return Values.checked(x, *self._evaluator.values(x))

    def derivatives(self, values: Values) -> FirstDerivatives:
        derivatives = self._evaluator.derivatives(values.x)
        return FirstDerivatives.checked(values, derivatives.gradient, derivatives.jacobian, derivatives)

    def hessian(self, point: FirstDerivatives, y: Vector, objective_weight: float) -> Vector:
        return self._evaluator.hessian(point.source, y, objective_weight)

    def objective_size(self, values: Values) -> float:
        return self._evaluator.objective_size(values.x)

    def projected(self, x: Vector) -> Vector:
        """So the defined variables change the linear algebra alone, and f stays the user's."""
        assert self._defined
        for _ in range(NESTED_DEFINITIONS):
            residual = self.values(x).c[self._defined.rows]
            if not largest(residual) > 1e-12 * largest(x[self._defined.variables]):
                break
            x = x.copy()
            x[self._defined.variables] += residual
        return x


def compile_model(model: Model, *, second_order: bool = True) -> Problem:
    functions = GraphFunctions(model, second_order=second_order)
    row_lower, row_upper, layout, sizes = model.row_lower, model.row_upper, None, model.sizes
    if model.matrices:
        from pennon.model.layout import Layout  # Other models never load it.

        layout = Layout(model.matrices)
        unbounded = np.full(len(layout.owners), np.inf)
        row_lower, row_upper = np.append(row_lower, -unbounded), np.append(row_upper, unbounded)
        sizes = sizes and replace(sizes, rows=np.pad(sizes.rows, (0, len(unbounded))))
    return Problem(
        functions, model.start, model.lower, model.upper, row_lower, row_upper, model.sense, layout, sizes
    )
