"""The Functions of a graph that calls imported functions.

The evaluator never sees a call. In its place stands the call's Taylor polynomial of second order, whose
centre and coefficients are further variables. Once they are set from the library's answers at a point, the
polynomial has the call's value and first and second derivatives there, and the evaluator's chain rule and
patterns do the rest.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from pennon.derivatives.compiled import GraphFunctions
from pennon.derivatives.evaluator import Evaluator
from pennon.derivatives.variation import call_depths
from pennon.linalg.arrays import Indices, Mask, Pattern, Vector, defined
from pennon.model.editor import Editor
from pennon.model.functions import FirstDerivatives, Values
from pennon.model.model import Model
from pennon.model.operations import Op
from pennon.runtime.frozen import frozen
from pennon.runtime.libraries import CALLS, Call


@frozen
class _Batch:
    """Calls that differ only in their numbers, and do not use each other. The arrays have a row for each."""

    call: Call
    depth: int
    varies: Mask  # By argument.
    arguments: Indices  # Their places among all calls' arguments. The others are places among the variables.
    value: Indices
    centre: Indices
    slopes: Indices
    curvatures: Indices  # The lower triangle, by rows.


class ImportingFunctions:
    def __init__(self, model: Model, *, second_order: bool) -> None:
        self._n, self._order = model.n, 1 + second_order
        expanded, arguments, self._batches = _with_polynomials(model)
        self._arguments = Evaluator(
            expanded.graph, expanded.n, int(arguments[0]), arguments, second_order=False
        )
        self._inner, self._more = GraphFunctions(expanded, second_order=second_order), expanded.n - model.n
        whole = self._inner.structure
        self._own_entries = whole.jacobian.columns < model.n
        starts = np.append(0, np.cumsum(self._own_entries))[whole.jacobian.starts].astype(np.int32)
        first_rows = whole.hessian.starts[: model.n + 1]
        self.structure = replace(
            whole,
            jacobian=Pattern(starts, whole.jacobian.columns[self._own_entries], model.n),
            hessian=Pattern(first_rows, whole.hessian.columns[: first_rows[-1]], model.n),
        )

    def values(self, x: Vector) -> Values:
        z, depth, arguments = np.append(x, np.zeros(self._more)), 0, np.zeros(0)
        for batch in self._batches:
            if batch.depth > depth:
                depth, arguments = batch.depth, self._arguments.values(z)[1]
            own = arguments[batch.arguments]
            z[batch.value], z[batch.centre] = batch.call.evaluate(own)[0], own[:, batch.varies]
        inner = self._inner.values(z)
        return Values(x, inner.f, inner.c, inner.defined, (inner, arguments))

    def derivatives(self, values: Values) -> FirstDerivatives:
        inner, arguments = values.source
        z = inner.x.copy()
        for batch in self._batches:
            ignored = (~batch.varies).tobytes()
            _, slopes, curvatures, _ = batch.call.evaluate(arguments[batch.arguments], ignored, self._order)
            z[batch.slopes] = slopes[:, batch.varies]
            if self._order > 1:
                rows, columns = np.tril_indices(len(batch.varies))
                z[batch.curvatures.ravel()] = defined(
                    curvatures[:, batch.varies[rows] & batch.varies[columns]].ravel()
                )
        point = self._inner.derivatives(self._inner.values(z))
        return FirstDerivatives.checked(
            values, point.gradient[: self._n], point.jacobian[self._own_entries], point
        )

    def hessian(self, point: FirstDerivatives, y: Vector, objective_weight: float) -> Vector:
        return self._inner.hessian(point.source, y, objective_weight)[: len(self.structure.hessian.columns)]

    def objective_size(self, values: Values) -> float:
        return self._inner.objective_size(values.source[0])

    def projected(self, x: Vector) -> Vector:
        return x


def _with_polynomials(model: Model) -> tuple[Model, Indices, list[_Batch]]:
    """The model without calls, its nodes that are the calls' arguments, and the calls from the innermost."""
    graph, depths, editor = model.graph, call_depths(model.graph), Editor(model)
    alike: dict[tuple[int, int, tuple[bool, ...]], list[Indices]] = defaultdict(list)
    for node in np.flatnonzero(graph.ops == Op.IMPORTED):
        operands = graph.operands[graph.starts[node] : graph.starts[node + 1]]
        key = int(depths[node]), int(graph.values[node]), tuple((graph.ops[operands] != Op.CONSTANT).tolist())
        alike[key].append(np.append(node, operands).astype(np.int32))
    batches, variables, listed = [], model.n, 0
    for (depth, number, mask), found in sorted(alike.items()):
        nodes, operands, varies = np.array(found)[:, 0], np.array(found)[:, 1:], np.array(mask)
        k, shape = int(varies.sum()), (len(nodes), 1 + 2 * sum(mask) + sum(mask) * (sum(mask) + 1) // 2)
        zeros, parts = np.zeros(shape[0] * shape[1]), [1, 1 + k, 1 + 2 * k]
        value, *others = np.split(editor.add_variables(zeros, zeros, zeros).reshape(shape), parts, axis=1)
        editor.substitute(nodes, _polynomials(editor, nodes, operands[:, varies], value[:, 0], *others))
        editor.add_rows(operands.ravel(), *np.zeros((2, operands.size)))
        places = np.arange(listed, listed := listed + operands.size, dtype=np.int32).reshape(operands.shape)
        numbers = np.arange(variables, variables := variables + len(zeros), dtype=np.int32).reshape(shape)
        value, *others = np.split(numbers, parts, axis=1)
        batches.append(_Batch(CALLS[number], depth, varies, places, value[:, 0], *others))
    expanded = editor.finished()
    return replace(expanded, rows=expanded.rows[: model.m], defined=None), expanded.rows[model.m :], batches


def _polynomials(
    editor: Editor,
    calls: Indices,
    arguments: Indices,
    value: Indices,
    centre: Indices,
    slopes: Indices,
    curvatures: Indices,
) -> Indices:
    """value + Σᵢ dᵢ (slopeᵢ + Σⱼ curvatureᵢⱼ dⱼ) for d = arguments − centre, j ≤ i, and half the diagonal."""

    def times(a: Indices, b: Indices) -> Indices:
        return editor.add(Op.MULTIPLY, calls, (a, 1.0), (b, 1.0))

    d = [editor.add(Op.SUM, calls, (a, 1.0), (b, -1.0)) for a, b in zip(arguments.T, centre.T, strict=True)]
    terms, entries = [(value, 1.0)], iter(curvatures.T)
    for i, step in enumerate(d):
        row = [(times(next(entries), d[j]), 1.0 if j < i else 0.5) for j in range(i + 1)]
        terms.append((times(step, editor.add(Op.SUM, calls, (slopes[:, i], 1.0), *row)), 1.0))
    return editor.add(Op.SUM, calls, *terms)
