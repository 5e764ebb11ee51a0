"""The Newton system of a problem with matrices: dense, or sparse where the blocks share few variables."""

from dataclasses import dataclass

import numpy as np

from pennon.linalg.arrays import Vector
from pennon.linalg.backends import DENSE_ROWS
from pennon.linalg.dense.blocks import Blocks
from pennon.linalg.kkt import KKTSystem, WrongInertia
from pennon.linalg.products import compress
from pennon.methods.classic.lagrangian import LEAST_CURVATURE
from pennon.methods.outer import Stalled
from pennon.methods.sdp.assembly import Assembly, add_outer_products, pairs
from pennon.methods.sdp.problem import MatrixProblem
from pennon.model.problem import Slopes
from pennon.options import Options

SMALL = 100  # With no more variables than this, a dense system is the quicker one.
SPARSE = 0.1  # The share of H that the blocks may fill, counting overlaps again, for it to be sparse.


@dataclass(frozen=True, slots=True, eq=False)
class Curvature:
    """H = ∇²L + diag(of_bounds) + Jᵀ diag(of_rows) J + (⟨W Aᵢ Z, Aⱼ⟩)ᵢⱼ."""

    at: Slopes
    hessian: Vector
    of_bounds: Vector
    of_rows: Vector
    w: Vector
    z: Vector


class MatrixSystem:
    def __init__(self, problem: MatrixProblem, options: Options) -> None:
        self._problem, layout, pattern = problem, problem.layout, problem.entry_pattern
        entry = pattern.rows()
        self._assembly = Assembly(
            layout.blocks, layout.owners[entry], layout.rows[entry], layout.cols[entry], pattern.columns
        )
        filled = float((np.diff(self._assembly.member_starts).astype(np.float64) ** 2).sum())
        dense = options.hessianmode == 1 or problem.n <= SMALL or filled > SPARSE * problem.n**2
        if (rows := problem.n if dense else int(filled**0.5)) > DENSE_ROWS:
            raise Stalled(
                f"the Newton system needs a dense matrix of {rows} rows, and {DENSE_ROWS} are the most"
            )
        # An equality's curvature is too large to be added to H without swamping it.
        condensed = dense and not problem.equalities.any()
        self._storage = _Dense(problem) if condensed else _Saddle(problem, self._assembly, options)
        self._loaded: Vector | None = None
        self._assembled: Curvature | None = None

    def factorise(self, curvature: Curvature, shift: float, relative: float = 0.0) -> bool:
        """Factorise H + shift I + relative diag(H), and say whether it is positive definite."""
        problem = self._problem
        if curvature is not self._assembled:
            with problem.stopwatch.timing("derivatives"):
                if (jacobian := problem.entry_jacobian(curvature.at)) is not self._loaded:
                    self._assembly.load(jacobian)  # A block's sign cancels in each product.
                self._storage.assemble(curvature, self._assembly)
            self._loaded, self._assembled = jacobian, curvature
        with problem.stopwatch.timing("factorising"):
            return self._storage.factorise(shift, relative)

    def solve(self, rhs: Vector) -> Vector | None:
        """(Δx, Δy) for [[H without its rows, Jᵀ], [J, -diag(1/of_rows)]], or None if H proves indefinite.

        The rows' part of `rhs` must be 0 except on equalities, and only there does Δy count.
        """
        with self._problem.stopwatch.timing("factorising"):
            return self._storage.solve(rhs)


class _Dense:
    def __init__(self, problem: MatrixProblem) -> None:
        n = problem.n
        self._problem, self._algebra = problem, Blocks([n] if n else [])
        self._matrix, self._factor = np.empty(n * n), np.empty(n * n)
        self._places = problem.hessian_pattern.columns.astype(np.intp) * n + problem.hessian_pattern.rows()

    def assemble(self, curvature: Curvature, assembly: Assembly) -> None:
        problem, matrix = self._problem, self._matrix
        matrix.fill(0)
        matrix[self._places] = curvature.hessian
        add_outer_products(problem.jacobian_pattern, curvature.at.jacobian, curvature.of_rows, matrix)
        assembly.add(curvature.w, curvature.z, matrix, problem.n)
        self._diagonal = matrix[:: problem.n + 1] + curvature.of_bounds
        if problem.is_linear:  # A negative entry is rounding.
            self._diagonal = np.abs(self._diagonal)

    def factorise(self, shift: float, relative: float) -> bool:
        self._matrix[:: self._problem.n + 1] = self._diagonal * (1 + relative) + shift
        return self._algebra.cholesky(self._matrix, out=self._factor) is not None

    def solve(self, rhs: Vector) -> Vector | None:
        return self._algebra.solve(self._factor, rhs)  # The rows' zeros pass through.


class _Saddle:
    """The rows stay apart, in a saddle-point system, so that a dense one causes no fill."""

    def __init__(self, problem: MatrixProblem, assembly: Assembly, options: Options) -> None:
        self._problem, own = problem, problem.hessian_pattern
        rows, columns = pairs(assembly.member_starts, assembly.members)
        diagonal = np.arange(problem.n, dtype=np.int32)
        pattern, places = compress(
            np.concatenate((diagonal, own.rows(), rows)),
            np.concatenate((diagonal, own.columns, columns)),
            problem.n,
            problem.n,
        )
        self._diagonal, self._own, self._pairs = np.split(places, (problem.n, problem.n + len(own.columns)))
        self._entries = np.empty(len(pattern.columns))
        self._system = KKTSystem(
            pattern, problem.jacobian_pattern, problem.equalities, dense=options.hessianmode == 1
        )

    def assemble(self, curvature: Curvature, assembly: Assembly) -> None:
        self._curvature = curvature
        self._entries.fill(0)
        self._entries[self._own] = curvature.hessian
        assembly.add(curvature.w, curvature.z, self._entries, 0, self._pairs)

    def factorise(self, shift: float, relative: float) -> bool:
        curvature = self._curvature
        primal = (
            curvature.of_bounds + shift + relative * (self._entries[self._diagonal] + curvature.of_bounds)
        )
        give = 1 / np.maximum(curvature.of_rows, LEAST_CURVATURE)
        return self._system.factorise(self._entries, curvature.at.jacobian, primal, give)

    def solve(self, rhs: Vector) -> Vector | None:
        try:
            return self._system.solve(rhs)
        except WrongInertia:
            return None
