"""The first augmented Lagrangian of the classic method."""

import numpy as np

from pennon.linalg.arrays import Vector, largest
from pennon.linalg.products import transposed_product
from pennon.methods.classic.lagrangian import AugmentedLagrangian, Expansion
from pennon.methods.curvature import AugmentedSystem
from pennon.methods.inequalities import Inequalities
from pennon.methods.minimiser import Context, is_inactive
from pennon.model.functions import FirstDerivatives
from pennon.model.problem import Problem
from pennon.options import Options
from pennon.reformulations.reformulation import Guess


def first_expansion(problem: Problem, context: Context, point: FirstDerivatives, guess: Guess) -> Expansion:
    options, reciprocal = context.options, context.options.penalty == 1
    if not problem.layout:
        inequalities, system = (
            Inequalities(problem),
            AugmentedSystem(problem, context, problem.hessian_pattern),
        )
        u, p = _parameters(inequalities, options, problem, point, guess.y)
        return AugmentedLagrangian(inequalities, system, reciprocal, u, p).about(point)

    from pennon.methods.sdp.constraints import MatrixConstraints  # Other models never load these.
    from pennon.methods.sdp.reciprocal import first_matrix_penalty
    from pennon.methods.sdp.system import MatrixSystem

    matrices = MatrixConstraints(problem)
    inequalities, scalar_point = Inequalities(matrices.scalar_problem), matrices.scalar_point(point)
    matrix_system = MatrixSystem(matrices, context)
    u, p = _parameters(inequalities, options, problem, point, guess.y)
    penalty = first_matrix_penalty(matrices, options, scalar_point, guess.matrix_multiplier, p)
    return AugmentedLagrangian(inequalities, matrix_system, reciprocal, u, p, penalty).about(scalar_point)


def _parameters(
    inequalities: Inequalities, options: Options, problem: Problem, point: FirstDerivatives, y: Vector | None
) -> tuple[Vector, float]:
    """u and p. A warm u comes from y and what that leaves of ∇L, and the earlier solve's p is `pinit`.

    Neither is less than the KKT error: in a changed model other constraints may become active, and a
    multiplier grows only by 1/mu in an iteration. `problem`, `point` and y include any matrices' entries.
    """
    if y is None:
        return np.full(len(inequalities.signs), options.uinit), options.pinit
    remainder = point.gradient + transposed_product(problem.jacobian_pattern, point.jacobian, y)
    g, u = inequalities.g(point.values), np.maximum(0.0, inequalities.spread(-remainder, y))
    u[inequalities.are_bounds & is_inactive(-g, u)] = 0.0
    remainder += inequalities.gather(inequalities.signs * u)[0]
    error = min(1.0, max(float(g.max(initial=0.0)), largest(remainder) / max(1.0, largest(point.gradient))))
    least = max(options.umin, options.uinit * error)
    # An equality's multiplier is the difference of its two, and their sum is what enforces it.
    u = np.where(inequalities.are_equalities, u + options.uinit, np.maximum(u, least))
    return u, max(options.pinit, error)
