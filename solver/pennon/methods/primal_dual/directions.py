"""Newton's directions for the barrier subproblem. With s and e eliminated, each step factorises

[ ∇²L + Σₓ + βI        Jᵀ        ]      Σₓ, Σₛ: the barrier's primal-dual Hessian
[ J              −(Σₛ⁻¹ + pₑ I)  ]      Σₛ⁻¹ is 0 on equalities
"""

import numpy as np

from pennon.linalg.arrays import Vector, patternless
from pennon.linalg.kkt import ACCURATE, ROUGH
from pennon.linalg.reductions import dot
from pennon.methods.primal_dual.barrier import Barrier
from pennon.methods.primal_dual.newton import NewtonSystem
from pennon.methods.primal_dual.subproblem import PrimalDualState, Subproblem
from pennon.methods.primal_dual.vectors import NewtonEquations
from pennon.runtime.frozen import frozen

FRACTION_TO_THE_BOUNDARY = 0.99  # Or 1 − τ, if that is more (Wächter and Biegler, 2006).
CORRECTORS = 2  # Tuned, as are the next two.
LONG_ENOUGH = 0.9  # A step of this length needs no corrector.
LANCZOS_STEPS = 20


@frozen
class Direction:
    z: Vector
    e: Vector
    y: Vector
    slope: float  # Of the subproblem's objective.
    alpha_max: float  # The step length that the bounds allow.
    corrector: Vector | None  # An addition to the multiplier that each barrier term aims at.


@frozen
class Prediction:
    """What the step for τ = 0 would do."""

    mean: float  # Of w d, now,
    reached: float  # and after it.
    corrector: Vector  # What linearising w d has left out of it.


class Directions:
    """The directions that one factorisation gives."""

    def __init__(
        self, subproblem: Subproblem, state: PrimalDualState, system: NewtonSystem, least_shift: float
    ) -> None:
        self._system, problem, point = system, subproblem.problem, state.point
        sigma = self.aim(subproblem, state)
        hessian = problem.hessian(point, state.y)
        self._cones = None
        if not isinstance(subproblem.barrier, Barrier):
            self._cones = subproblem.barrier.equations(point, state.position.d, state.w)
        jacobian = self._cones.jacobian if self._cones else point.jacobian
        dual = self._equations.slack_inverse + subproblem.row_pe
        system.factorise(hessian, jacobian, sigma[: problem.n], dual, least_shift)

    @property
    def is_shifted(self) -> bool:
        return self._system.shift > 0

    def aim(self, subproblem: Subproblem, state: PrimalDualState) -> Vector:
        """Take this subproblem's τ, on which the logarithmic terms' Σ does not depend. Returns Σ."""
        self._subproblem, self._state = subproblem, state
        self.fraction = max(FRACTION_TO_THE_BOUNDARY, 1 - max(subproblem.barrier.tau, 1e-8))
        self._gradient, sigma = subproblem.barrier.linearise(state.position.d, state.w)
        self._equations = NewtonEquations(subproblem.problem, state.point, state.y, self._gradient, sigma)
        return sigma

    def predicted(self) -> Prediction:
        barrier, here = self._subproblem.barrier, self._state.position
        assert isinstance(barrier, Barrier)
        affine = self.newton(here.residual, -barrier.multipliers(here.d), ROUGH)
        return Prediction(*barrier.predicted(here.d, self._state.w, affine.z))

    def newton(
        self, residual: Vector, corrector: Vector | None = None, accuracy: float = ACCURATE
    ) -> Direction:
        """The step that removes this residual from the linearised rows."""
        subproblem, e, n = self._subproblem, self._state.position.e, self._subproblem.problem.n
        rhs = self._equations.rhs
        if corrector is not None:
            rhs = rhs - subproblem.barrier.gradient_with(corrector)
        system_rhs = self._equations.without_slacks(rhs, residual)
        if subproblem.v is not None:
            imbalance = subproblem.row_pe * (self._state.y - subproblem.v) - e
            system_rhs[n:] += imbalance
        if self._cones:
            self._cones.condense(system_rhs, rhs, residual)
        dz = self._system.solve(system_rhs, accuracy)
        dy = self._equations.with_slacks(dz, rhs)
        if self._cones:
            self._cones.complete(dz, dy, residual)
        slope = dot(self._gradient, dz)
        alpha_max = subproblem.barrier.max_step(self._state.position.d, dz, self.fraction)
        if subproblem.v is None:
            return Direction(dz, e, dy, slope, alpha_max, corrector)
        de = imbalance + subproblem.pe * dy
        return Direction(
            dz, de, dy, slope + float(de @ (subproblem.v + e / subproblem.pe)), alpha_max, corrector
        )

    def centred(self, corrector: Vector | None = None) -> Direction:
        """Newton's direction, corrected for the bounds that cut it short while that helps (Gondzio, 1996)."""
        barrier, here, w = self._subproblem.barrier, self._state.position, self._state.w
        direction = self.newton(here.residual, corrector)
        for _ in range(CORRECTORS):
            if direction.alpha_max > LONG_ENOUGH:
                break
            aim = min(1.0, 1.5 * direction.alpha_max + 0.2)
            # Where bounds cut the step short, the last digits do not matter.
            better = self.newton(
                here.residual, barrier.corrector(here.d, w, direction.z, direction.corrector, aim), ROUGH
            )
            longer = better.alpha_max >= direction.alpha_max + 0.1 * (aim - direction.alpha_max)
            if not longer or better.slope > max(0.1 * direction.slope, 10 * direction.slope):
                break
            direction = better
        return direction

    def most_curved(self) -> tuple[Direction, float]:
        """A direction along the rows with ‖Δx‖ = 1 and nearly the least curvature, and that curvature.

        On such directions the system's inverse has the eigenvalues 1/(curvature + β), and Lanczos's method
        finds the largest.
        """
        n, zero = self._subproblem.problem.n, np.zeros(self._subproblem.problem.m)
        most = min(n, LANCZOS_STEPS)
        basis, images, count = np.empty((most, n)), np.empty((most, n + len(zero))), 0
        q = patternless(n)
        while count < most:
            size = float(np.sqrt(q @ q))
            for _ in range(2):  # Once leaves too much rounding.
                q = q - (basis[:count] @ q) @ basis[:count]
            if not np.sqrt(q @ q) > 1e-10 * size:
                break
            basis[count] = q / np.sqrt(q @ q)
            images[count] = self._system.solve(np.concatenate((basis[count], zero)))
            q, count = images[count, :n], count + 1
        basis, images = basis[:count], images[:count]
        weights = np.linalg.eigh(np.nan_to_num(basis @ images[:, :n].T))[1][:, -1]
        dz = weights @ images
        size = float(np.linalg.norm(dz[:n])) or 1.0
        curvature = float(dz[:n] @ (weights @ basis)) / size**2 - self._system.shift
        dy = dz[n:] / size
        dz = np.concatenate((dz[:n] / size, self._equations.slack_inverse * dy))
        if self._cones:
            self._cones.complete(dz, dy, zero)
        return Direction(dz, self._subproblem.pe * dy, dy, 0.0, 1.0, None), curvature
