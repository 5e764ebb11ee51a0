"""The penalty/barrier functions φ: convex, increasing and C², with φ(0) = 0 and φ′(0) = 1."""

from abc import ABC, abstractmethod

import numpy as np

from pennon.linalg.arrays import Vector


class Phi(ABC):
    """t + t²/2 to the right of `joint`, and a barrier to its left. It is finite everywhere."""

    joint: float

    def value(self, t: Vector) -> Vector:
        return np.where(t < self.joint, self._barrier(np.minimum(t, self.joint)), t + t * t / 2)

    def derivatives(self, t: Vector) -> tuple[Vector, Vector]:
        """φ′(t) and φ″(t)."""
        first, second = self._barrier_derivatives(np.minimum(t, self.joint))
        return np.where(t < self.joint, first, 1 + t), np.where(t < self.joint, second, 1.0)

    @abstractmethod
    def _barrier(self, t: Vector) -> Vector: ...

    @abstractmethod
    def _barrier_derivatives(self, t: Vector) -> tuple[Vector, Vector]: ...


class Logarithmic(Phi):
    joint = -1 / 2

    def _barrier(self, t: Vector) -> Vector:
        return -np.log(-2 * t) / 4 - 3 / 8

    def _barrier_derivatives(self, t: Vector) -> tuple[Vector, Vector]:
        return -1 / (4 * t), 1 / (4 * t * t)


class Reciprocal(Phi):
    joint = -1 / 3

    def _barrier(self, t: Vector) -> Vector:
        return 32 / (27 * (1 - t)) - 7 / 6

    def _barrier_derivatives(self, t: Vector) -> tuple[Vector, Vector]:
        first = 32 / (27 * (1 - t) * (1 - t))
        return first, 2 * first / (1 - t)


PHI = (Logarithmic(), Reciprocal())  # By the option `penalty`.
