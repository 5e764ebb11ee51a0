"""One algebra for matrix blocks and second-order cones, so that the minimisers need not tell them apart."""

import numpy as np

from pennon.linalg.arrays import Indices, Vector
from pennon.linalg.dense.blocks import Blocks
from pennon.methods.sdp.jordan import JordanAlgebra, NesterovTodd
from pennon.model.layout import Places


class Algebra:
    """The methods of `Blocks`, for a flat vector of matrix blocks and then cones.

    A cone counts as a block of order 1, whose diagonal is its head.
    """

    def __init__(self, matrices: Blocks, sizes: Indices) -> None:
        self.matrices, self.cones, self._split = matrices, JordanAlgebra(sizes), matrices.size
        self.size = matrices.size + self.cones.size
        self.orders = np.append(matrices.orders, np.ones(len(sizes), np.int32))
        self.offsets = np.append(matrices.offsets, matrices.size + self.cones.offsets[1:].astype(np.int64))
        self.diagonal = np.append(matrices.diagonal, self.offsets[len(matrices.orders) : -1])

    def parts(self, m: Vector) -> tuple[Vector, Vector]:
        return m[: self._split], m[self._split :]

    def identity(self, scale: Vector | float) -> Vector:
        result = np.zeros(self.size)
        result[self.diagonal] = np.repeat(scale, self.orders) if np.ndim(scale) else scale
        return result

    def scaled(self, m: Vector, scales: Vector) -> Vector:
        return m * np.repeat(scales, np.diff(self.offsets))

    def cholesky(self, m: Vector, scale: float = 1, shift: float = 0) -> Vector | None:
        blocks, cones = self.parts(m)
        if (last := self.cones.cholesky(cones, scale, shift)) is None:
            return None
        first = self.matrices.cholesky(blocks, scale, shift)
        return None if first is None else _joined(first, last)

    def inverse(self, factor: Vector) -> Vector:
        blocks, cones = self.parts(factor)
        return _joined(self.matrices.inverse(blocks), self.cones.inverse(cones))

    def largest_eigenvalues(self, m: Vector) -> Vector:
        blocks, cones = self.parts(m)
        return _joined(self.matrices.largest_eigenvalues(blocks), self.cones.largest_eigenvalues(cones))

    def reach(self, factor: Vector, d: Vector, sign: float = 1) -> Vector:
        (blocks, cones), (of_blocks, of_cones) = self.parts(factor), self.parts(d)
        return _joined(self.matrices.reach(blocks, of_blocks, sign), self.cones.reach(cones, of_cones, sign))


class Complementarity:
    """S W = τI linearised about a point, which gives ΔW = τZ - W - quotient(product(ΔS)), with Z = S⁻¹.

    Matrices take the direction of Helmberg, Kojima and Monteiro, and cones that of Nesterov and Todd.
    """

    def __init__(self, algebra: Algebra, z: Vector, s_factor: Vector, w: Vector, w_factor: Vector) -> None:
        self._algebra, self._z, self._w = algebra, algebra.parts(z)[0], algebra.parts(w)[0]
        self.scaling = NesterovTodd(algebra.cones, algebra.parts(s_factor)[1], algebra.parts(w_factor)[1])

    def product(self, ds: Vector, dw: Vector | None = None) -> Vector:
        """ΔS W, or ΔS ΔW."""
        blocks, cones = self._algebra.parts(ds)
        of_blocks, of_cones = (self._w, None) if dw is None else self._algebra.parts(dw)
        return _joined(
            self._algebra.matrices.product(blocks, of_blocks), self.scaling.product(cones, of_cones)
        )

    def quotient(self, x: Vector, scale: float, wanted: tuple[Places, Places] | None = None) -> Vector:
        """scale Z X, made symmetric. Of the matrices, only the `wanted` places need be right."""
        blocks, cones = self._algebra.parts(x)
        return _joined(
            self._algebra.matrices.symmetric_product(self._z, blocks, scale / 2, wanted),
            self.scaling.quotient(cones, scale),
        )


def _joined(first: Vector, last: Vector) -> Vector:
    """Most problems have only one kind."""
    return np.concatenate((first, last)) if len(first) and len(last) else first if len(first) else last
