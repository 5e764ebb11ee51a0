"""Finds a first point: inside the bounds, and where the functions and their derivatives are defined."""

from collections.abc import Iterator

import numpy as np

from pennon.linalg.arrays import Vector
from pennon.model.problem import Problem, Slopes

MARGIN = 1e-2  # How far inside its bounds a cold start is.
SPREADS = (1e-3, 1e-1, 1.0, 10.0, 1e2, 1e3, 1e4)
DRAWS = 5  # Random points at each spread.


def inside(z: Vector, lower: Vector, upper: Vector, margin: float) -> Vector:
    """z, kept off each bound by this fraction of the bound's size, or of the interval if that is less."""
    width = upper - lower
    lowest = np.where(
        np.isfinite(lower), lower + margin * np.minimum(np.maximum(1, np.abs(lower)), width), lower
    )
    highest = np.where(
        np.isfinite(upper), upper - margin * np.minimum(np.maximum(1, np.abs(upper)), width), upper
    )
    return np.minimum(np.maximum(z, lowest), highest)


def first_point(problem: Problem, x: Vector, margin: float) -> Slopes | None:
    for candidate in _candidates(x):
        values = problem.values(inside(candidate, problem.lower, problem.upper, margin))
        if values is not None and (slopes := problem.slopes(values)) is not None:
            return slopes
    return None


def shaken(x: Vector, spread: float) -> Vector:
    """A point near x that shares none of its symmetries. The same x gives the same point."""
    return x + spread * np.maximum(1, np.abs(x)) * np.random.default_rng(1).uniform(-1, 1, len(x))


def _candidates(x: Vector) -> Iterator[Vector]:
    """x, then points ever further from it. Most domains lie on the positive side, so that comes first."""
    yield x
    random = np.random.default_rng(0)
    for spread in SPREADS:
        yield x + spread * random.uniform(0.5, 1, len(x))
        for _ in range(DRAWS):
            yield x + spread * np.maximum(1, np.abs(x)) * random.uniform(-1, 1, len(x))
    for size in (1.0, 0.1, 0.0):
        yield size * random.uniform(0.5, 1, len(x))
