"""The first state of the lifted method, from a point alone or with multipliers."""

import numpy as np

from pennon.driver.initial_point import MARGIN, inside
from pennon.linalg.arrays import Vector, largest
from pennon.linalg.products import transposed_product
from pennon.methods.newton import NewtonSystem
from pennon.methods.primal_dual.subproblem import State, Subproblem
from pennon.model.problem import Slopes

LARGEST_ESTIMATE = 1e3  # A least-squares y beyond this comes of nearly dependent rows: 0 is a better guess.
LARGEST_WARM_TAU = 1e-4


def cold(subproblem: Subproblem, at: Slopes, system: NewtonSystem, force: float) -> State:
    """Slacks inside their bounds, this force at each wall, and least-squares y for the equalities."""
    problem, walls, n = subproblem.problem, subproblem.walls, subproblem.problem.n
    s = inside(at.values.c, problem.row_lower, problem.row_upper, MARGIN)
    position = subproblem.position(at.values, s, np.zeros(problem.m), walls.distances(at.values.x, s))
    w, y = np.full(walls.count, force), np.zeros(problem.m)
    if problem.equalities.any() and not problem.evaluator.is_linear.all():
        pull = walls.pull(w)
        flat = np.zeros(len(problem.hessian_pattern.columns))
        system.factorise(flat, at.jacobian, np.ones(n), ~problem.equalities + 1e-14)
        estimate = system.solve(np.concatenate((-at.gradient - pull[:n], -pull[n:])))[n:]
        if largest(estimate) <= LARGEST_ESTIMATE:
            y = estimate
    return State(position, at, subproblem.multipliers(y, w), w)


def warm(
    subproblem: Subproblem, at: Slopes, y: Vector, least_tau: float, resumed: float
) -> tuple[State, float]:
    """A state near this point with w d about τ at every wall, and that τ, which follows the KKT error.

    `resumed` is the τ at which an unfinished solve left this point, or 0.
    """
    problem, walls, n = subproblem.problem, subproblem.walls, subproblem.problem.n
    x, c = at.values.x, at.values.c
    remainder = at.gradient + transposed_product(problem.jacobian_pattern, at.jacobian, y)
    s = np.clip(c, problem.row_lower, problem.row_upper)
    d = walls.distances(x, s)
    w = np.maximum(0.0, walls.sign * np.concatenate((remainder, -y))[walls.index])
    w[d > np.maximum(w, 1e-3)] = 0.0  # This wall is too far away to be what pushes.
    error = max(largest(c - s), largest(remainder + walls.pull(w)[:n]) / max(1.0, largest(at.gradient)))
    tau = max(least_tau, min(LARGEST_WARM_TAU, error**2), min(resumed, error))

    room = (
        np.concatenate((problem.upper - problem.lower, problem.row_upper - problem.row_lower))[walls.index]
        / 4
    )
    wanted = np.minimum(tau / np.maximum(w, np.sqrt(tau)), room)
    dz = -walls.pull(np.maximum(0.0, wanted - d))
    d += walls.sign * dz[walls.index]
    values = problem.values(np.clip(x + dz[:n], problem.lower, problem.upper))
    at = (values and problem.slopes(values)) or at
    w = np.maximum(w, tau / d)
    position = subproblem.position(at.values, s + dz[n:], np.zeros(problem.m), d)
    return State(position, at, subproblem.multipliers(y, w), w), tau
