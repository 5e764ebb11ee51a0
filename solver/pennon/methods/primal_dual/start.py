"""The first state of the primal-dual method, from a point alone or with multipliers."""

import numpy as np

from pennon.linalg.arrays import Vector, largest
from pennon.linalg.bounds import pushed_into_bounds
from pennon.linalg.products import transposed_product
from pennon.methods.minimiser import is_inactive
from pennon.methods.primal_dual.barrier import Barrier
from pennon.methods.primal_dual.newton import NewtonSystem
from pennon.methods.primal_dual.subproblem import PrimalDualState, Subproblem
from pennon.model.functions import FirstDerivatives

SLACK_MARGIN = 1e-2  # How far inside its bounds a slack starts (Wächter and Biegler, 2006).
LARGEST_ESTIMATE = 1e3  # A least-squares y beyond this comes of nearly dependent rows: 0 is a better guess.
LARGEST_WARM_TAU = 1e-4  # Tuned.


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


def warm(
    subproblem: Subproblem, point: FirstDerivatives, y: Vector, least_tau: float, resumed: float
) -> tuple[PrimalDualState, float]:
    """A state near this point with w d about τ at every bound, and that τ, which follows the KKT error.

    `resumed` is the τ at which an unfinished solve left this point, or 0.
    """
    problem, barrier, n = subproblem.problem, subproblem.barrier, subproblem.problem.n
    assert isinstance(barrier, Barrier)
    x, c = point.values.x, point.values.c
    remainder = point.gradient + transposed_product(problem.jacobian_pattern, point.jacobian, y)
    s = np.clip(c, problem.row_lower, problem.row_upper)
    d = barrier.distances(x, s)
    w = np.maximum(0.0, barrier.sign * np.concatenate((remainder, -y))[barrier.index])
    w[is_inactive(d, w)] = 0.0
    error = max(
        largest(c - s), largest(remainder + barrier.gradient_with(w)[:n]) / max(1.0, largest(point.gradient))
    )
    tau = max(least_tau, min(X("wl", LARGEST_WARM_TAU), error**2), min(resumed, error))

    room = (
        np.concatenate((problem.upper - problem.lower, problem.row_upper - problem.row_lower))[barrier.index]
        / 4
    )
    wanted = np.minimum(tau / np.maximum(w, np.sqrt(tau)), room)
    dz = -barrier.gradient_with(np.maximum(0.0, wanted - d))
    d += barrier.sign * dz[barrier.index]
    values = problem.values(np.clip(x + dz[:n], problem.lower, problem.upper))
    point = (values and problem.derivatives(values)) or point
    w = np.maximum(w, tau / d)
    position = subproblem.position(point.values, s + dz[n:], np.zeros(problem.m), d)
    return PrimalDualState(position, point, subproblem.row_multipliers(y, w), w), tau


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
