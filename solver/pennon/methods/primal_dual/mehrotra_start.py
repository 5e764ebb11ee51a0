"""Mehrotra's starting point (1992), for a start from which the bounds would cut many steps short.

It is the nearest point on the linearised rows, moved well inside the bounds, with multipliers to match.
"""

import numpy as np

from pennon.linalg.arrays import Vector
from pennon.linalg.bounds import clipped
from pennon.linalg.kkt import ROUGH
from pennon.linalg.products import product, transposed_product
from pennon.linalg.reductions import absolute_sum, dot
from pennon.methods.primal_dual.barrier import Barrier
from pennon.methods.primal_dual.newton import NewtonSystem
from pennon.methods.primal_dual.subproblem import PrimalDualState, Subproblem
from pennon.model.functions import FirstDerivatives
from pennon.model.problem import Problem

# These are tuned, on Netlib's LPs, Maros and Mészáros's QPs and the power grids.
LEAST_SHIFT = 1e-2
OF_WIDTH = 0.4  # How far inside a variable with two bounds is moved at most.
CENTRED = 10  # Each w d is brought within this factor of their mean.
BENT = 0.2  # The most of the new residual that may come of curvature. Flowsheets move with it.
NOT_QUADRATIC = 1e-2  # The error of the trapezium rule for f, over its slopes.
DEPENDENT_ROWS = 1e-10  # The dual regularisation.


def mehrotra_start(
    subproblem: Subproblem, state: PrimalDualState, system: NewtonSystem
) -> PrimalDualState | None:
    """None if that nearest point is inside the bounds, or the new one is beyond the linearisation."""
    problem, barrier, n = subproblem.problem, subproblem.barrier, subproblem.problem.n
    assert isinstance(barrier, Barrier)
    here, point, has_slack = state.position, state.point, np.where(problem.equalities, 0.0, 1.0)
    flat = np.zeros(len(problem.hessian_pattern.columns))
    system.factorise(flat, point.jacobian, np.ones(n), has_slack + DEPENDENT_ROWS)
    z = system.solve(np.concatenate((np.zeros(n), -here.residual)), ROUGH)
    z[:n], z[n:] = here.values.x + z[:n], here.s + has_slack * z[n:]
    if not (d := barrier.distances(z[:n], z[n:])).min() <= 0:
        return None
    y = system.solve(np.concatenate((-point.gradient, np.zeros(problem.m))), ROUGH)[n:]
    remainder = point.gradient + transposed_product(problem.jacobian_pattern, point.jacobian, y)
    w = barrier.sign * np.concatenate((remainder, -y))[barrier.index]

    lower, upper = np.append(problem.lower, problem.row_lower), np.append(problem.upper, problem.row_upper)
    primal_shift, dual_shift = _shifts(d, w, (upper - lower)[barrier.index])
    margins = np.minimum(primal_shift, OF_WIDTH * (upper - lower))
    z = clipped(z, lower + margins, upper - margins)
    d, values = barrier.distances(z[:n], z[n:]), problem.values(z[:n].copy())
    if not (d.min() > 0 and (moved := values and problem.derivatives(values))):
        return None
    w = np.maximum(w, 0.0) + dual_shift
    centre = float(w @ d) / len(d) / d
    w = clipped(w, centre / CENTRED, CENTRED * centre)
    position = subproblem.position(moved.values, z[n:].copy(), here.e, d)
    if _has_bent(problem, point, moved, position.entry.theta):
        return None
    return PrimalDualState(position, moved, subproblem.row_multipliers(y, w), w)


def _has_bent(problem: Problem, point: FirstDerivatives, moved: FirstDerivatives, residual: float) -> bool:
    """Whether f is far from quadratic on the way, or the rows from linear. Then the start had better stay."""
    before, after, structure = point.values, moved.values, problem.functions.structure
    dx = after.x - before.x
    slopes = dot(point.gradient, dx), dot(moved.gradient, dx)
    error = abs(after.f - before.f - sum(slopes) / 2)
    if not structure.linear_objective and error > NOT_QUADRATIC * max(map(abs, slopes)):
        return True
    linear = before.c + product(problem.jacobian_pattern, point.jacobian, dx)
    return not structure.has_linear_rows_alone and absolute_sum(after.c - linear) > BENT * residual


def _shifts(d: Vector, w: Vector, widths: Vector) -> tuple[float, float]:
    """What makes all d and all w positive, and then their products alike."""
    w = np.where(widths < np.inf, np.maximum(w, 0.0), w)  # The opposite bound takes a negative one.
    primal, dual = -1.5 * d.min(), max(-1.5 * w.min(), 0.0)
    d, w = np.minimum(d + primal, widths), w + dual
    half_gap = float(d @ w) / 2
    return (
        max(primal + (half_gap and half_gap / w.sum()), LEAST_SHIFT),
        max(dual + (half_gap and half_gap / d.sum()), LEAST_SHIFT),
    )
