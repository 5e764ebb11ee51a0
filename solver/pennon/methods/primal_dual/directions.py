"""Newton's directions for the lifted problem. With s and e eliminated, each step factorises

[ ∇²L + Σₓ + βI        Jᵀ        ]      Σₓ, Σₛ: the walls' primal-dual curvature
[ J              −(Σₛ⁻¹ + pₑ I)  ]      Σₛ⁻¹ is 0 on equalities
"""

from dataclasses import dataclass

import numpy as np

from pennon.linalg.arrays import Vector
from pennon.linalg.kkt import ACCURATE, ROUGH
from pennon.linalg.products import transposed_product
from pennon.methods.newton import NewtonSystem
from pennon.methods.primal_dual.subproblem import State, Subproblem

CORRECTORS = 2
LONG_ENOUGH = 0.9  # A step of this length needs no corrector.
LANCZOS_STEPS = 20


@dataclass(frozen=True, slots=True, eq=False)
class Direction:
    z: Vector
    e: Vector
    y: Vector
    slope: float  # Of the subproblem's objective.
    longest: float  # The step length that the walls allow.
    extra: Vector | None  # A corrector's addition to the force that each wall aims at.


class Directions:
    """The directions that one factorisation gives. A step may go `fraction` of the way to a wall."""

    def __init__(
        self, subproblem: Subproblem, state: State, system: NewtonSystem, least_shift: float, fraction: float
    ) -> None:
        self.fraction = fraction
        self._subproblem, self._state, self._system = subproblem, state, system
        problem, at, n = subproblem.problem, state.slopes, subproblem.problem.n
        self._gradient, curvature = subproblem.walls.linearise(state.position.d, state.w)
        self._gradient[:n] += at.gradient
        self._give = ~problem.equalities / np.maximum(curvature[n:], 1e-30)
        hessian = problem.hessian(at, state.y)
        system.factorise(hessian, at.jacobian, curvature[:n], self._give + subproblem.pe, least_shift)
        # Minus the Lagrangian's gradient by z.
        self._force = np.concatenate(
            (transposed_product(problem.jacobian_pattern, at.jacobian, -state.y), state.y)
        )
        self._force -= self._gradient

    def newton(self, residual: Vector, extra: Vector | None = None) -> Direction:
        """The step that removes this residual from the linearised rows."""
        subproblem, e, n = self._subproblem, self._state.position.e, self._subproblem.problem.n
        force = self._force if extra is None else self._force - subproblem.walls.pull(extra)
        bottom = self._give * force[n:] - residual
        if subproblem.v is not None:
            imbalance = subproblem.pe * (self._state.y - subproblem.v) - e
            bottom += imbalance
        # A corrector is used only where walls cut the step short, and there the last digits do not matter.
        dz = self._system.solve(np.concatenate((force[:n], bottom)), ACCURATE if extra is None else ROUGH)
        dy = dz[n:].copy()
        dz[n:] = self._give * (force[n:] + dy)
        slope = float(self._gradient @ dz)
        longest = subproblem.walls.longest_step(self._state.position.d, dz, self.fraction)
        if subproblem.v is None:
            return Direction(dz, e, dy, slope, longest, extra)
        de = imbalance + subproblem.pe * dy
        return Direction(dz, de, dy, slope + float(de @ (subproblem.v + e / subproblem.pe)), longest, extra)

    def centred(self) -> Direction:
        """Newton's direction, corrected for the walls that cut it short while that helps (Gondzio, 1996)."""
        walls, here, w = self._subproblem.walls, self._state.position, self._state.w
        direction = self.newton(here.residual)
        for _ in range(CORRECTORS):
            if direction.longest > LONG_ENOUGH:
                break
            aim = min(1.0, 1.5 * direction.longest + 0.2)
            better = self.newton(here.residual, walls.corrector(here.d, w, direction.z, direction.extra, aim))
            longer = better.longest >= direction.longest + 0.1 * (aim - direction.longest)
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
        basis: list[Vector] = []
        images: list[Vector] = []
        q = np.sin(np.arange(1.0, n + 1) ** 2)  # Any vector without a pattern will do.
        for _ in range(min(n, LANCZOS_STEPS)):
            size = float(np.linalg.norm(q))
            for earlier in basis + basis:
                q = q - (earlier @ q) * earlier
            if not np.linalg.norm(q) > 1e-10 * size:
                break
            basis.append(q / np.linalg.norm(q))
            images.append(self._system.solve(np.concatenate((basis[-1], zero))))
            q = images[-1][:n]
        projected = np.array([[q @ image[:n] for image in images] for q in basis])
        weights = np.linalg.eigh(np.nan_to_num(projected))[1][:, -1]
        dz = weights @ np.array(images)
        size = float(np.linalg.norm(dz[:n])) or 1.0
        curvature = float(dz[:n] @ (weights @ np.array(basis))) / size**2 - self._system.shift
        dy = dz[n:] / size
        dz = np.concatenate((dz[:n] / size, self._give * dy))
        return Direction(dz, self._subproblem.pe * dy, dy, 0.0, 1.0, None), curvature
