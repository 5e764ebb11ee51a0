"""The KKT test's term for complementarity constraints. docs/internals/complementarity.md explains it."""

from collections.abc import Callable

import numpy as np

from pennon.linalg.arrays import Mask, Vector
from pennon.model.problem import Problem
from pennon.optimality.yardstick import Yardsticks
from pennon.reformulations.complementarity.corners import AT_BOUND, NO_FORCE, OPEN, Choices, Corners
from pennon.results.solution import Point
from pennon.runtime.frozen import frozen

# Of their sizes. With a gap and a force below this, both branches count as passing through the point. It is
# about the root of `precision`, which is what a barrier leaves of a bound whose multiplier is 0.
BIACTIVE = 1e-4


@frozen
class Sides:
    """The corners' gaps and forces at one point, each as a share of its size."""

    gaps: Vector
    forces: Vector

    @property
    def violations(self) -> Vector:
        return np.maximum(0.0, np.minimum(self.gaps, self.forces))

    @property
    def biactive(self) -> Mask:
        return np.maximum(np.abs(self.gaps), np.abs(self.forces)) <= BIACTIVE

    @property
    def nearest(self) -> Choices:
        """The branch that is nearest to the point."""
        is_held = np.maximum(self.gaps, 0.0) < self.forces
        return np.where(is_held, AT_BOUND, NO_FORCE).astype(np.int8)

    @property
    def through(self) -> Choices:
        """The choices that all branches through the point have in common."""
        return np.where(self.biactive, OPEN, self.nearest).astype(np.int8)

    def distance(self, choices: Choices) -> float:
        """How far the point is from meeting them."""
        return float(np.select([choices == AT_BOUND, choices == NO_FORCE], [self.gaps, self.forces]).max())


class PairsTerm:
    """`problem` is the model with all corners open, and the yardsticks are its own."""

    def __init__(self, corners: Corners, problem: Problem, yardsticks: Yardsticks) -> None:
        self.corners, self._problem, self._yardsticks = corners, problem, yardsticks

    def sizes(self, x: Vector, jacobian: Vector | None = None) -> tuple[Vector, Vector]:
        """Of the gaps and the forces: the typical ones, or those at x if they are larger."""
        problem, yardsticks = self._problem, self._yardsticks
        terms = problem.row_terms(problem.evaluate(x).jacobian if jacobian is None else jacobian, x)
        variables, rows = np.maximum(yardsticks.typical, np.abs(x)), np.fmax(yardsticks.row_sizes, terms)
        return self.corners.of_partners(variables, rows), rows[self.corners.rows]

    def sides(self, x: Vector, c: Vector, jacobian: Vector | None = None) -> Sides:
        gap_sizes, force_sizes = self.sizes(x, jacobian)
        return Sides(self.corners.gaps(x, c) / gap_sizes, self.corners.forces(c) / force_sizes)

    def violation_by_sizes_at(self, x: Vector) -> Callable[[Point], float]:
        """A measure of the largest violation that needs no derivatives."""
        corners, (gap_sizes, force_sizes) = self.corners, self.sizes(x)

        def violation(point: Point) -> float:
            gaps, forces = corners.gaps(point.x, point.constraints), corners.forces(point.constraints)
            return float(np.minimum(gaps / gap_sizes, forces / force_sizes).max(initial=0.0))

        return violation

    def gains(self, point: Point, branch: Choices) -> Vector:
        """What the multipliers of a branch promise for letting go of the side that it holds at 0."""
        corners, (gap_sizes, force_sizes) = self.corners, self.sizes(point.x)
        of_gaps = corners.directions * corners.of_partners(point.bound_duals, point.duals) * gap_sizes
        of_forces = corners.signs * point.duals[corners.rows] * force_sizes
        return -self._problem.sense * np.where(branch == AT_BOUND, of_gaps, of_forces)
