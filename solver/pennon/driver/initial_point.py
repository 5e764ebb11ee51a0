"""Finds a first point: inside the bounds, and where the functions and their derivatives are defined."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pennon.linalg.arrays import Vector, pushed_into_bounds
from pennon.model.functions import FirstDerivatives
from pennon.model.problem import Problem
from pennon.reformulations.pipeline import Pipeline
from pennon.reformulations.reformulation import Guess
from pennon.reformulations.scaling import Scaling
from pennon.results.solution import Start
from pennon.runtime.frozen import frozen

MARGIN = 1e-2  # How far inside its bounds a cold start is (Wächter and Biegler, 2006).
PERTURBATION = 0.5  # Tuned, as are the next two.
SPREADS = (1e-3, 1e-1, 1.0, 10.0, 1e2, 1e3, 1e4)
DRAWS = 5  # Random points at each spread.


@frozen
class InitialPoint:
    """The pipeline ends with its scaling, and the point and the guess are those of its last problem."""

    pipeline: Pipeline
    point: FirstDerivatives
    guess: Guess


def initial_point(pipeline: Pipeline, guess: Guess, *, autoscale: bool) -> InitialPoint | None:
    """None if the model is undefined at the guess and around it. Only a cold start moves off its bounds."""
    margin, problem = MARGIN if guess.y is None else 0.0, pipeline.problem
    # Before the way forward too, since new variables take their values from the user's.
    guess = pipeline.forward(
        replace(guess, x=pushed_into_bounds(guess.x, pipeline.lower, pipeline.upper, margin))
    )
    for x in _candidates(guess.x):
        values = problem.values(pushed_into_bounds(x, problem.lower, problem.upper, margin))
        if point := values and problem.derivatives(values):
            scaling = Scaling(problem, point if autoscale else None)
            return InitialPoint(
                pipeline.then(scaling), scaling.scaled(point), scaling.forward(guess, scaling.problem)
            )
    return None


def warm_guess(problem: Problem, start: Start) -> Guess:
    """The user's point and duals, with the signs and the layout of the problem's multipliers."""
    if start.duals is None:
        return Guess(start.x)
    y = -problem.sense * start.duals[: problem.first_entry]
    if not (layout := problem.layout):
        return Guess(start.x, y)
    matrix = layout.multiplier(start.duals[problem.first_entry :], -problem.sense)
    return Guess(start.x, np.append(y, layout.weights(matrix)), matrix)


def perturbed(x: Vector) -> Vector:
    """A point near x that shares none of its symmetries. The same x gives the same point."""
    return x + PERTURBATION * np.maximum(1, np.abs(x)) * np.random.default_rng(1).uniform(-1, 1, len(x))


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
