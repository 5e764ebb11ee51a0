"""A model's graph, compiled into Functions."""

from dataclasses import replace
from functools import partial

import numpy as np

from pennon.derivatives.evaluator import ENTRY_BYTES, Evaluator
from pennon.derivatives.uses import dependents
from pennon.derivatives.variation import STEPPED, STEPS, variation
from pennon.linalg.arrays import TooManyEntries, Vector, largest
from pennon.model.cache import Arrays, are_equal
from pennon.model.functions import FirstDerivatives, Functions, Structure, Values
from pennon.model.model import Model
from pennon.model.operations import Op
from pennon.model.problem import Problem

NESTED_DEFINITIONS = 3  # Deeper ones are left to the line search.


class TooLarge(MemoryError):
    """Its message is for the user."""


class GraphFunctions:
    """Without `second_order` they are quicker to build and to evaluate, and have an empty Hessian."""

    _evaluator: Evaluator
    structure: Structure

    def __init__(self, model: Model, earlier: "GraphFunctions | None" = None, *, second_order: bool) -> None:
        """The `earlier` ones, of a graph of the same form, lend their programs and `structure`."""
        self._defined = model.defined
        if earlier and (evaluator := earlier._evaluator.with_numbers(model.graph)):
            self._evaluator, self.structure = evaluator, earlier.structure
            return
        known = earlier._evaluator.shapes if earlier else {} if model.cache else None
        self._evaluator = evaluator = Evaluator(
            model.graph, model.n, model.objective, model.rows_and_entries, known, second_order=second_order
        )
        is_stepped = np.zeros(evaluator.m, np.bool_)
        if not model.graph.operations.isdisjoint(STEPS):
            is_stepped = variation(model.graph)[model.rows_and_entries] == STEPPED
        self.structure = Structure(
            evaluator.jacobian_pattern,
            evaluator.hessian_pattern,
            evaluator.is_linear & ~is_stepped,
            evaluator.objective_is_linear,
            evaluator.objective_is_constant,
            # Every Newton step keeps a linear definition anyway.
            defines_variables=model.defined is not None and not evaluator.is_linear[model.defined.rows].all(),
            stepped_rows=is_stepped if is_stepped.any() else None,
        )
        if earlier and _is_same(self.structure, earlier.structure):
            self.structure = earlier.structure

    def values(self, x: Vector) -> Values:
        z = self._evaluator.extended(x)
        return Values.checked(x, *self._evaluator.values(z), z)

    def derivatives(self, values: Values) -> FirstDerivatives:
        derivatives = self._evaluator.derivatives(values.source)
        return FirstDerivatives.checked(values, derivatives.gradient, derivatives.jacobian, derivatives)

    def hessian(self, point: FirstDerivatives, y: Vector, objective_weight: float) -> Vector:
        return self._evaluator.hessian(point.source, y, objective_weight)

    def objective_size(self, values: Values) -> float:
        return self._evaluator.objective_size(values.source)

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
    """Raises TooLarge before it allocates derivatives that cannot fit."""
    second_order = second_order and not model.first_order
    try:
        functions = model.functions or model.cached(
            ("functions", second_order), partial(_functions, model, second_order)
        )
    except TooManyEntries as refusal:
        raise TooLarge(
            f"The derivatives of {_owner(model, refusal.row)} are dense, with at least {refusal.entries:,}"
            f" entries. They would take {ENTRY_BYTES * refusal.entries / 1e9:,.1f} GB or more, which does not"
            " fit in memory. Give the long sums in it variables of their own."
        ) from None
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


def _functions(model: Model, second_order: bool, earlier: Functions | None) -> Functions:
    if Op.IMPORTED in model.graph.operations:
        from pennon.derivatives.imported import ImportingFunctions  # Other models never load it.

        return ImportingFunctions(model, second_order=second_order)
    assert isinstance(earlier, GraphFunctions | None)
    return GraphFunctions(model, earlier, second_order=second_order)


def _is_same(ours: Structure, theirs: Structure) -> bool:
    """In what the graph's numbers may change."""

    def arrays(of: Structure) -> Arrays:
        kinds = np.array([of.linear_objective, of.constant_objective, of.defines_variables])
        return (
            of.jacobian.starts,
            of.jacobian.columns,
            of.hessian.starts,
            of.hessian.columns,
            of.linear_rows,
            kinds,
        )

    return are_equal(arrays(ours), arrays(theirs))


def _owner(model: Model, function: int) -> str:
    """What the user calls one of the roots. A row that a rewrite added is that of its variable's users."""
    graph, roots, names = model.graph, model.roots, model.row_names
    is_added = np.zeros(len(roots), np.bool_)
    is_added[names.offsets[len(names.names) - len(model.matrices)] : model.m] = True
    is_open = np.ones(len(roots), np.bool_)
    while is_added[function]:
        is_open[function] = False
        operands = graph.operands[graph.starts[roots[function]] : graph.starts[roots[function] + 1]]
        variable = int(operands[operands < model.n].max(initial=0))
        users = np.flatnonzero(dependents(graph, variable)[roots] & is_open)
        if not len(users):
            return "the model"
        function = int(users[is_added[users].argmin()])
    return "the objective" if function == len(roots) - 1 else f"constraint {model.row_label(function)}"
