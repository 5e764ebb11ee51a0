"""Holds each matrix inequality to the rank that it has at the solution.

A semidefinite M has k zero eigenvalues just if M N = 0 for some N that has the identity in k of its rows. The
other entries of N become variables, and M N = 0 becomes rows, less those that symmetry repeats. With Y for
their multipliers, the matrix's own is the symmetric part of Y Nᵀ. That is the same problem for as long as M
and its multiplier are definite where the other is 0.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import qr

from pennon.derivatives.arithmetic import node_values
from pennon.linalg.arrays import Indices, Mask, Vector, patternless
from pennon.model.editor import Editor
from pennon.model.model import MatrixInequality, Model
from pennon.model.operations import Op
from pennon.runtime.frozen import frozen
from pennon.sensitivity.linearisation import NoDerivative

MOST_PRODUCTS = 300_000  # In the rows of all matrices: as for order 100 and half the rank.
NUDGE = 1e-7  # Of each variable's span. It shows the size of an entry's terms.
NEAR = 1e-3  # Of those terms. A larger eigenvalue is not 0.


@frozen
class _Face:
    """Of S = ±M ⪰ 0, whose multiplier W ⪰ 0 adds −⟨W, S⟩ to the Lagrangian."""

    matrix: MatrixInequality
    units: Vector  # S over their outer product has entries up to about 1.
    pivots: NDArray[np.intp]
    others: NDArray[np.intp]
    is_row: Mask  # Of the entries of S N.
    first_variable: int
    first_row: int

    def basis(self, x: Vector, identity: float = 1.0) -> Vector:
        basis, k = np.zeros(self.is_row.shape), len(self.pivots)
        basis[self.pivots] = identity * np.eye(k)
        basis[self.others] = x[self.first_variable :][: len(self.others) * k].reshape(len(self.others), k)
        return basis

    def multipliers(self, y: Vector) -> Vector:
        whole = np.zeros(self.is_row.shape)
        whole[self.is_row] = y[self.first_row :][: np.count_nonzero(self.is_row)]
        return whole


class OnFaces:
    """A Surface. `x` and `y` are the start for its own variables and rows."""

    def __init__(self, original: Model, x: Vector, spans: Vector, duals: list[Vector]) -> None:
        self._original, editor = original, Editor(original)
        self._faces: list[_Face] = []
        values = node_values(original.graph, x.copy())
        steps = NUDGE * spans * patternless(2 * len(x)).reshape(2, -1)
        terms = np.abs(values) + np.nan_to_num(
            np.max([np.abs(node_values(original.graph, x + step) - values) for step in steps], axis=0) / NUDGE
        )
        sizes = [np.abs(_dense(matrix, terms)) for matrix in original.matrices]
        multipliers = [
            original.sense * _sign(matrix) * (np.diag(dual) if matrix.diagonal else dual)
            for matrix, dual in zip(original.matrices, duals, strict=True)
        ]
        work = abs(values[original.objective]) * 1e-6 + (terms - np.abs(values))[original.objective]
        self._energy = max(
            work, *(np.vdot(np.abs(w), size) for w, size in zip(multipliers, sizes, strict=True))
        )
        self.x, self.y, products = np.zeros(0), np.zeros(0), 0
        for matrix, size, multiplier in zip(original.matrices, sizes, multipliers, strict=True):
            face, basis = self._face(matrix, _dense(matrix, values), size, multiplier)
            if (products := products + matrix.order**2 * len(face.pivots)) > 2 * MOST_PRODUCTS:
                raise NoDerivative(
                    f"the matrix inequality {matrix.name} is too large, with order {matrix.order:,} and "
                    f"{len(face.pivots):,} zero eigenvalues"
                )
            own = multiplier[np.ix_(face.pivots, face.pivots)]
            self.x = np.append(self.x, basis[face.others])
            self.y = np.append(self.y, -(basis @ (np.tril(own) + np.tril(own, -1)))[face.is_row])
            self._faces.append(face)
            _add_rows(editor, face, basis, len(original.graph.ops) - 1)
        self.model = replace(editor.finished(), matrices=())

    def _face(
        self, matrix: MatrixInequality, value: Vector, size: Vector, multiplier: Vector
    ) -> tuple[_Face, Vector]:
        units = np.sqrt(np.where(size.diagonal() > 0, size.diagonal(), size.max() or 1.0))
        outer = np.outer(units, units)
        eigenvalues, vectors = np.linalg.eigh(value / outer)
        shares = np.einsum("ik,ij,jk->k", vectors, multiplier * outer, vectors, optimize=True) / self._energy
        null = vectors[:, eigenvalues < np.minimum(NEAR, shares)]
        k = null.shape[1]
        order = qr(null.T, mode="r", pivoting=True)[1] if k else np.arange(matrix.order)
        pivots, others, null = order[:k], order[k:], null / units[:, None]
        is_row = np.ones((matrix.order, k), np.bool_)
        is_row[pivots] = np.tri(k, dtype=np.bool_)
        first_variable, first_row = self._original.n + len(self.x), self._original.m + len(self.y)
        face = _Face(matrix, units, pivots, others, is_row, first_variable, first_row)
        return face, null @ np.linalg.inv(null[pivots])

    @property
    def spans(self) -> Vector:
        """The typical sizes of its own variables."""
        return np.concatenate(
            [np.outer(1 / f.units[f.others], f.units[f.pivots]).ravel() for f in self._faces]
        )

    def margins(self, x: Vector, y: Vector, z: Vector) -> Vector:
        values = node_values(self._original.graph, x[: self._original.n].copy())
        found: list[float] = []
        for face in self._faces:
            outer, own = np.outer(face.units, face.units), -face.multipliers(y)[face.pivots]
            value = (_dense(face.matrix, values) / outer)[np.ix_(face.others, face.others)]
            multiplier = (own + own.T) / 2 * outer[np.ix_(face.pivots, face.pivots)] / self._energy
            found += (np.linalg.eigvalsh(each).min(initial=np.inf) for each in (value, multiplier))
        return np.array(found)

    def fault(self, margin: int) -> str:
        name = self._faces[margin // 2].matrix.name
        return f"the matrix inequality {name} is weakly active, with a zero eigenvalue that has no multiplier"

    def event(self, margin: int) -> str:
        change = "loses" if margin % 2 else "gains"
        return f"the matrix inequality {self._faces[margin // 2].matrix.name} {change} a zero eigenvalue"

    def row_label(self, row: int) -> str:
        face = [each for each in self._faces if each.first_row <= self._original.m + row][-1]
        return f"the matrix inequality {face.matrix.name}"

    def dual_rates(self, x: Vector, y: Vector, dx: Vector, dy: Vector) -> Vector:
        """As a Point lays the matrices' duals out. One is NaN throughout if it has a NaN in `dy`."""
        parts = []
        for face in self._faces:
            own = face.multipliers(dy)
            change = own @ face.basis(x).T + face.multipliers(y) @ face.basis(dx, identity=0.0).T
            change = -self._original.sense * _sign(face.matrix) * (change + change.T) / 2
            parts.append(change.diagonal() if face.matrix.diagonal else change[np.triu_indices(len(change))])
        return np.concatenate(parts)


