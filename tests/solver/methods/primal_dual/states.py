"""Subproblems and states for the tests of single parts."""

import numpy as np

from pennon.methods.primal_dual.barrier import Barrier
from pennon.methods.primal_dual.subproblem import PrimalDualState, Subproblem
from pennon.options import Options
from tests.support.problems import at_start


def first_state(spec, y=(), tau=0.1):
    """For a spec without inequality rows: its subproblem, and the centred state at its start."""
    problem, point = at_start(spec)
    barrier = Barrier(problem, Options(), problem.start).with_parameters(np.zeros(0), np.zeros(0), tau)
    subproblem, s = Subproblem(problem, barrier), problem.row_lower
    d = barrier.distances(point.values.x, s)
    position = subproblem.position(point.values, s, np.zeros(problem.m), d)
    return subproblem, PrimalDualState(position, point, np.array(y, float), barrier.multipliers(d))
