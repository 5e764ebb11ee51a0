"""Phase one for bilinear matrix inequalities of Lyapunov's kind: minimise α, with M ⪯ αP in place of M ⪯ 0.

The violation λ_max(M) falls as P becomes singular along an unstable mode, and has local minima there. The
generalised eigenvalue α, which in control is the closed loop's rate of growth, does not.
"""

from dataclasses import replace

import numpy as np

from pennon.linalg.arrays import Indices, Vector, defined, largest
from pennon.model.editor import Editor
from pennon.model.model import MatrixInequality, Model
from pennon.model.operations import Op
from pennon.model.problem import Problem
from pennon.reformulations.reformulation import Estimate, Guess, Provenance

DEFINITE = 1e-6  # The least eigenvalue of a first P, over its largest.

Pairs = dict[int, int]  # From the number of each M to that of its P.


def lyapunov_pairs(model: Model, problem: Problem) -> Pairs:
    """For each nonlinear M, the linear P that fits its upper left corner and shares the most variables."""
    pattern, is_linear = problem.jacobian_pattern, problem.functions.structure.linear_rows
    entries = _entries(model)
    variables = [set(pattern.columns[pattern.starts[e.start] : pattern.starts[e.stop]]) for e in entries]
    linear = [k for k, own in enumerate(entries) if is_linear[own].all() and model.matrices[k].order > 1]
    pairs = {}
    for k, matrix in enumerate(model.matrices):
        if not is_linear[entries[k]].all() and np.count_nonzero(matrix.rows == matrix.cols) == matrix.order:
            fitting = [j for j in linear if np.isin(_keys(model.matrices[j]), _keys(matrix)).all()]
            shared, best = max(((len(variables[j] & variables[k]), j) for j in fitting), default=(0, 0))
            if shared:
                pairs[k] = best
    return pairs


class DecayRate:
    """A Rewrite. Where M is larger than P, the identity fills the rest of the diagonal."""

    def __init__(self, original: Model, problem: Problem, pairs: Pairs) -> None:
        self._matrices, self._entries = original.matrices, _entries(original)
        self._problem, self._pairs = problem, pairs
        editor, free = Editor(original), np.full(1, np.inf)
        rate, last = editor.add_variables(-free, free, np.ones(1)), np.int32(len(original.graph.ops) - 1)
        for k, j in pairs.items():
            m, p = original.matrices[k], original.matrices[j]
            corner, nodes = np.searchsorted(_keys(m), _keys(p)), m.nodes.copy()
            rest = np.flatnonzero((m.rows == m.cols) & (m.rows >= p.order))
            behind = np.full(len(corner), last)
            products = editor.add(Op.MULTIPLY, behind, (p.nodes, 1.0), (rate.repeat(len(corner)), 1.0))
            shifts = (corner, products, _sign(m) * _sign(p)), (rest, rate.repeat(len(rest)), _sign(m))
            for places, shift, weight in shifts:
                behind = np.full(len(places), last)
                nodes[places] = editor.add(Op.SUM, behind, (m.nodes[places], 1.0), (shift, weight))
            editor.set_entries(k, nodes)
        model = editor.finished()
        sizes = model.sizes and replace(model.sizes, objective=0.0)
        self.model = replace(model, objective=original.n, maximize=False, sizes=sizes)
        self.origin = Provenance.of_extension(original, self.model)

    def forward(self, guess: Guess, reformulated: Problem) -> Guess:
        """A start at which each P is definite, and α is so large that each M holds strictly."""
        x = guess.x
        for j in sorted(set(self._pairs.values())):
            x = self._with_definite(j, x)
        c, rate = defined(self._problem.functions.values(x).c), 0.0
        for k, j in self._pairs.items():
            m, p = self._eigenvalues(k, c), self._eigenvalues(j, c)
            least = p[0] if len(p) == len(m) else min(p[0], 1.0)
            rate = max(rate, largest(m) / least if least > 0 else 1.0)
        return Guess(np.append(x, 2 * rate))

    def backward(self, estimate: Estimate, original: Problem) -> Estimate:
        x = self.origin.by_original_variable(estimate.point.values.x, original.n)
        return self.origin.evaluated(estimate, x, original)

    def _with_definite(self, j: int, x: Vector) -> Vector:
        """x, or else the nearest point at which this P is a multiple of I."""
        problem, matrix, own = self._problem, self._matrices[j], self._entries[j]
        point, pattern = problem.evaluate(x), problem.jacobian_pattern
        eigenvalues = self._eigenvalues(j, defined(point.values.c))
        if eigenvalues[0] > DEFINITE * eigenvalues[-1]:
            return x
        from scipy.sparse import csr_array, linalg  # Slow to import, and seldom needed.

        wanted = _sign(matrix) * max(1.0, largest(eigenvalues)) * (matrix.rows == matrix.cols)
        jacobian = csr_array((point.jacobian, pattern.columns, pattern.starts), (problem.m, problem.n))
        step = linalg.lsqr(jacobian[own], wanted - point.values.c[own])[0]
        moved: Vector = np.clip(x + step, problem.lower, problem.upper)
        return moved

    def _eigenvalues(self, k: int, c: Vector) -> Vector:
        """Those of a matrix, ascending, with the sign that must be ⪰ 0."""
        matrix = self._matrices[k]
        result = np.zeros((matrix.order, matrix.order))
        result[matrix.rows, matrix.cols] = _sign(matrix) * c[self._entries[k]]
        return np.asarray(np.linalg.eigvalsh(result), float)


def _entries(model: Model) -> list[slice]:
    """Where each matrix's entries lie among the compiled rows."""
    ends = (model.m + np.cumsum([0, *(len(matrix.nodes) for matrix in model.matrices)])).tolist()
    return list(map(slice, ends[:-1], ends[1:]))


def _keys(matrix: MatrixInequality) -> Indices:
    """The entries' places in a lower triangle of any order."""
    return matrix.rows * (matrix.rows + 1) // 2 + matrix.cols


def _sign(matrix: MatrixInequality) -> float:
    return 1.0 if matrix.positive else -1.0
