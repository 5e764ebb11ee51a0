"""Whether the Lagrangian's gradient jumps at a point. Kinks that cancel or lack a multiplier do not count."""

import numpy as np

from pennon.linalg.arrays import Vector, patternless
from pennon.linalg.products import transposed_product
from pennon.optimality.assessment import Assessment
from pennon.optimality.yardstick import Yardsticks
from pennon.reformulations.reformulation import Estimate

# These are tuned.
BESIDE = 1e-6  # Of x's spans: how far from a kink a solve may end.
JUMP = 1e-4  # Of the terms of ∇L.


def is_on_kink(estimate: Estimate, yardsticks: Yardsticks, found: Assessment) -> bool:
    """Across twice the distance a smooth gradient changes twice as much, but a jump stays the same."""
    problem, x, pattern = estimate.problem, found.point.x, estimate.problem.jacobian_pattern
    spans = np.maximum(np.abs(x), yardsticks.typical)
    step = BESIDE * spans * patternless(problem.n)

    def slopes(times: float) -> Vector:
        """Only a variable with room on both sides is moved."""
        has_room = np.minimum(x - problem.lower, problem.upper - x) > 2 * np.abs(step)
        point = problem.evaluate(x + times * has_room * step)
        return problem.sense * point.gradient + transposed_product(pattern, point.jacobian, estimate.y)

    jumps = np.abs(2 * (slopes(1) - slopes(-1)) - (slopes(2) - slopes(-2)))
    point = estimate.point
    terms = np.abs(point.gradient) + transposed_product(pattern, np.abs(point.jacobian), np.abs(estimate.y))
    return not (jumps <= JUMP * np.maximum(terms, found.objective_size / spans)).all()
