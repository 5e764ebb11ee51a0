"""Second-order cones in the primal-dual method. The slacks s of a cone's rows add -τ/2 log(t² - ‖u‖²) to F.

The multiplier w lies in the cone too, and Σ is the square of Nesterov and Todd's scaling. These rows are
never elastic: a cone's head is an epigraph variable, and the rows that hold that can give way.
"""

from dataclasses import replace

import numpy as np

from pennon.linalg.arrays import Vector, largest
from pennon.linalg.products import product, transposed_product
from pennon.methods.minimiser import Stalled
from pennon.methods.primal_dual.barrier import Barrier
from pennon.methods.sdp.cone_rows import ConeRows
from pennon.methods.sdp.jordan import JordanAlgebra, NesterovTodd
from pennon.model.cones import Cones
from pennon.model.functions import FirstDerivatives
from pennon.model.problem import Problem
from pennon.runtime.frozen import frozen

# These are tuned, on orbit transfers, shortest paths and group-sparse fits.
MARGIN = 10.0  # How far inside its cone a cold slack is.
LARGEST_FRACTION = 0.9  # Of the way to a cone's boundary. Nearer to it, the next steps creep along its curve.
CENTRALITY = 200  # The weight of w ∘ s - τI among the errors.
INSIDE = 1e-12  # Of its length: how far inside its cone a multiplier is at least.


@frozen
class ConicBarrier:
    """The methods of `Barrier`, whose d and w begin with the cones' entries. Those count as logarithmic."""

    bounds: Barrier
    problem: Problem
    cones: Cones
    algebra: JordanAlgebra
    rows: ConeRows

    @property
    def count(self) -> int:
        return self.algebra.size + self.bounds.count

    @property
    def logarithmic(self) -> int:
        return self.algebra.size + self.bounds.logarithmic

    @property
    def p(self) -> Vector:
        return self.bounds.p

    @property
    def tau(self) -> float:
        return self.bounds.tau

    @property
    def slacks(self) -> slice:
        """The cones' places in z = (x, s)."""
        return slice(self.problem.n + self.cones.rows.start, self.problem.n + self.cones.rows.stop)

    def with_parameters(self, u: Vector, p: Vector, tau: float) -> "ConicBarrier":
        return replace(self, bounds=self.bounds.with_parameters(u, p, tau))

    def entered(self, c: Vector, y: Vector | None, multiplier: float) -> tuple[Vector, Vector]:
        """The first s and w. A cold w is this multiple of I. A warm one is -y, with wᵀs about as much."""
        s, heads = c[self.cones.rows].copy(), self.cones.heads
        w = np.zeros(len(s)) if y is None else -y[self.cones.rows]
        room = MARGIN if y is None else multiplier / np.maximum(w[heads], np.sqrt(multiplier))
        s[heads] = np.maximum(s[heads], self.cones.tail_norms(s) * (1 + INSIDE) + room)
        least = multiplier if y is None else multiplier / s[heads]
        w[heads] = np.maximum(w[heads], self.cones.tail_norms(w) + least)
        return s, w

    def multipliers(self, d: Vector) -> Vector:
        s, d = self._parts(d)
        return np.append(self._estimate(s), self.bounds.multipliers(d))

    def gradient_with(self, w: Vector) -> Vector:
        of_cones, w = self._parts(w)
        gradient = self.bounds.gradient_with(w)
        gradient[self.slacks] = -of_cones
        return gradient

    def linearise(self, d: Vector, w: Vector) -> tuple[Vector, Vector]:
        """The cones' part of Σ is diagonal only on the rows of `ConeEquations`."""
        gradient, sigma = self.bounds.linearise(self._parts(d)[1], self._parts(w)[1])
        gradient[self.slacks] = -self._estimate(self._parts(d)[0])
        sigma[self.slacks] = self.scaling(d, w).squares()[0]
        return gradient, sigma

    def equations(self, point: FirstDerivatives, d: Vector, w: Vector) -> "ConeEquations":
        return ConeEquations(self, point, d, w)

    def scaling(self, d: Vector, w: Vector) -> NesterovTodd:
        return NesterovTodd(self.algebra, self._factor(self._parts(d)[0]), self._factor(self._parts(w)[0]))

    def max_step(self, d: Vector, dz: Vector, fraction: float) -> float:
        s, d = self._parts(d)
        return min(self._max_step(s, dz[self.slacks], fraction), self.bounds.max_step(d, dz, fraction))

    def move(self, d: Vector, dz: Vector, length: float) -> tuple[Vector, float]:
        s, d = self._parts(d)
        moved, (d, change) = s + length * dz[self.slacks], self.bounds.move(d, dz, length)
        return np.append(moved, d), change + self._change(s, moved)

    def reset_slacks(self, c: Vector, s: Vector, d: Vector) -> float:
        return self.bounds.reset_slacks(c, s, self._parts(d)[1])

    def outgrown(self, d: Vector, w: Vector) -> list[int]:
        return self.bounds.outgrown(self._parts(d)[1], self._parts(w)[1])

    def pushed_inside(self, terms: list[int], s: Vector, d: Vector) -> tuple[Vector, Vector]:
        s, pushed = self.bounds.pushed_inside(terms, s, self._parts(d)[1])
        return s, np.append(self._parts(d)[0], pushed)

    def corrector(self, d: Vector, w: Vector, dz: Vector, earlier: Vector | None, length: float) -> Vector:
        """For the cones it is Mehrotra's: what linearising w ∘ s has left out of a step of this length."""
        scaling, ds = self.scaling(d, w), dz[self.slacks]
        of_cones, of_bounds = (None, None) if earlier is None else self._parts(earlier)
        dw = self._dual_step(scaling, d, w, ds, of_cones)
        return np.append(
            scaling.quotient(scaling.product(ds, dw), -length),
            self.bounds.corrector(self._parts(d)[1], self._parts(w)[1], dz, of_bounds, length),
        )

    def next_multipliers(
        self, d: Vector, w: Vector, dz: Vector, corrector: Vector | None, reached: Vector, fraction: float
    ) -> Vector:
        of_cones, of_bounds = (None, None) if corrector is None else self._parts(corrector)
        dw = self._dual_step(self.scaling(d, w), d, w, dz[self.slacks], of_cones)
        (own, w), d, reached = self._parts(w), self._parts(d)[1], self._parts(reached)[1]
        return np.append(
            self._inside(own + self._max_step(own, dw, fraction) * dw),
            self.bounds.next_multipliers(d, w, dz, of_bounds, reached, fraction),
        )

    def centrality_error(self, d: Vector, w: Vector) -> float:
        errors = self.scaling(d, w).product(self._parts(d)[0])
        errors[self.cones.heads] -= self.tau
        return max(
            CENTRALITY * largest(errors), self.bounds.centrality_error(self._parts(d)[1], self._parts(w)[1])
        )

    def _parts(self, amounts: Vector) -> tuple[Vector, Vector]:
        return amounts[: self.algebra.size], amounts[self.algebra.size :]

    def _inside(self, entries: Vector) -> Vector:
        entries, heads = entries.copy(), self.cones.heads
        entries[heads] = np.maximum(entries[heads], (1 + INSIDE) * self.cones.tail_norms(entries) + 1e-100)
        return entries

    def _factor(self, entries: Vector) -> Vector:
        """Rounding, or elastic mode's cap on w, may have put them outside."""
        if (factor := self.algebra.cholesky(entries)) is None:
            factor = self.algebra.cholesky(self._inside(np.nan_to_num(entries, posinf=0, neginf=0)))
        if factor is None:
            raise Stalled("a cone's entries have grown without limit")
        return factor

    def _estimate(self, s: Vector) -> Vector:
        return self.tau * self.algebra.inverse(self._factor(s))

    def _change(self, before: Vector, after: Vector) -> float:
        if (factor := self.algebra.cholesky(after)) is None:
            return np.inf
        return (
            -2
            * self.tau
            * float(np.log(factor[self.cones.heads] / self._factor(before)[self.cones.heads]).sum())
        )

    def _max_step(self, entries: Vector, change: Vector, fraction: float) -> float:
        fraction = min(fraction, LARGEST_FRACTION)
        return fraction / float(self.algebra.reach(self._factor(entries), change, -1).max(initial=fraction))

    def _dual_step(
        self, scaling: NesterovTodd, d: Vector, w: Vector, ds: Vector, corrector: Vector | None
    ) -> Vector:
        dw = self._estimate(self._parts(d)[0]) - self._parts(w)[0] - scaling.quotient(scaling.product(ds), 1)
        return dw if corrector is None else dw + corrector


