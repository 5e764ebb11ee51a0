"""Makes a model from another, by adding nodes, variables and rows, many at a time."""

from dataclasses import replace

import numpy as np

from pennon.linalg.arrays import Indices, NDArray, Vector
from pennon.model.cones import Cones
from pennon.model.graph import Graph
from pennon.model.model import MatrixInequality, Model
from pennon.model.operations import Op
from pennon.model.sizes import Sizes
from pennon.runtime.frozen import replaced


class Editor:
    """Nodes keep their numbers, and new ones count on from the last, until `finished` puts them in order.

    New variables and rows come after the model's own. The model itself is never changed.
    """

    def __init__(self, model: Model) -> None:
        graph, self._model = model.graph, model
        self._size = len(graph.ops)
        self._last_variable = model.n - 1
        self._ops, self._values, self._counts = [graph.ops], [graph.values], [np.diff(graph.starts)]
        self._operands, self._weights = [graph.operands], [graph.weights]
        # Sorting by these keeps the variables first.
        self._places = [np.arange(self._size, dtype=np.float64)]
        self._substitutes: list[tuple[Indices, Indices]] = []

    def add(
        self, op: Op, after: Indices, *terms: tuple[Indices, Vector | float], value: Vector | float = 0.0
    ) -> Indices:
        """A new node behind each of the old nodes `after`. The terms are its operands, with their weights.

        It must come behind its operands, and before its users.
        """
        count = len(after)
        self._ops.append(np.full(count, op, np.uint8))
        self._values.append(np.full(count, value))
        self._counts.append(np.full(count, len(terms), np.int32))
        self._places.append(np.maximum(after, self._last_variable) + (0.0 if op == Op.VARIABLE else 0.5))
        if terms:
            self._operands.append(np.column_stack([nodes for nodes, _ in terms]).ravel())
            self._weights.append(np.column_stack([np.full(count, weight) for _, weight in terms]).ravel())
        self._size += count
        return np.arange(self._size - count, self._size, dtype=np.int32)

    def add_sum(self, nodes: Indices, weights: Vector) -> int:
        """One new node, behind all others."""
        (node,) = self.add(Op.SUM, np.array([len(self._model.graph.ops) - 1], np.int32))
        self._counts[-1][0] = len(nodes)
        self._operands.append(nodes)
        self._weights.append(weights)
        return int(node)

    def add_variables(self, lower: Vector, upper: Vector, start: Vector) -> Indices:
        """Returns their nodes."""
        model = self._model
        self._model = replace(
            model,
            lower=np.append(model.lower, lower),
            upper=np.append(model.upper, upper),
            start=np.append(model.start, start),
        )
        return self.add(Op.VARIABLE, np.full(len(lower), self._last_variable, np.int32))

    def add_rows(self, nodes: Indices, lower: Vector, upper: Vector) -> None:
        model = self._model
        self._model = replace(
            model,
            rows=np.append(model.rows, nodes),
            row_lower=np.append(model.row_lower, lower),
            row_upper=np.append(model.row_upper, upper),
        )

    def set_rows(self, nodes: Indices) -> None:
        self._model = replace(self._model, rows=nodes)

    def set_objective(self, node: int) -> None:
        self._model = replace(self._model, objective=node)

    def add_cones(self, nodes: Indices, sizes: Indices) -> None:
        """The nodes are their entries. A model gets all its cones at once."""
        self._model = replace(self._model, cones=Cones(self._model.m, sizes))
        self.add_rows(nodes, np.full(len(nodes), -np.inf), np.full(len(nodes), np.inf))

    def add_matrix(self, matrix: MatrixInequality) -> None:
        self._model = replace(self._model, matrices=(*self._model.matrices, matrix))

    def set_entries(self, matrix: int, nodes: Indices) -> None:
        matrices = list(self._model.matrices)
        matrices[matrix] = replace(matrices[matrix], nodes=nodes)
        self._model = replace(self._model, matrices=tuple(matrices))

    def substitute(self, old: Indices, new: Indices) -> None:
        """Whatever uses an old node uses the new one, and the old one becomes an unused constant."""
        self._substitutes.append((old, new))

    def substitute_operands(self, places: NDArray[np.intp], new: Indices) -> None:
        """The same, at these places of the graph's `operands` alone."""
        self._operands[0] = self._operands[0].copy()
        self._operands[0][places] = new

    def finished(self) -> Model:
        order = np.argsort(np.concatenate(self._places), kind="stable")
        numbers = np.empty(self._size, np.int32)
        numbers[order] = np.arange(self._size)
        ops, values = np.concatenate(self._ops), np.concatenate(self._values)
        counts = np.concatenate(self._counts)
        firsts = np.cumsum(counts) - counts
        for old, new in self._substitutes:
            numbers[old], ops[old], counts[old] = numbers[new], Op.CONSTANT, 0
        starts = np.append(0, np.cumsum(counts[order])).astype(np.int32)
        entries = np.arange(starts[-1]) + np.repeat(firsts[order] - starts[:-1], counts[order])
        operands, weights = np.concatenate(self._operands)[entries], np.concatenate(self._weights)[entries]
        model = self._model
        return replace(
            model,
            graph=Graph(ops[order], values[order], starts, numbers[operands], weights),
            objective=int(numbers[model.objective]),
            rows=numbers[model.rows],
            sizes=_padded(model.sizes, model),
            matrices=tuple(replace(matrix, nodes=numbers[matrix.nodes]) for matrix in model.matrices),
        )


def extended_like(model: Model, extension: Model) -> Model:
    """The model with what an Editor has added to another with the same functions, to make `extension`."""
    n, m = model.n, model.m
    return replaced(
        model,
        graph=extension.graph,
        objective=extension.objective,
        rows=extension.rows,
        matrices=extension.matrices,
        defined=extension.defined,
        cones=model.cones or extension.cones,
        lower=np.concatenate((model.lower, extension.lower[n:])),
        upper=np.concatenate((model.upper, extension.upper[n:])),
        start=np.concatenate((model.start, extension.start[n:])),
        row_lower=np.concatenate((model.row_lower, extension.row_lower[m:])),
        row_upper=np.concatenate((model.row_upper, extension.row_upper[m:])),
        sizes=_padded(model.sizes, extension),
    )


def _padded(sizes: Sizes | None, model: Model) -> Sizes | None:
    """Those of new variables and rows are unknown."""
    if sizes is None:
        return None
    variables = np.pad(sizes.variables, (0, model.n - len(sizes.variables)))
    return replace(sizes, variables=variables, rows=np.pad(sizes.rows, (0, model.m - len(sizes.rows))))
