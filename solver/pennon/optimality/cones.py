"""The KKT test's term for second-order cones. A surrogate has them, and the user's rows judge feasibility."""

from dataclasses import replace

import numpy as np

from pennon.model.problem import Problem
from pennon.optimality.assessment import Assessment


def with_cones(found: Assessment, problem: Problem) -> Assessment:
    """`found` has the scalar terms, whose stationarity already counts each cone's multiplier w."""
    assert problem.cones
    cones, point, heads = problem.cones, found.point, problem.cones.heads
    s, w = point.constraints[cones.rows], problem.sense * point.duals[cones.rows]
    violations = w[heads] @ np.maximum(0.0, cones.tail_norms(s) - s[heads])
    gap = float(np.abs(np.add.reduceat(w * s, heads)).sum() + violations) / found.objective_size
    lengths = cones.tail_norms(w)
    outside = float((1 - w[heads] / lengths)[lengths > w[heads]].max(initial=0.0))
    # The rest of w ∘ s. It is of first order in the angle between the tails, where the gap is of second.
    turned = cones.tail_norms(cones.spread(w[heads]) * s + cones.spread(s[heads]) * w).sum()
    complementarity = max(point.residuals.complementarity, gap, outside)
    return replace(
        found,
        point=replace(point, residuals=replace(point.residuals, complementarity=complementarity)),
        gap=found.gap + max(gap, float(turned) / found.objective_size),
        is_conic=True,
    )
