"""The KKT test's term for second-order cones. For a surrogate's, the user's rows judge feasibility."""

from dataclasses import replace

import numpy as np

from pennon.linalg.arrays import Vector
from pennon.model.cones import Cones
from pennon.model.problem import Problem
from pennon.optimality.assessment import Assessment

SHARE_OF_TERMS = 1e-3  # Tuned. A cone whose entries come to 0 is measured against this of their terms.


def with_violation(found: Assessment, cones: Cones, typical: Vector, terms: Vector) -> Assessment:
    """For the user's own cones. `typical` and `terms` are sizes of all the rows."""
    point, heads = found.point, cones.first + cones.heads
    excess, lengths = cones.excess(point.constraints), cones.tail_norms(point.constraints[cones.rows])
    sizes = np.max(
        [lengths, np.minimum(typical[heads], 1.0), SHARE_OF_TERMS * cones.levelled(terms)[heads]], axis=0
    )
    residuals = replace(point.residuals, feasibility=max(found.violation, float((excess / sizes).max())))
    infeasibility = max(found.infeasibility, float((excess / typical[heads]).max()))
    return replace(found, point=replace(point, residuals=residuals), infeasibility=infeasibility)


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
