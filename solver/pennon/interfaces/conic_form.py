"""Minimise ½ xᵀPx + cᵀx such that s = b − Ax lies in a product of cones, as a Model.

Second-order cones and matrices are the solver's own. An exponential or a power cone becomes a smooth concave
row. The two entries that must not be negative get variables of their own, whose bounds keep it defined.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse

from pennon.interfaces.graphs import GraphParts
from pennon.linalg.arrays import Indices, Vector
from pennon.model.cones import Cones
from pennon.model.integers import Integers
from pennon.model.model import MatrixInequality, Model, with_matrices
from pennon.model.names import Names
from pennon.model.operations import Op
from pennon.results.solution import Point
from pennon.runtime.frozen import frozen

# Tuned. Where both of those entries are 0 the row has no derivative, so their copies exceed them by this.
OFF_THE_TIP = 1e-9


@frozen
class ConicProgram:
    """The sizes of the cones are in the order of the entries of s."""

    p: Any  # A sparse matrix, or None.
    c: Vector
    a: Any
    b: Vector
    lower: Vector
    upper: Vector
    zero: int
    nonnegative: int
    second_order: Sequence[int]
    semidefinite: Sequence[
        int
    ]  # Their orders. Each has its lower triangle by rows, times √2 off the diagonal.
    exponential: int  # Each has the entries (x, y, z), with y exp(x/y) ≤ z.
    powers: Sequence[float]  # Each has the entries (x, y, z), with |z| ≤ x^a y^(1 − a).
    integers: Integers | None = None

    def relaxed(self) -> "ConicProgram":
        """Minimise t ≥ 0 such that s + t e lies in the cones, for an e inside them. Zeros may be within ±t.

        If t ends above 0, its duals show that this program is infeasible. `certificate` takes them back.
        """
        inside = [np.ones(2 * self.zero + self.nonnegative)]
        inside += [np.arange(size) == 0 for size in self.second_order]
        inside += [np.equal(*np.tril_indices(order)) for order in self.semidefinite]
        inside += [np.tile([-1, 1, 1], self.exponential), np.tile([1, 1, 0], len(self.powers))]
        a = scipy.sparse.csr_array(self.a)
        return replace(
            self,
            p=None,
            integers=None,
            c=np.append(np.zeros(len(self.c)), 1.0),
            a=scipy.sparse.hstack(
                (scipy.sparse.vstack((-a[: self.zero], a)), -np.concatenate(inside)[:, None])
            ),
            b=np.append(-self.b[: self.zero], self.b),
            lower=np.append(self.lower, 0.0),
            upper=np.append(self.upper, np.inf),
            zero=0,
            nonnegative=2 * self.zero + self.nonnegative,
        )

    def certificate(self, z: Vector) -> Vector:
        return z[self.zero :] - np.pad(z[: self.zero], (0, len(self.b) - self.zero))


class ConicForm:
    def __init__(self, program: ConicProgram) -> None:
        self._n, self._program, self._length = len(program.c), program, len(program.b)
        self._a, self._b = scipy.sparse.csr_array(-program.a), program.b
        self._a.eliminate_zeros()
        linear = program.zero + program.nonnegative
        self._first_matrix = linear + sum(program.second_order)
        first = self._first_matrix + sum(order * (order + 1) // 2 for order in program.semidefinite)
        triples = first + np.arange(3 * (program.exponential + len(program.powers))).reshape(-1, 3)
        self._exponential, self._power = triples[: program.exponential], triples[program.exponential :]
        self._copied = np.append(self._exponential[:, 1:], self._power[:, :2])
        new, varies = len(self._copied), np.diff(self._a.indptr)[self._copied] > 0
        margins = OFF_THE_TIP * np.repeat(varies[::2] & varies[1::2], 2)
        self._graph = graph = GraphParts(self._n + new)
        copies = self._n + np.arange(new, dtype=np.int32)
        blocks: dict[str, tuple[Indices, Any, Any]] = {
            "zero": (self._entries(np.arange(program.zero)), 0.0, 0.0),
            "nonnegative": (self._entries(np.arange(program.zero, linear)), 0.0, np.inf),
            "copy": (graph.sums((1.0, self._entries(self._copied)), (-1.0, copies)), -margins, -margins),
            "exponential": (self._exponential_rows(copies[: 2 * program.exponential]), 0.0, np.inf),
            "power": (self._power_rows(copies[2 * program.exponential :]), 0.0, np.inf),
            "second_order": (self._entries(np.arange(linear, self._first_matrix)), -np.inf, np.inf),
        }
        counts = [len(nodes) for nodes, _, _ in blocks.values()]
        rows, matrices, objective = (
            np.concatenate([each[0] for each in blocks.values()]),
            self._matrices(),
            self._objective(program.p, program.c),
        )
        cones = (
            Cones(len(rows) - counts[-1], np.array(program.second_order, np.int32), True)
            if counts[-1]
            else None
        )
        self.model = Model(
            graph.finished(),
            objective,
            False,
            rows,
            np.concatenate([np.full(len(nodes), lower) for nodes, lower, _ in blocks.values()]),
            np.concatenate([np.full(len(nodes), upper) for nodes, _, upper in blocks.values()]),
            np.append(program.lower, margins),
            np.append(program.upper, np.full(new, np.inf)),
            np.append(np.zeros(self._n), np.ones(new)),
            Names(("x", "copy"), ((self._n,), (new,))),
            with_matrices(Names(list(blocks), [(count,) for count in counts]), matrices),
            matrices=matrices,
            cones=cones,
            integers=program.integers,
        )

    def solution(self, point: Point) -> tuple[Vector, Vector]:
        """x, and the z in the dual cones with Px + c + Aᵀz = 0, but for the duals of x's bounds."""
        program, named = self._program, self.model.row_names.split(point.duals)
        duals = {name: np.asarray(own) for name, own in named.items()}
        matrices = [
            duals[each.name][np.tril_indices(each.order)] * _factors(each.order)
            for each in self.model.matrices
        ]
        z = np.concatenate((duals["zero"], duals["nonnegative"], duals["second_order"], *matrices))
        z = np.append(z, np.zeros(self._length - len(z)))
        z[self._copied] = duals["copy"]
        z[self._exponential[:, 0]] = -duals["exponential"]
        z[self._power[:, 2]] = duals["power"][: len(program.powers)] - duals["power"][len(program.powers) :]
        return point.x[: self._n], z

    def _entries(self, places: Any) -> Indices:
        return self._graph.affine(self._a[places], self._b[places])

    def _exponential_rows(self, copies: Indices) -> Indices:
        """y log z − y log y − x."""
        graph, y, z = self._graph, copies[::2], copies[1::2]
        x = self._entries(self._exponential[:, 0])
        return graph.sums((1.0, graph.apply(Op.XLOGY, y, z)), (-1.0, graph.apply(Op.XLOGY, y, y)), (-1.0, x))

    def _power_rows(self, copies: Indices) -> Indices:
        """x^a y^(1 − a) + z, and then the same with −z."""
        graph, a = self._graph, np.array(self._program.powers, float)
        first = graph.apply(Op.POWER, copies[::2], graph.constants(a))
        mean = graph.apply(Op.MULTIPLY, first, graph.apply(Op.POWER, copies[1::2], graph.constants(1 - a)))
        z = self._entries(self._power[:, 2])
        return np.append(graph.sums((1.0, mean), (1.0, z)), graph.sums((1.0, mean), (-1.0, z)))

    def _matrices(self) -> tuple[MatrixInequality, ...]:
        found, first = [], self._first_matrix
        for k, order in enumerate(self._program.semidefinite):
            rows, columns = (each.astype(np.int32) for each in np.tril_indices(order))
            places, factors = first + np.arange(len(rows)), _factors(order)
            slopes = scipy.sparse.csr_array(self._a[places].multiply(1 / factors[:, None]))
            constants = self._b[places] / factors
            kept = np.flatnonzero((np.diff(slopes.indptr) > 0) | (constants != 0))
            nodes = self._graph.affine(slopes[kept], constants[kept])
            found.append(
                MatrixInequality(f"matrix{k}", order, rows[kept], columns[kept], nodes, positive=True)
            )
            first += len(rows)
        return tuple(found)

    def _objective(self, p: Any, c: Vector) -> int:
        nodes, weights = np.flatnonzero(c).astype(np.int32), c[c != 0]
        if p is not None:
            half = scipy.sparse.tril(p + p.T).tocoo()
            nodes = np.append(nodes, self._graph.apply(Op.MULTIPLY, half.row, half.col))
            weights = np.append(weights, np.where(half.row == half.col, 0.25, 0.5) * half.data)
        return self._graph.total(nodes, weights)


def _factors(order: int) -> Vector:
    return np.where(np.equal(*np.tril_indices(order)), 1.0, np.sqrt(2))
