"""The first state of the primal-dual method, from a point alone or with multipliers."""

import numpy as np

from pennon.linalg.arrays import ROUNDING, Vector, largest
from pennon.linalg.bounds import clipped, pushed_into_bounds
from pennon.linalg.products import add_transposed_product
from pennon.methods.minimiser import NEAR
from pennon.methods.primal_dual.barrier import Barrier
from pennon.methods.primal_dual.newton import NewtonSystem
from pennon.methods.primal_dual.subproblem import PrimalDualState, Subproblem
from pennon.methods.primal_dual.vectors import stepped
from pennon.model.functions import FirstDerivatives

SLACK_MARGIN = 1e-2  # How far inside its bounds a slack starts (Wächter and Biegler, 2006).
LARGEST_ESTIMATE = 1e3  # A least-squares y beyond this comes of nearly dependent rows: 0 is a better guess.


def cold(
    subproblem: Subproblem, point: FirstDerivatives, system: NewtonSystem | None, multiplier: float
) -> PrimalDualState:
    """Slacks inside their bounds, this multiplier at each bound, and least-squares y for the equalities."""
    problem, barrier, n = subproblem.problem, subproblem.barrier, subproblem.problem.n
    assert isinstance(barrier, Barrier)
    s = pushed_into_bounds(point.values.c, problem.row_lower, problem.row_upper, SLACK_MARGIN)
    position = subproblem.position(point.values, s, np.zeros(problem.m), barrier.distances(point.values.x, s))
    w, y = np.full(barrier.count, multiplier), np.zeros(problem.m)
    if system and problem.has_equalities and not problem.functions.structure.has_linear_rows_alone:
        from_bounds = barrier.gradient_with(w)
        flat = np.zeros(len(problem.hessian_pattern.columns))
        system.factorise(flat, point.jacobian, np.ones(n), np.where(problem.equalities, 0.0, 1.0) + 1e-14)
        estimate = system.solve(np.concatenate((-point.gradient - from_bounds[:n], -from_bounds[n:])))[n:]
        if largest(estimate) <= LARGEST_ESTIMATE:
            y = estimate
    return PrimalDualState(position, point, subproblem.row_multipliers(y, w), w)


class Warm:
    """A point with the rows' multipliers. The bounds' are what is left of ∇f + Jᵀy where x is near them."""

    def __init__(self, subproblem: Subproblem, point: FirstDerivatives, y: Vector) -> None:
        problem, barrier = subproblem.problem, subproblem.barrier
        assert isinstance(barrier, Barrier)
        self._subproblem, self._barrier, self._point, self._y = subproblem, barrier, point, y
        remainder = point.gradient.copy()
        add_transposed_product(problem.jacobian_pattern, point.jacobian, y, remainder)
        self._s = clipped(point.values.c, problem.row_lower, problem.row_upper)
        self._d = barrier.distances(point.values.x, self._s)
        self._w = barrier.balancing(self._d, remainder, y, NEAR)
        remainder += barrier.gradient_with(self._w)[: problem.n]
        self.error = max(
            largest(point.values.c - self._s), largest(remainder) / max(1.0, largest(point.gradient))
        )

    def centred(self, tau: float) -> PrimalDualState:
        """A state near the point, with w d about τ at every bound."""
        subproblem, problem, point, s = self._subproblem, self._subproblem.problem, self._point, self._s
        dz, d, w = self._barrier.centred(self._d, self._w, tau)
        x, s = stepped(problem, point.values.x, s, dz, 1.0)
        if largest(dz[: problem.n]):
            if moved := (values := problem.values(x)) and problem.derivatives(values):
                point = moved
            else:  # x stays, and so do its distances, but for what keeps them positive.
                own = slice(self._barrier.logarithmic)
                d[own] = np.maximum(self._d[own], ROUNDING * d[own])
        position = subproblem.position(point.values, s, np.zeros(problem.m), d)
        return PrimalDualState(position, point, subproblem.row_multipliers(self._y, w), w)


def enter_cones(
    subproblem: Subproblem, state: PrimalDualState, y: Vector | None, multiplier: float
) -> PrimalDualState:
    """One of those states, which took the cones' rows for free, with the cones' terms."""
    barrier, here = subproblem.barrier, state.position
    assert not isinstance(barrier, Barrier)
    s, (entries, w) = here.s.copy(), barrier.entered(here.values.c, y, multiplier)
    s[barrier.cones.rows], w = entries, np.append(w, state.w)
    position = subproblem.position(here.values, s, here.e, np.append(entries, here.d))
    return PrimalDualState(position, state.point, subproblem.row_multipliers(state.y, w), w)
