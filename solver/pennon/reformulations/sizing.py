"""Finds a problem's typical sizes from one point. They follow a change of units roughly: doubt goes to 1.

A variable's size is the larger of its value and the least change in it that matters to some function. A
function's size is its largest term, or its violation. Each round carries sizes one function further.
"""

from typing import TYPE_CHECKING, Self

import numpy as np

from pennon.linalg.arrays import Vector
from pennon.model.functions import FirstDerivatives
from pennon.model.problem import Problem
from pennon.model.sizes import Sizes
from pennon.reformulations.evidence import Evidence
from pennon.runtime.frozen import frozen

if TYPE_CHECKING:  # Only models with matrices load it.
    from pennon.reformulations.congruence import Congruence


@frozen
class SizeEstimate:
    typical: Sizes
    least: Vector  # For each variable, the smallest size that any function speaks for.
    congruence: "Congruence | None"

    @classmethod
    def ordinary(cls, problem: Problem, objective: float) -> Self:
        """For a problem whose variables and rows are known to be in good units."""
        ones = np.ones(problem.n)
        return cls(Sizes(ones, np.ones(problem.m), objective if objective < np.inf else 0.0), ones, None)


def estimate_sizes(problem: Problem, point: FirstDerivatives) -> SizeEstimate:
    """The stated sizes, and estimates for the rest. Where the functions disagree, the nearest to 1 is taken.

    A value on a bound counts for nothing, as a bound of 1e-20 may only keep a logarithm defined. The point
    may be undefined in part.
    """
    evidence, x = Evidence(problem, point), point.values.x
    stated = problem.sizes.variables if problem.sizes else np.zeros(problem.n)
    matrices = None
    if problem.layout:  # An entry is no function of its own, and says nothing of sizes alone.
        from pennon.reformulations.congruence import congruence

        matrices = congruence(problem, point)
        stated = np.where(stated > 0, stated, matrices.variables if matrices else 1.0)
    elif problem.is_linear_conic:  # The start says nothing that the coefficients do not.
        from pennon.reformulations.equilibration import equilibrated_sizes

        stated, x = np.where(stated > 0, stated, equilibrated_sizes(problem, point)), np.zeros(problem.n)
    sizes, least = evidence.variables(x, stated)
    return SizeEstimate(Sizes(sizes, evidence.rows(sizes), evidence.objective(sizes)), least, matrices)
