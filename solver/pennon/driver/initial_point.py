"""Finds a first point: inside the bounds, and where the functions and their derivatives are defined."""

from collections.abc import Iterator

import numpy as np

from pennon.linalg.arrays import Vector, largest
from pennon.linalg.bounds import clipped, is_inside, pushed_into_bounds
from pennon.linalg.reductions import are_ones
from pennon.model.functions import FirstDerivatives
from pennon.model.problem import Problem
from pennon.optimality.kkt_test import KKTTest
from pennon.reformulations.pipeline import Pipeline
from pennon.reformulations.reformulation import Guess
from pennon.reformulations.scaling import Scaling, Units, scales_at, variable_units
from pennon.reformulations.sizing import SizeEstimate, estimate_sizes
from pennon.results.solution import Start
from pennon.runtime.frozen import frozen, replaced

MARGIN = 1e-2  # How far inside its bounds a cold start is (Wächter and Biegler, 2006).
SLIGHT = 1e-10  # A margin that only keeps logarithms defined.
SPOILT = 3  # Tuned, as are the next five. What the margin may multiply the errors in the equalities by.
CONVERGED = 0.02  # The mean of those errors, each relative to its terms, at a good start.
NOISE = 1e-9  # Relative to the largest variable.
PERTURBATION = 0.5
SPREADS = (1e-3, 1e-1, 1.0, 10.0, 1e2, 1e3, 1e4)
DRAWS = 5  # Random points at each spread.


@frozen
class Placing:
    margin: float
    keeps_start: bool
    autoscale: bool
    units: Units


@frozen
class InitialPoint:
    """The pipeline ends with any scaling, and the point and the guess are those of its last problem."""

    pipeline: Pipeline
    point: FirstDerivatives
    guess: Guess
    has_new_units: bool


def initial_point(pipeline: Pipeline, guess: Guess, test: KKTTest, placing: Placing) -> InitialPoint | None:
    """None if the model is undefined at the guess and around it. Only a cold start moves off its bounds."""
    margin, problem = placing.margin if guess.y is None else 0.0, pipeline.problem
    given = clipped(guess.x, pipeline.lower, pipeline.upper)
    units = variable_units(test.yardsticks.typical, placing.units)
    for x in _candidates(given, units):
        # Before the way forward, since new variables take their values from the user's.
        inside = _off_the_bounds(pipeline, x, margin, units, placing.keeps_start)
        forwarded = pipeline.forward(replaced(guess, x=inside))
        values = problem.values(_inside_new_bounds(problem, forwarded.x, margin))
        if not (point := values and problem.derivatives(values)):
            continue
        scales = None
        if placing.autoscale:
            unmoved = x if guess.y is None else test.start
            if placing.units is not Units.ESTIMATED and are_ones(units) and _is_plain(pipeline):
                estimate = SizeEstimate.ordinary(problem, test.yardsticks.first_objective)
            else:
                estimate = _estimate_at(pipeline, unmoved, point)
            scales = scales_at(problem, point, estimate, placing.units)
        if problem.sense == 1 and (scales is None or scales.change_nothing):
            return InitialPoint(pipeline, point, forwarded, has_new_units=False)
        scaling = Scaling(problem, scales)
        return InitialPoint(
            pipeline.then(scaling),
            scaling.scaled(point),
            scaling.forward(forwarded, scaling.problem),
            scaling.scales.are_new_units,
        )
    return None


def _is_plain(pipeline: Pipeline) -> bool:
    """Then what the KKT test has found of the model's sizes holds for its problem too."""
    return len(pipeline.steps) == 1 and not (pipeline.problem.sizes or pipeline.problem.is_conic)


def _estimate_at(pipeline: Pipeline, unmoved: Vector, moved: FirstDerivatives) -> SizeEstimate:
    """A point says more of the variables' sizes before it is moved off its bounds."""
    problem = pipeline.problem
    x = clipped(pipeline.forward(Guess(unmoved)).x, problem.lower, problem.upper)
    return estimate_sizes(problem, moved if np.array_equal(x, moved.values.x) else problem.evaluate(x))


def _off_the_bounds(pipeline: Pipeline, x: Vector, margin: float, units: Vector, may_keep: bool) -> Vector:
    """x, pushed inside by the margin. If that spoils the equalities, only what lies on a bound is pushed."""
    problem, lower, upper = pipeline.original, pipeline.lower, pipeline.upper
    pushed = pushed_into_bounds(x, lower, upper, margin, units)
    if not (margin and may_keep and problem.has_equalities):
        return pushed
    kept = np.where((x > lower) & (x < upper), x, pushed)
    if np.array_equal(kept, pushed):
        return pushed
    points = problem.evaluate(kept), problem.evaluate(pushed)
    terms = problem.row_terms(points[1].jacobian, pushed)
    errors = (np.abs(point.values.c - problem.row_lower) / terms for point in points)
    if_kept, if_pushed = (np.nansum(np.minimum(each, 1.0)[problem.equalities]) for each in errors)
    is_good = points[0].defined and if_kept < CONVERGED * problem.equalities.sum()
    return kept if is_good and SPOILT * if_kept < if_pushed else pushed


def _inside_new_bounds(problem: Problem, x: Vector, margin: float) -> Vector:
    """A variable that a rewrite has added may still lie on a bound."""
    if is_inside(x, problem.lower, problem.upper):
        return x
    inside = (x > problem.lower) & (x < problem.upper)
    return np.where(inside, x, pushed_into_bounds(x, problem.lower, problem.upper, margin))


def telling_point(own: Vector, start: Start) -> Vector:
    """The point to take sizes from. In an earlier answer, what should be 0 is merely tiny."""
    if start.duals is None and start.penalty is None:
        return start.x
    sizes = np.abs(start.x)
    return np.where((np.abs(own) > sizes) | (sizes < NOISE * largest(sizes)), own, start.x)


def warm_guess(problem: Problem, start: Start) -> Guess:
    """The user's point and duals, with the signs and the layout of the problem's multipliers."""
    if start.duals is None:
        return Guess(start.x)
    y = -problem.sense * start.duals[: problem.first_entry]
    if not (layout := problem.layout):
        return Guess(start.x, y)
    matrix = layout.multiplier(start.duals[problem.first_entry :], -problem.sense)
    return Guess(start.x, np.append(y, layout.weights(matrix)), matrix)


def perturbed(x: Vector, sizes: Vector) -> Vector:
    """A point near x that shares none of its symmetries. The same x gives the same point."""
    return x + PERTURBATION * np.maximum(
        variable_units(sizes, Units.TRUSTING), np.abs(x)
    ) * np.random.default_rng(1).uniform(-1, 1, len(x))


def _candidates(x: Vector, units: Vector) -> Iterator[Vector]:
    """x, then points ever further from it. Most domains lie on the positive side, so that comes first."""
    yield x
    random = np.random.default_rng(0)
    for spread in SPREADS:
        yield x + spread * units * random.uniform(0.5, 1, len(x))
        for _ in range(DRAWS):
            yield x + spread * np.maximum(units, np.abs(x)) * random.uniform(-1, 1, len(x))
    for size in (1.0, 0.1, 0.0):
        yield size * units * random.uniform(0.5, 1, len(x))
