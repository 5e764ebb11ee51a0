"""The KKT test's term for complementarity constraints. docs/internals/complementarity.md explains it."""

from collections.abc import Callable

import numpy as np

from pennon.linalg.arrays import Mask, Vector, defined
from pennon.linalg.products import row_maxima
from pennon.model.problem import Problem
from pennon.optimality.yardstick import Yardsticks
from pennon.reformulations.complementarity.corners import AT_BOUND, NO_FORCE, OPEN, Choices, Corners
from pennon.results.solution import Point
from pennon.runtime.frozen import frozen

# Of their sizes. With a gap and a force below this, both branches count as passing through the point. It is
# about the root of `precision`, which is what a barrier leaves of a bound whose multiplier is 0.
BIACTIVE = 1e-4
DOUBT = 1e4  # Tuned. The factor by which a size that was estimated at the start may be wrong.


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

    def distances(self, choices: Choices) -> Vector:
        """How far the point is from meeting each."""
        return np.select([choices == AT_BOUND, choices == NO_FORCE], [self.gaps, self.forces])


class PairsTerm:
    """`problem` is the model with all corners open, and the yardsticks are its own."""

    def __init__(self, corners: Corners, problem: Problem, yardsticks: Yardsticks) -> None:
        self.corners, self._problem = corners, problem
        self._variables, self._rows = yardsticks.typical, yardsticks.row_sizes
        self.objective_size = yardsticks.first_objective
        self.has_learnt = False

    def learn_sizes(self, x: Vector) -> None:
        """From a point that solves a relaxation, whose values say more than a start's, in any units.

        A variable's size is the least change that moves a row by its terms. A function's is its largest term.
        """
        problem, pattern = self._problem, self._problem.jacobian_pattern
        point = problem.evaluate(x)
        slopes, rows = np.abs(defined(point.jacobian)), pattern.rows()
        terms = problem.row_terms(slopes, x)
        is_telling = (terms > self._rows / DOUBT) & (np.diff(pattern.starts) > 1)
        rates = np.zeros(problem.n)
        np.maximum.at(rates, pattern.columns, np.where(is_telling[rows], slopes / terms[rows], 0.0))
        sizes = np.maximum(np.abs(x), np.where(rates > 0, 1 / rates, self._variables))
        self._variables = np.clip(sizes, self._variables / DOUBT, self._variables * DOUBT)
        largest = row_maxima(pattern, slopes * self._variables[pattern.columns])
        self._rows = np.where(largest > 0, largest, self._rows)
        of_f = np.abs(defined(point.gradient) * self._variables).max()
        self.objective_size = max(of_f, self.objective_size / DOUBT**2)
        self.has_learnt = True

    def sizes(self, x: Vector, jacobian: Vector | None = None) -> tuple[Vector, Vector]:
        """Of the gaps and the forces: the typical ones, or those at x if they are larger."""
        problem = self._problem
        terms = problem.row_terms(problem.evaluate(x).jacobian if jacobian is None else jacobian, x)
        variables, rows = np.maximum(self._variables, np.abs(x)), np.fmax(self._rows, terms)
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
