"""Recognises a convex quadratic objective under linear constraints, which needs no line search either."""

import numpy as np

from pennon.linalg.arrays import Pattern, largest
from pennon.linalg.kkt import KKTSystem
from pennon.linalg.products import row_sizes, symmetric_product
from pennon.model.functions import FirstDerivatives
from pennon.model.problem import Problem

ROUNDING = 1e-10  # What a long sum may be in error by, relative to its terms.
PROBES = (1e3, -1e3)  # Times the size of x: far enough to reach another piece of a piecewise quadratic.


def is_convex_quadratic(problem: Problem, point: FirstDerivatives) -> bool:
    """By the gradient at distant points. A wrong yes costs only an attempt, since the KKT test decides."""
    structure, x, pattern = problem.functions.structure, point.values.x, problem.hessian_pattern
    if not structure.linear_rows.all():
        return False
    hessian = problem.hessian(point, np.zeros(problem.m))
    for distance in PROBES:
        step = distance * (1 + np.abs(x)) * np.cos(np.arange(problem.n) ** 2.0)
        change = problem.evaluate(x + step).gradient - point.gradient
        terms = symmetric_product(pattern, np.abs(hessian), np.abs(step)) + np.abs(point.gradient)
        if not (np.abs(change - symmetric_product(pattern, hessian, step)) <= ROUNDING * terms).all():
            return False
    none, sizes = np.zeros(0), row_sizes(pattern, hessian)
    system = KKTSystem(pattern, Pattern(np.zeros(1, np.int32), pattern.columns[:0], problem.n), none > 0)
    return system.factorise(hessian, none, ROUNDING * np.where(sizes > 0, sizes, largest(sizes) or 1.0), none)
