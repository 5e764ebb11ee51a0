"""Algorithm 1 of the user's guide, with step (ii) for each kind of multiplier. A Minimiser does step (i)."""

from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING, Protocol

import numpy as np

from pennon.linalg.arrays import ROUNDING, Vector, largest
from pennon.linalg.bounds import clipped
from pennon.methods.minimiser import Iterate, Minimiser
from pennon.options import Options
from pennon.runtime.frozen import frozen

if TYPE_CHECKING:  # It loads SciPy's BLAS, which only matrices need.
    from pennon.linalg.dense.blocks import Blocks

RAISE = 10  # Tuned. An outgrown multiplier becomes this times its estimate.


def iterates(minimiser: Minimiser, options: Options) -> Iterator[tuple[int, Iterate]]:
    """Yield every iterate with the number of its outer iteration. The caller decides when to stop."""
    iterate, multipliers = minimiser.begin()
    p = iterate.penalty
    yield 0, iterate

    for k in range(1, options.maxit + 1):
        # (i) Minimise F(·, multipliers, p), roughly.
        for iterate in islice(minimiser.minimise(multipliers, p), options.nwtiters):
            yield k, iterate

        # (ii) Move each multiplier to its first-order estimate, or towards it.
        multipliers = tuple(kind.updated(options) for kind in minimiser.estimates())

        # (iii) Lower p. The floor bounds the condition of the Newton system; u does the converging.
        p = max(minimiser.next_penalty(multipliers, p, k), min(p, options.peps))


@frozen
class InequalityUpdate:
    """For g ≤ 0: the guide's own step (ii). The estimate is û = u φ′(g/p), or a primal-dual method's w."""

    u: Vector
    estimate: Vector

    def updated(self, options: Options) -> Vector:
        """The update is a product, so a multiplier at zero would stay there."""
        return np.maximum(clipped(self.estimate, options.mu * self.u, self.u / options.mu), options.umin)

    def raised(self, outgrown: list[int]) -> Vector:
        """Step (ii) ahead of its time and past û, for multipliers that are far too small.

        F may have no minimum near the constraints while they are, so the primal-dual minimiser cannot wait
        for the end of step (i).
        """
        u = self.u.copy()
        u[outgrown] = RAISE * np.maximum(self.estimate[outgrown], u[outgrown])
        return u


@frozen
class EqualityUpdate:
    """For h = 0 under vᵀh + ‖h‖²/(2p), with the estimate v + h/p."""

    v: Vector
    estimate: Vector
    reliable: bool  # Step (i) has succeeded. Otherwise only the penalty may change.

    def updated(self, options: Options) -> Vector:
        return self.estimate if self.reliable else self.v


@frozen
class MatrixUpdate:
    """For A ⪯ 0 under the reciprocal penalty, with the estimate Û = q²ZUZ."""

    blocks: "Blocks"
    u: Vector
    estimate: Vector

    def updated(self, options: Options) -> Vector:
        u = options.mu * self.u + (1 - options.mu) * self.estimate
        u[self.blocks.diagonal] += options.umin + ROUNDING * largest(u)
        return u


class BlockAlgebra(Protocol):
    """What step (ii) needs of `Blocks`, which second-order cones have too."""

    def cholesky(self, m: Vector) -> Vector | None: ...

    def reach(self, factor: Vector, d: Vector, sign: float) -> Vector: ...

    def scaled(self, m: Vector, scales: Vector) -> Vector: ...


@frozen
class MatrixShiftUpdate:
    """For A ⪯ 0 under the logarithmic penalty, where U is kept as the shift P = τU⁻¹, and τÛ⁻¹ = P - A."""

    blocks: BlockAlgebra
    shift: Vector
    a: Vector | None  # None takes U to its limit, U/mu.

    def updated(self, options: Options) -> Vector:
        """P - tA, with t ≤ 1 in each block as large as leaves mu U ⪯ U⁺ ⪯ U/mu."""
        blocks, mu = self.blocks, options.mu
        if self.a is None:
            return mu * self.shift
        if (factor := blocks.cholesky(self.shift)) is None:  # U is singular to rounding.
            return self.shift
        above, below = (np.maximum(blocks.reach(factor, self.a, sign), 1e-30) for sign in (1, -1))
        t = np.minimum(1, np.minimum((1 - mu) / above, (1 / mu - 1) / below))
        return self.shift - blocks.scaled(self.a, t)


@frozen
class BlockGrowthUpdate:
    """The same, where each block's U is a multiple of I. Its estimate is λ_max(Û) = U/(1 - violation)."""

    violation: Vector  # λ_max(A)⁺ of each block, over its shift.

    def updated(self, options: Options) -> Vector:
        """The factor on each block's U."""
        return 1 / np.maximum(options.mu, 1 - self.violation)
