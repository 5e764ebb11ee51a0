"""Functions whose Hessian of the Lagrangian is estimated from the changes in its gradient.

Each has the memory of one run of a method, and only that method may ask it for the Hessian. The estimate
stays positive definite by Powell's damping (Nocedal and Wright, 2006, procedure 18.2).
"""

from collections import deque
from dataclasses import replace
from typing import Protocol

import numpy as np

from pennon.linalg.arrays import Pattern, Vector, largest
from pennon.linalg.products import transposed_product
from pennon.model.functions import FirstDerivatives, Functions, Values
from pennon.model.problem import Problem

DAMPING = 0.2  # The share of its curvature along a step that the estimate keeps at least.
PAIRS = 10  # Tuned, as are the next two. What L-BFGS remembers.
NOISE = 1e-13  # A step that is shorter, relative to x, shows only rounding.
LEAST_SCALE, MOST_SCALE = 1e-10, 1e10


class _Estimate(Protocol):
    pattern: Pattern
    rank: int

    def restart(self, scale: float) -> None:
        """Become this multiple of the identity."""

    def times(self, s: Vector) -> Vector: ...

    def update(self, s: Vector, q: Vector, image: Vector) -> None:
        """Make B s = q, where sᵀq > 0. `image` is B s as it is now."""

    def entries(self) -> Vector: ...


def with_estimated_hessian(problem: Problem, kind: str) -> Problem:
    """`kind` is a value of the option `hessian`."""
    if problem.functions.structure.is_linear or not problem.n:
        return problem
    estimate = _Limited(problem.n) if kind == "lbfgs" else _Dense(problem.n)
    return replace(problem, functions=_QuasiNewton(problem.functions, estimate))


class _QuasiNewton:
    def __init__(self, functions: Functions, estimate: _Estimate) -> None:
        self._functions, self._estimate = functions, estimate
        self.structure = replace(functions.structure, hessian=estimate.pattern, hessian_rank=estimate.rank)
        self._last: FirstDerivatives | None = None
        self._has_scale = False

    def values(self, x: Vector) -> Values:
        return self._functions.values(x)

    def derivatives(self, values: Values) -> FirstDerivatives:
        return self._functions.derivatives(values)

    def objective_size(self, values: Values) -> float:
        return self._functions.objective_size(values)

    def projected(self, x: Vector) -> Vector:
        return self._functions.projected(x)

    def hessian(self, point: FirstDerivatives, y: Vector, objective_weight: float) -> Vector:
        last, x = self._last, point.values.x
        if last is None:  # The first step is to be no longer than x.
            self._estimate.restart(max(1.0, largest(point.gradient) / max(1.0, largest(x))))
        elif largest(s := x - last.values.x) > NOISE * largest(x):
            q = transposed_product(self.structure.jacobian, point.jacobian - last.jacobian, y)
            self._learn(s, q + objective_weight * (point.gradient - last.gradient))
        self._last = point
        return self._estimate.entries()

    def _learn(self, s: Vector, q: Vector) -> None:
        if not np.isfinite(curvature := float(s @ q)):
            return
        if not self._has_scale and curvature > 0:
            self._has_scale = True
            self._estimate.restart(_scale(s, q))
        image = self._estimate.times(s)
        if not 0 < (expected := float(s @ image)) < np.inf:  # Rounding has spoilt the estimate.
            self._estimate.restart(_scale(s, q) if curvature > 0 else 1.0)
            return
        if curvature < DAMPING * expected:
            share = (1 - DAMPING) * expected / (expected - curvature)
            q = share * q + (1 - share) * image
        if s @ q > 0:
            self._estimate.update(s, q, image)


def _scale(s: Vector, q: Vector) -> float:
    return float(np.clip((s @ q) / (s @ s), LEAST_SCALE, MOST_SCALE))


class _Dense:
    """BFGS."""

    rank = 0

    def __init__(self, n: int) -> None:
        self._triangle = np.tril_indices(n)
        starts = np.append(0, np.cumsum(np.arange(1, n + 1))).astype(np.int32)
        self.pattern = Pattern(starts, self._triangle[1].astype(np.int32), n)

    def restart(self, scale: float) -> None:
        self._matrix = scale * np.eye(self.pattern.width)

    def times(self, s: Vector) -> Vector:
        return self._matrix @ s

    def update(self, s: Vector, q: Vector, image: Vector) -> None:
        self._matrix += np.outer(q, q / (s @ q)) - np.outer(image, image / (s @ image))

    def entries(self) -> Vector:
        return self._matrix[self._triangle]


class _Limited:
    """L-BFGS, as δI − UᵀU + VᵀV with a row of U and of V for each pair (their procedure 7.6)."""

    def __init__(self, n: int) -> None:
        self.rank, places = PAIRS, np.arange(n + 1, dtype=np.int32)
        self.pattern = Pattern(places, places[:n], n)
        self._pairs: deque[tuple[Vector, Vector]] = deque(maxlen=PAIRS)

    def restart(self, scale: float) -> None:
        self._pairs.clear()
        self._rebuild(scale)

    def times(self, s: Vector) -> Vector:
        image: Vector = self._scale * s - (self._u @ s) @ self._u + (self._v @ s) @ self._v
        return image

    def update(self, s: Vector, q: Vector, image: Vector) -> None:
        self._pairs.append((s, q))
        self._rebuild(_scale(s, q))

    def entries(self) -> Vector:
        return np.concatenate((np.full(self.pattern.width, self._scale), self._u.ravel(), self._v.ravel()))

    def _rebuild(self, scale: float) -> None:
        self._scale = scale
        self._u, self._v = np.zeros((2, PAIRS, self.pattern.width))
        for k, (s, q) in enumerate(self._pairs):
            if (expected := s @ (image := self.times(s))) > 0:
                self._u[k], self._v[k] = image / np.sqrt(expected), q / np.sqrt(s @ q)
