"""The logarithmic matrix penalty, and its primal-dual Newton equations.

With the multiplier U and the weight τ, A ⪯ 0 adds -τ log det(I - U^½ A U^½/τ) to F. Up to a constant that is
-τ log det S, with the slack S = P - A and the shift P = τU⁻¹, so P is kept in place of U. The next multiplier
is Û = τS⁻¹, and W is an independent estimate of it. Each scalar inequality is a block of order 1, and the
equalities add vᵀh + ‖h‖²/(2p). A second-order cone is the block A = -(t, u) of its own algebra, in which
I = (1, 0), and log det stands for ½ log(t² - ‖u‖²).
"""

from dataclasses import replace

import numpy as np

from pennon.linalg.arrays import Vector
from pennon.linalg.products import product, transposed_product
from pennon.methods.curvature import Curvature
from pennon.methods.inequalities import Inequalities
from pennon.methods.minimiser import Context
from pennon.methods.sdp.algebra import Algebra, Complementarity
from pennon.methods.sdp.cone_rows import ConeRows
from pennon.methods.sdp.constraints import MatrixConstraints
from pennon.methods.sdp.system import MatrixSystem
from pennon.model.functions import FirstDerivatives, Values
from pennon.runtime.frozen import cached, frozen


class Cone:
    """All the inequalities as one block-diagonal A ⪯ 0: the matrices' blocks, the scalar g, the cones."""

    def __init__(self, matrices: MatrixConstraints, context: Context) -> None:
        self.matrices, self.problem, layout = matrices, matrices.scalar_problem, matrices.layout
        cones = self.problem.cones
        self.cone_rows = cones and ConeRows(self.problem.jacobian_pattern, cones)
        self.system = MatrixSystem(matrices, context, self.cone_rows.pattern if self.cone_rows else None)
        self.scalars = Inequalities(self.problem, equalities=False)
        sizes = np.ones(len(self.scalars.signs), np.int32)
        self.blocks = Algebra(layout.blocks, np.append(sizes, cones.sizes) if cones else sizes)
        self.order = len(self.blocks.diagonal)
        # Where the scalars and the second-order cones lie in A, and the cones among the rows.
        self.tail = slice(layout.blocks.size, layout.blocks.size + len(sizes))
        self.second_order, self.rows = slice(self.tail.stop, None), cones.rows if cones else slice(0)
        self.varying = layout.places(np.diff(matrices.entry_pattern.starts) > 0)

    def matrix(self, values: Values) -> Vector:
        return self.matrices.matrix(values, np.append(self.scalars.g(values), -values.c[self.rows]))

    def h(self, values: Values) -> Vector:
        """For each row; 0 for the inequalities."""
        return np.where(self.problem.equalities, values.c - self.problem.row_lower, 0.0)

    def change(self, point: FirstDerivatives, d: Vector) -> Vector:
        """Σ dᵢAᵢ"""
        rows = self.along_rows(point, d)
        return self.matrices.change(point, d, np.append(self.scalars.spread(d, rows), -rows[self.rows]))

    def along_rows(self, point: FirstDerivatives, d: Vector) -> Vector:
        return product(self.problem.jacobian_pattern, point.jacobian, d)

    def adjoint(self, point: FirstDerivatives, w: Vector, v: Vector, scale: float = 1.0) -> Vector:
        """The gradient of scale ⟨W, A⟩ + vᵀh."""
        z, y = self.scalars.gather(scale * self.scalars.signs * w[self.tail])
        y[self.rows] = -scale * w[self.second_order]
        along_rows = transposed_product(self.problem.jacobian_pattern, point.jacobian, y + v)
        return scale * self.matrices.adjoint(point, w) + z + along_rows

    def y(self, w: Vector, v: Vector) -> Vector:
        """The multipliers of the rows, and then of the entries."""
        _, y = self.scalars.gather(self.scalars.signs * w[self.tail])
        y[self.rows] = -w[self.second_order]
        return np.concatenate((y + v, self.matrices.layout.weights(w)))


