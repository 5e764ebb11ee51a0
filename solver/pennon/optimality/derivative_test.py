"""Compares a model's derivatives at its start with finite differences, for the option `derivative_test`."""

from collections.abc import Callable, Iterator

import numpy as np

from pennon.derivatives.compiled import compile_model
from pennon.derivatives.differences import EPSILON, Differences
from pennon.linalg.arrays import Vector, full_pattern
from pennon.linalg.bounds import pushed_into_bounds
from pennon.linalg.products import symmetric_product, transposed_product
from pennon.model.model import Model
from pennon.model.problem import Problem
from pennon.runtime.interruption import poll

TOLERANCE = 1e-4  # Relative to the entry.
SHAKE = 1e-2  # Starts are often special points, such as 0, at which a wrong formula is right.
LISTED = 10
NO_HESSIAN = "The derivative test left out the second derivatives: this solve only estimates them."


def derivative_faults(model: Model, x: Vector, kind: str) -> list[str]:
    """A sentence for each wrong entry, even one that a pattern lacks, and for what could not be tried."""
    has_hessian = kind != "first-order" and not model.first_order
    left_out = [NO_HESSIAN] if kind != "first-order" and not has_hessian else []
    if left_out and kind == "only-second-order":
        return left_out
    problem = compile_model(model, second_order=has_hessian)
    random = np.random.default_rng(0)
    x = x + SHAKE * np.where(x == 0, 1, x) * random.uniform(0, 1, len(x))
    x = pushed_into_bounds(x, problem.lower, problem.upper, SHAKE)
    point, pattern, y = problem.evaluate(x), problem.jacobian_pattern, random.uniform(0.5, 1, problem.m)
    if not point.defined:
        return ["The derivative test was left out: the model is undefined near the start."]
    rows, label, faults = pattern.rows(), model.variable_names.label, []

    def values(at: Vector) -> Vector:
        found = problem.functions.values(at)
        return np.append(found.c, found.f)

    def lagrangian_gradient(at: Vector) -> Vector:
        found = problem.evaluate(at)
        return found.gradient + transposed_product(pattern, found.jacobian, y)

    hessian = problem.functions.hessian(point, y, 1.0) if has_hessian else None
    here = values(x), lagrangian_gradient(x)
    for j in np.flatnonzero(problem.lower < problem.upper).tolist():
        poll()
        if kind != "only-second-order":
            own, given = pattern.columns == j, np.zeros(problem.m + 1)
            given[rows[own]], given[-1] = point.jacobian[own], point.gradient[j]
            for i, numbers in _wrong(problem, values, x, here[0], j, given):
                owner = "the objective" if i == problem.m else model.row_label(i)
                faults.append(f"The derivative of {owner} by {label(j)} {numbers}.")
        if hessian is not None:
            given = symmetric_product(problem.hessian_pattern, hessian, 1.0 * (np.arange(problem.n) == j))
            for i, numbers in _wrong(problem, lagrangian_gradient, x, here[1], j, given):
                faults += [f"The Lagrangian's second derivative by {label(i)} and {label(j)} {numbers}."] * (
                    i >= j
                )
    more = [f"The derivative test found {len(faults) - LISTED:,} more faults."] * (len(faults) > LISTED)
    return faults[:LISTED] + more + left_out


def _wrong(
    problem: Problem, function: Callable[[Vector], Vector], x: Vector, here: Vector, j: int, given: Vector
) -> Iterator[tuple[int, str]]:
    """The entries of column j that differ by more than the quotients can be wrong."""

    def along(t: Vector) -> Vector:
        return function(np.concatenate((x[:j], t, x[j + 1 :])))

    own = slice(j, j + 1)
    differences = Differences(along, full_pattern(len(here), 1), problem.lower[own], problem.upper[own])
    found = differences.entries(x[own], here, "central")
    rounding = 100 * EPSILON ** (2 / 3) * (np.abs(here) + 1e-3) / differences.sizes(x[own])
    for i in np.flatnonzero(np.abs(given - found) > TOLERANCE * np.abs(found) + rounding).tolist():
        yield i, f"is given as {given[i]:.6g}, but differences give {found[i]:.6g}"
