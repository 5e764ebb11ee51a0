"""PENNON's matrix penalty Φ_q(A) = q²Z - qI, where Z = (qI - A)⁻¹, for the classic method.

F gains ⟨U, Φ_q(A)⟩. With Û = q²ZUZ, its derivatives are ⟨Û, Aᵢ⟩ and 2⟨Û Aᵢ Z, Aⱼ⟩ + ⟨Û, Aᵢⱼ⟩. The matrices
have their own penalty q, because it must stay above λ_max(A).
"""

from dataclasses import replace

import numpy as np

from pennon.linalg.arrays import Vector
from pennon.methods.minimiser import Stalled
from pennon.methods.outer import MatrixUpdate
from pennon.methods.sdp.constraints import MatrixConstraints
from pennon.model.functions import FirstDerivatives, Values
from pennon.options import Options
from pennon.runtime.frozen import frozen


@frozen
class MatrixPenalty:
    """⟨U, Φ_q(A(·))⟩"""

    matrices: MatrixConstraints
    u: Vector
    u_factor: Vector
    q: float

    def with_multiplier(self, u: Vector) -> "MatrixPenalty":
        return replace(self, u=u, u_factor=_factor_of(self.matrices, u))

    def factor(self, values: Values) -> Vector | None:
        """Of qI - A, or None outside the domain."""
        return self.matrices.layout.blocks.cholesky(self.matrices.matrix(values), -1, self.q)

    def resolvent(self, values: Values) -> "Resolvent | None":
        factor = self.factor(values)
        return (
            None if factor is None else Resolvent(self, factor, self.matrices.layout.blocks.inverse(factor))
        )

    @property
    def trace(self) -> float:
        return float(self.u[self.matrices.layout.blocks.diagonal].sum())


def first_matrix_penalty(
    matrices: MatrixConstraints, options: Options, point: FirstDerivatives, warm: Vector | None, p: float
) -> MatrixPenalty:
    """A warm U gains a multiple of I, as the scalar multipliers have a floor."""
    blocks = matrices.layout.blocks
    size = options.uinit * matrices.multiplier_size(point)
    u = blocks.identity(size) if warm is None else warm + blocks.identity(min(p, 1.0) * size)
    highest = float(blocks.largest_eigenvalues(matrices.matrix(point.values)).max())
    penalty = MatrixPenalty(matrices, u, _factor_of(matrices, u), max(p, 2 * highest))
    if penalty.factor(point.values) is None:
        raise Stalled("the matrices are too large at the start to be factorised")
    return penalty


def _factor_of(matrices: MatrixConstraints, u: Vector) -> Vector:
    if (factor := matrices.layout.blocks.cholesky(u)) is None:
        raise Stalled("the matrix multiplier is not positive definite")
    return factor


@frozen
class Resolvent:
    """Z at a point, with the factor of its inverse."""

    penalty: MatrixPenalty
    factor: Vector
    z: Vector

    @property
    def value(self) -> float:
        q = self.penalty.q
        return q * float(q * (self.penalty.u @ self.z) - self.penalty.trace)

    def expansion(self, point: FirstDerivatives) -> "MatrixExpansion":
        return MatrixExpansion(self, point)


class MatrixExpansion:
    """The penalty to second order about a point."""

    def __init__(self, resolvent: Resolvent, point: FirstDerivatives) -> None:
        self.penalty = penalty = resolvent.penalty
        self._point, self._z, self._matrices = point, resolvent.z, penalty.matrices
        self._blocks = blocks = penalty.matrices.layout.blocks
        self.estimate = blocks.congruence(resolvent.z, penalty.u_factor, penalty.q**2)
        self.weights = self._matrices.layout.weights(self.estimate)
        self.gradient = self._matrices.adjoint(point, self.estimate)
        self.highest = penalty.q - 1 / float(blocks.reach(resolvent.factor, blocks.identity(1.0)).max())
        # What the rounding error in the penalty's value is relative to.
        sizes = np.abs(self.weights) @ np.abs(self._matrices.entries(point.values))
        self.terms = float(sizes + penalty.q * penalty.trace)

    @property
    def w_and_z(self) -> tuple[Vector, Vector]:
        return 2 * self.estimate, self._z

    def product(self, d: Vector) -> Vector:
        """(2⟨Û Aᵢ Z, Aⱼ⟩)ᵢⱼ d"""
        blocks, change = self._blocks, self._matrices.change(self._point, d)
        image = blocks.symmetric_product(self._z, blocks.product(change, self.estimate))
        return self._matrices.adjoint(self._point, image)

    def update(self, *, keep: bool) -> MatrixUpdate:
        return MatrixUpdate(self._blocks, self.penalty.u, self.penalty.u if keep else self.estimate)

    def with_lower_penalty(self, factor: float, least: float) -> MatrixPenalty:
        """Step (iii) for q, which falls by the same factor as p, but only halfway to λ_max(A)."""
        q = self.penalty.q
        lower = replace(self.penalty, q=max(factor * q, (self.highest + q) / 2, min(q, least)))
        return self.penalty if lower.factor(self._point.values) is None else lower