@frozen
class Primal:
    """A point in the domain of F."""

    cone: Cone
    values: Values
    a: Vector
    shift: Vector
    factor: Vector  # Of S.

    @staticmethod
    def of(cone: Cone, values: Values | None, shift: Vector) -> "Primal | None":
        if values is None:
            return None
        a = cone.matrix(values)
        factor = cone.blocks.cholesky(shift - a)
        return None if factor is None else Primal(cone, values, a, shift, factor)

    @cached
    def z(self) -> Vector:
        """S⁻¹"""
        return self.cone.blocks.inverse(self.factor)

    @property
    def log_det(self) -> float:
        return 2 * float(np.log(self.factor[self.cone.blocks.diagonal]).sum())


@frozen
class Dual:
    """W ≻ 0 with its factor, and the equalities' multipliers, for each row."""

    w: Vector
    factor: Vector
    v: Vector

    def moved(self, blocks: Algebra, dw: Vector, dv: Vector, length: float) -> "tuple[Dual, float]":
        """The step is cut further if rounding or an inexact `reach` would leave W indefinite."""
        for _ in range(30):
            w = self.w + length * dw
            if (factor := blocks.cholesky(w)) is not None:
                return Dual(w, factor, self.v + length * dv), length
            length *= 0.8
        return self, 0.0


class Equations:
    """∇L(x, W, y) = 0, W S = τI and h = p (y - v), linearised about a point.

    With ΔW eliminated, (Δx, Δy) solves [[∇²L + (⟨W Aᵢ Z, Aⱼ⟩)ᵢⱼ, ∇h], [∇hᵀ, -pI]] = -(gradient, residual).
    Where W = Û and the residual is 0, that is Newton's equation for F.
    """

    def __init__(self, point: FirstDerivatives, primal: Primal, dual: Dual, p: float) -> None:
        self._cone = cone = primal.cone
        self._point, self._primal, self._dual, self._p = point, primal, dual, p
        problem = cone.problem
        of_bounds, of_rows = cone.scalars.gather(dual.w[cone.tail] * primal.z[cone.tail])
        hessian = problem.hessian(point, cone.y(dual.w, dual.v))
        self.complementarity = Complementarity(cone.blocks, primal.z, primal.factor, dual.w, dual.factor)
        if cone.cone_rows:
            squares = self.complementarity.scaling.squares()
            of_rows[cone.rows], along, across = (each[len(cone.scalars.signs) :] for each in squares)
            point = replace(point, jacobian=cone.cone_rows.entries(point.jacobian, along, across))
        self.curvature = Curvature(
            point, hessian, of_bounds, of_rows + problem.equalities / p, (dual.w, primal.z)
        )

    def residual(self, v: Vector) -> Vector:
        """h - p (y - v)"""
        return self._cone.h(self._point.values) - self._p * (self._dual.v - v)

    def gradient(self, tau: float, known: Vector | None = None) -> Vector:
        """∇L(x, Û, y), plus the effect of what is `known` of ΔS W before the step is."""
        cone, point, z, v = self._cone, self._point, self._primal.z, self._dual.v
        gradient = point.gradient + cone.adjoint(point, z, v, tau)
        if known is not None:
            effect = self.complementarity.quotient(known, -1, cone.varying)
            gradient += cone.adjoint(point, effect, np.zeros_like(v))
        return gradient

    def correction(self, reached: Values) -> Vector | None:
        """The second-order correction of a step, which undoes what curvature added to A and h on the way."""
        cone, point = self._cone, self._point
        step = reached.x - point.values.x
        added = cone.matrix(reached) - self._primal.a - cone.change(point, step)
        effect = self.complementarity.quotient(self.complementarity.product(added), 1, cone.varying)
        to_rows = (reached.c - point.values.c - cone.along_rows(point, step)) * cone.problem.equalities
        solution = cone.system.solve(-np.append(cone.adjoint(point, effect, np.zeros_like(to_rows)), to_rows))
        return None if solution is None else solution[: len(step)]

    def dw(self, tau: float, ds_w: Vector) -> Vector:
        """ΔW = τZ - W - Z ΔS W, made symmetric."""
        result = self.complementarity.quotient(ds_w, -1)
        result -= self._dual.w
        if tau:
            result += tau * self._primal.z
        return result


def max_step(blocks: Algebra, factor: Vector, change: Vector, fraction: float) -> float:
    """α_max ≤ 1, which takes LLᵀ this fraction of the way to being singular."""
    return fraction / float(blocks.reach(factor, change, -1).max(initial=fraction))
