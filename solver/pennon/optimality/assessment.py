"""What the KKT test finds of a point."""

from math import inf

from pennon.linalg.arrays import Vector
from pennon.results.solution import Point, Residuals
from pennon.runtime.frozen import frozen

# docs/internals/kkt-test.md gives these their meaning.
FEASIBLE = 1e-6
ACCEPTABLE = 1e-4
LEEWAY = 10  # "Optimal" allows this times `precision`.
STATIONARY_AT_KINK = 1e-6  # Whatever `precision` is.


def precision_at_kink(precision: float) -> float:
    """At a loose one, a kink's one-sided slope could pass for stationary."""
    return min(precision, STATIONARY_AT_KINK / LEEWAY)


def kkt_error(residuals: Residuals) -> float:
    return max(residuals.feasibility, residuals.stationarity, residuals.complementarity)


@frozen
class Assessment:
    """`point` has the matrices' entries as its last rows. `KKTTest.reported` gives it as the user sees it."""

    point: Point
    gap: float  # The duality gap, relative to the next.
    objective_size: float  # What an error in f is measured against.
    infeasibility: float  # For comparing points, which `violation` measures each by its own sizes.
    matrix_multiplier: Vector | None = None
    # With kinks: the KKT error of the smooth surrogate, and how far its Lagrangian is from the model's.
    surrogate_error: float = inf
    surrogate_distance: float = inf
    is_conic: bool = False  # It has matrices or cones, which no step can bring exactly onto their boundary.
    # Where the surrogate's subgradients may not be the model's: the same with its own, one-sided slopes.
    as_written: "Assessment | None" = None

    @property
    def error(self) -> float:
        return kkt_error(self.point.residuals)

    @property
    def violation(self) -> float:
        return self.point.residuals.feasibility

    @property
    def is_feasible(self) -> bool:
        return self.point.residuals.feasibility <= FEASIBLE

    @property
    def is_acceptable(self) -> bool:
        return self.is_feasible and self.error <= ACCEPTABLE

    def is_optimal(self, precision: float) -> bool:
        return kkt_error(self.point.residuals) <= LEEWAY * precision