def _sign(matrix: MatrixInequality) -> float:
    return 1.0 if matrix.positive else -1.0


def _dense(matrix: MatrixInequality, by_node: Vector) -> Vector:
    whole = np.zeros((matrix.order, matrix.order))
    whole[matrix.rows, matrix.cols] = whole[matrix.cols, matrix.rows] = _sign(matrix) * by_node[matrix.nodes]
    return whole


def _add_rows(editor: Editor, face: _Face, basis: Vector, last: int) -> None:
    """S N = 0. All new nodes come after the `last` of the old."""
    if not len(face.pivots):
        return

    def behind(count: int) -> Indices:
        return np.full(count, last, np.int32)

    matrix, free = face.matrix, np.full(basis[face.others].size, np.inf)
    unknowns = editor.add_variables(-free, free, basis[face.others].ravel()).reshape(-1, len(face.pivots))
    zero = editor.add(Op.CONSTANT, behind(1))[0]
    nodes = np.full((matrix.order, matrix.order), zero, np.int32)
    nodes[matrix.rows, matrix.cols] = nodes[matrix.cols, matrix.rows] = matrix.nodes
    i, j = np.nonzero(face.is_row)
    terms = [nodes[i, face.pivots[j]]]
    for column, factors in zip(face.others, unknowns, strict=True):
        is_listed, products = nodes[i, column] != zero, np.full(len(i), zero, np.int32)
        operands = (nodes[i[is_listed], column], 1.0), (factors[j[is_listed]], 1.0)
        products[is_listed] = editor.add(Op.MULTIPLY, behind(int(is_listed.sum())), *operands)
        terms.append(products)
    rows = editor.add(Op.SUM, behind(len(i)), *((each, _sign(matrix)) for each in terms))
    editor.add_rows(rows, np.zeros(len(i)), np.zeros(len(i)))
