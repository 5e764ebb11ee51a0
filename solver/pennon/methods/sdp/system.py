"""The Newton system of a problem with matrices: dense, or sparse where the blocks share few variables."""

from dataclasses import replace

import numpy as np

from pennon.linalg.arrays import Pattern, Vector
from pennon.linalg.backends import DENSE_ROWS
from pennon.linalg.dense.blocks import Blocks
from pennon.linalg.kkt import ACCURATE
from pennon.linalg.products import compress
from pennon.methods.curvature import AugmentedSystem, Curvature
from pennon.methods.minimiser import Context, Stalled
from pennon.methods.sdp.assembly import Assembly, add_outer_products, pairs
from pennon.methods.sdp.constraints import MatrixConstraints
from pennon.model.problem import Problem

SMALL = 100  # With no more variables than this, a dense system is the quicker one.
SPARSE = 0.1  # The share of H that the blocks may fill, counting overlaps again, for it to be sparse.
RELATIVE_SHIFT = 1e-15  # Of H's diagonal, against the rounding in it.


class MatrixSystem:
    """A CurvatureSystem. `jacobian` is the pattern of its curvatures' rows, if not the problem's own."""

    def __init__(
        self, matrices: MatrixConstraints, context: Context, jacobian: Pattern | None = None
    ) -> None:
        self._matrices, self._stopwatch = matrices, context.stopwatch
        problem, layout, pattern = matrices.scalar_problem, matrices.layout, matrices.entry_pattern
        entry = pattern.rows()
        self._assembly = Assembly(
            layout.blocks, layout.owners[entry], layout.rows[entry], layout.cols[entry], pattern.columns
        )
        filled = float((np.diff(self._assembly.member_starts).astype(np.float64) ** 2).sum())
        dense = context.options.hessianmode == 1 or problem.n <= SMALL or filled > SPARSE * problem.n**2
        if (rows := problem.n if dense else int(filled**0.5)) > DENSE_ROWS:
            raise Stalled(
                f"the Newton system needs a dense matrix of {rows} rows, and {DENSE_ROWS} are the most"
            )
        # The curvature of an equality or an active cone is too large to be added to H without swamping it.
        condensed = dense and not (problem.equalities.any() or problem.cones)
        self._storage = (
            _Dense(matrices, context) if condensed else _Sparse(problem, self._assembly, context, jacobian)
        )
        self._assembled: Curvature | None = None

    def factorise(self, curvature: Curvature, shift: float, relative: float = RELATIVE_SHIFT) -> bool:
        """Factorise H + shift I + relative diag(H), and say whether it is positive definite."""
        if curvature is not self._assembled:
            assert curvature.w_and_z
            with self._stopwatch.timing("derivatives"):
                if self._assembled is None or not self._matrices.are_linear:
                    # A block's sign cancels in each product.
                    self._assembly.load(self._matrices.entry_jacobian(curvature.point))
                self._storage.assemble(curvature, self._assembly, *curvature.w_and_z)
            self._assembled = curvature
        return self._storage.factorise(shift, relative)

    def solve(self, rhs: Vector, accuracy: float = ACCURATE) -> Vector | None:
        """A sparse system's solution is refined to this accuracy."""
        return self._storage.solve(rhs, accuracy)


class _Dense:
    def __init__(self, matrices: MatrixConstraints, context: Context) -> None:
        self._problem = problem = matrices.scalar_problem
        self._is_linear, self._stopwatch, n = matrices.problem_is_linear, context.stopwatch, problem.n
        self._algebra = Blocks([n] if n else [])
        self._matrix, self._factor = np.empty(n * n), np.empty(n * n)
        self._places = problem.hessian_pattern.columns.astype(np.intp) * n + problem.hessian_pattern.rows()

    def assemble(self, curvature: Curvature, assembly: Assembly, w: Vector, z: Vector) -> None:
        problem, matrix = self._problem, self._matrix
        matrix.fill(0)
        matrix[self._places] = curvature.hessian
        add_outer_products(problem.jacobian_pattern, curvature.point.jacobian, curvature.of_rows, matrix)
        assembly.add(w, z, matrix, problem.n)
        self._diagonal = matrix[:: problem.n + 1] + curvature.of_bounds
        if self._is_linear:  # A negative entry is rounding.
            self._diagonal = np.abs(self._diagonal)

    def factorise(self, shift: float, relative: float) -> bool:
        with self._stopwatch.timing("factorising"):
            self._matrix[:: self._problem.n + 1] = self._diagonal * (1 + relative) + shift
            return self._algebra.cholesky(self._matrix, out=self._factor) is not None

    def solve(self, rhs: Vector, accuracy: float) -> Vector | None:
        with self._stopwatch.timing("factorising"):
            return self._algebra.solve(self._factor, rhs)  # The rows' zeros pass through.


class _Sparse:
    """The blocks' part of H joins ∇²L, and the rows stay apart."""

    def __init__(
        self, problem: Problem, assembly: Assembly, context: Context, jacobian: Pattern | None
    ) -> None:
        own, (rows, columns) = problem.hessian_pattern, pairs(assembly.member_starts, assembly.members)
        diagonal = np.arange(problem.n, dtype=np.int32)
        pattern, places = compress(
            np.concatenate((diagonal, own.rows(), rows)),
            np.concatenate((diagonal, own.columns, columns)),
            problem.n,
            problem.n,
        )
        self._diagonal, self._own, self._pairs = np.split(places, (problem.n, problem.n + len(own.columns)))
        self._entries = np.empty(len(pattern.columns))
        self._system = AugmentedSystem(problem, context, pattern, jacobian)

    def assemble(self, curvature: Curvature, assembly: Assembly, w: Vector, z: Vector) -> None:
        self._entries.fill(0)
        self._entries[self._own] = curvature.hessian
        assembly.add(w, z, self._entries, 0, self._pairs)
        self._curvature = replace(curvature, hessian=self._entries, w_and_z=None)

    def factorise(self, shift: float, relative: float) -> bool:
        diagonal = self._entries[self._diagonal] + self._curvature.of_bounds
        return self._system.factorise(self._curvature, shift + relative * diagonal)

    def solve(self, rhs: Vector, accuracy: float) -> Vector | None:
        return self._system.solve(rhs, accuracy)