def conic_barrier(bounds: Barrier, problem: Problem) -> ConicBarrier:
    assert problem.cones
    cones = problem.cones
    return ConicBarrier(
        bounds, problem, cones, JordanAlgebra(cones.sizes), ConeRows(problem.jacobian_pattern, cones)
    )


class ConeEquations:
    """The cones' part of Newton's equations: Δs = J Δx + residual, and Δy = Σ Δs - rhs is eliminated."""

    def __init__(self, barrier: ConicBarrier, point: FirstDerivatives, d: Vector, w: Vector) -> None:
        self._barrier, self._point, self._scaling = barrier, point, barrier.scaling(d, w)
        self.jacobian = barrier.rows.entries(point.jacobian, *self._scaling.squares()[1:])

    def condense(self, system_rhs: Vector, rhs: Vector, residual: Vector) -> None:
        """Move their right-hand side from the rows of the system to its variables."""
        barrier, scaling, y = self._barrier, self._scaling, np.zeros(len(residual))
        rows, problem = barrier.cones.rows, barrier.problem
        y[rows] = rhs[barrier.slacks] - scaling.quotient(scaling.product(residual[rows]), 1)
        system_rhs[: problem.n] += transposed_product(problem.jacobian_pattern, self._point.jacobian, y)
        system_rhs[barrier.slacks] = 0.0

    def complete(self, dz: Vector, dy: Vector, residual: Vector) -> None:
        """Put their Δs in. Their y follows w, and not Δy."""
        problem, rows = self._barrier.problem, self._barrier.cones.rows
        along = product(problem.jacobian_pattern, self._point.jacobian, dz[: problem.n])
        dz[self._barrier.slacks], dy[rows] = along[rows] + residual[rows], 0.0
