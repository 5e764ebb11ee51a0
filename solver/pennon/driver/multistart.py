"""The mathematics of a multistart: where each solve begins, and whether two ended at the same optimum."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from math import dist, isqrt, log
from typing import Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from pennon.linalg.arrays import Vector
from pennon.model.model import Model
from pennon.results.solution import Start, Status

SOLVED = (Status.OPTIMAL, Status.ACCEPTABLE)

# Both are in units of a variable's size: that of its own start, or 1 if that is less.
REACH = 10.0  # How far the starts go on a side without a bound.
FAR = 1e6  # A bound this far off stands for no bound.

SKETCH_LENGTH = 16
SAME_POINT = 1e-2  # A minimum as flat as that of x⁴ is found no closer than this.
SAME_OBJECTIVE = 1e-5  # Relative, or absolute below 1.

_DIGITS = 20  # Of a number in base 2, which tells a million starts apart.


def drawn(model: Model, seed: int, case: int) -> tuple[Model, Start]:
    """The start of a case after the first, which has the model's own. It takes none of the model's duals."""
    return replace(model, start_duals=None), Start(drawn_start(model, seed, case - 1))


def drawn_start(model: Model, seed: int, number: int) -> Vector:
    """Start `number`, from 0, of this seed. It does not depend on how many more there will be."""
    centre = np.clip(model.start, model.lower, model.upper)
    centre = np.where(np.isfinite(centre), centre, 0.0)
    size = np.maximum(1.0, np.abs(centre))
    lower = np.where(np.abs(centre - model.lower) < FAR * size, model.lower, centre - REACH * size)
    upper = np.where(np.abs(model.upper - centre) < FAR * size, model.upper, centre + REACH * size)
    x: Vector = lower + (upper - lower) * halton(model.n, seed, number)
    return x


def halton(dimensions: int, seed: int, number: int) -> Vector:
    """A point of Halton's sequence in the unit cube, with each digit d scrambled to a·d + b modulo its base.

    The scrambling (Matoušek, 1998) keeps the even spread, and breaks up the rows that large bases form.
    SciPy's has the same purpose, but takes longer to import than most models take to solve.
    """
    random = np.random.default_rng(seed)
    bases = _primes(dimensions)
    rest = np.full(dimensions, number)
    point, place = np.zeros(dimensions), np.ones(dimensions)
    for _ in range(_DIGITS):
        rest, digit = np.divmod(rest, bases)
        place /= bases
        point += place * ((random.integers(1, bases) * digit + random.integers(0, bases)) % bases)
    return point


def _primes(count: int) -> NDArray[np.intp]:
    end = 12 + int(2 * count * log(count + 1))  # Past the last of them, by Rosser's bound.
    is_prime = np.ones(end, dtype=bool)
    is_prime[:2] = False
    for k in range(2, isqrt(end) + 1):
        if is_prime[k]:
            is_prime[k * k :: k] = False
    return np.flatnonzero(is_prime)[:count]


def sketch(model: Model, x: Vector) -> list[float]:
    """A few numbers that lie about as far from another point's as the two points do, however long x is.

    Distance is absolute near the origin, or near the bound next to it, and relative far from there.
    A variable whose bounds are less than 1 apart is measured by their distance.
    """
    width = model.upper - model.lower
    unit = np.where((width > 0) & (width < 1), width, 1.0)
    scaled = np.arcsinh((x - np.clip(0.0, model.lower, model.upper)) / unit)
    if model.n > SKETCH_LENGTH:  # Sums with random signs keep lengths (Charikar, Chen, Farach-Colton, 2002).
        random = np.random.default_rng(0)
        signs, sums = random.choice((-1.0, 1.0), model.n), random.integers(0, SKETCH_LENGTH, model.n)
        scaled = np.bincount(sums, signs * scaled, SKETCH_LENGTH).astype(np.float64)
    return [round(float(value), 6) for value in scaled]


@dataclass(frozen=True, slots=True)
class Found:
    """Where one solve ended."""

    objective: float
    sketch: Sequence[float]

    def is_at(self, other: "Found") -> bool:
        gap = abs(self.objective - other.objective) / max(1.0, abs(other.objective))
        return gap <= SAME_OBJECTIVE and dist(self.sketch, other.sketch) <= SAME_POINT


class Ending(Protocol):
    @property
    def status(self) -> str | None: ...

    @property
    def objective(self) -> float | None: ...


_E = TypeVar("_E", bound=Ending)


def best_first(cases: Iterable[_E], maximize: bool) -> list[tuple[_E, float]]:
    """Those that are solved, with their objectives."""
    solved = [
        (each, each.objective) for each in cases if each.status in SOLVED and each.objective is not None
    ]
    return sorted(solved, key=lambda pair: -pair[1] if maximize else pair[1])


def number_optima(found: Sequence[Found]) -> list[int]:
    """For each solve, the number of its optimum. They are numbered in the order in which they first occur."""
    firsts: list[Found] = []
    numbers = []
    for one in found:
        number = next((k for k, first in enumerate(firsts) if one.is_at(first)), len(firsts))
        if number == len(firsts):
            firsts.append(one)
        numbers.append(number)
    return numbers
