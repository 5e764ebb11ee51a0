"""Sets up the compiled interior method for a model: its units, and the order of its Newton systems."""

import numpy as np

from pennon.linalg.arrays import Vector, defined, largest
from pennon.linalg.bounds import clipped, pushed_into_bounds
from pennon.linalg.ldl.ordering import minimum_degree_order
from pennon.linalg.ldl.sparse import dense_degree_of
from pennon.linalg.matrix import ScaledMatrix
from pennon.model.problem import Problem
from pennon.reformulations.scaling import Units, variable_units
from pennon.reformulations.sizing import estimate_sizes
from pennon.search.box import Box, Domain
from pennon.search.node_problem import NodeProblem

# These are tuned.
MARGIN = 1e-2
WIDEST = 1e2  # Bounds may be far wider than a variable is large.


def node_problem(problem: Problem, domain: Domain, box: Box, x: Vector) -> tuple[NodeProblem, float]:
    """Scaled at x, where each row's largest term is to be 1. With the size of f's largest."""
    rows, (lower, upper) = domain.rows, box
    start = problem.evaluate(clipped(problem.start, lower, upper))
    own_units = variable_units(estimate_sizes(problem, start).typical.variables, Units.TRUSTING)
    # On a bound, a power such as x^0.6 has a slope that says nothing of the rest.
    point = problem.evaluate(pushed_into_bounds(x, lower, upper, MARGIN, own_units))
    pattern, is_free = rows.pattern, lower < upper
    owners, slopes = pattern.rows(), rows.values.copy()
    own = len(point.jacobian)
    slopes[:own] += np.where(rows.is_linear[owners[:own]], 0.0, defined(point.jacobian))
    slopes = np.abs(slopes) * is_free[pattern.columns]

    widths, sizes = upper - lower, np.maximum(np.abs(x), own_units)
    units = np.where(widths < np.inf, np.minimum(widths, WIDEST * sizes), sizes)
    units = np.where(is_free & ~domain.is_integer, np.exp2(np.round(np.log2(units))), 1.0)

    terms = np.zeros(pattern.height)
    np.maximum.at(terms, owners, slopes * units[pattern.columns])
    # A nonlinear row may be flat here by chance.
    terms = np.where(rows.is_linear & (terms > 0), terms, np.maximum(terms, 1e-2))
    hessian = problem.hessian_pattern
    curvature = defined(problem.functions.hessian(point, np.zeros(problem.m), 1.0))
    size = max(
        largest(defined(point.gradient) * units * is_free),
        1e-2 * largest(curvature * (units * is_free)[hessian.columns] * (units * is_free)[hessian.rows()]),
    )
    size = size or 1.0

    matrix = ScaledMatrix(hessian, pattern)
    order = minimum_degree_order(matrix, np.full(matrix.size, -1, np.int32), dense_degree_of(matrix))
    return NodeProblem(problem.functions, problem.sense, rows, order, units, 1 / terms, 1 / size), size
