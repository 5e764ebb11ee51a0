"""The first u and p of the classic method."""

import numpy as np

from pennon.linalg.arrays import Vector, largest
from pennon.linalg.products import transposed_product
from pennon.methods.inequalities import Inequalities
from pennon.model.functions import FirstDerivatives
from pennon.model.problem import Problem
from pennon.options import Options

NEAR = 1e-3  # A bound that is further off than this, and than its multiplier is large, is not active.


def cold_parameters(inequalities: Inequalities, options: Options) -> tuple[Vector, float]:
    return np.full(len(inequalities.signs), options.uinit), options.pinit


def warm_parameters(
    inequalities: Inequalities, options: Options, problem: Problem, point: FirstDerivatives, y: Vector
) -> tuple[Vector, float]:
    """u from the rows' multipliers y and from what they leave of ∇L, and the earlier solve's p as `pinit`.

    Neither is less than the KKT error: in a changed model other constraints may become active, and a
    multiplier grows only by 1/mu in an iteration. `problem`, `point` and y include any matrices' entries.
    """
    remainder = point.gradient + transposed_product(problem.jacobian_pattern, point.jacobian, y)
    g, u = inequalities.g(point.values), np.maximum(0.0, inequalities.spread(-remainder, y))
    u[inequalities.are_bounds & (-g > np.maximum(u, NEAR))] = 0.0
    remainder += inequalities.gather(inequalities.signs * u)[0]
    error = min(1.0, max(float(g.max(initial=0.0)), largest(remainder) / max(1.0, largest(point.gradient))))
    least = max(options.umin, options.uinit * error)
    # An equality's multiplier is the difference of its two, and their sum is what enforces it.
    u = np.where(inequalities.are_equalities, u + options.uinit, np.maximum(u, least))
    return u, max(options.pinit, error)
