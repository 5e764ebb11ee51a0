"""When an attempt should go on in new units. That costs its multipliers, so it must be getting nowhere."""

from pennon.driver.history import Attempt
from pennon.linalg.arrays import largest
from pennon.model.functions import FirstDerivatives
from pennon.model.problem import Problem
from pennon.reformulations.scaling import is_badly_scaled

# These are tuned, on CUTE in other units. Netlib's LPs take far longer if they are rescaled more readily.
RESCALINGS = 3  # In one attempt.
IDLE_STEPS = 100
GROWTH, GROWTH_STEPS = 1e7, 20
NEAR = 1e-2  # An attempt that has had so small a KKT error is in units that will do.


def has_moved_far(attempt: Attempt, steps: int, problem: Problem, point: FirstDerivatives) -> bool:
    """`problem` is the scaled one, in which the attempt has taken these steps to this point."""
    if not steps or attempt.error_mark <= NEAR:
        return False
    if steps % GROWTH_STEPS == 0 and attempt.current.is_feasible and largest(point.values.x) > GROWTH:
        return True
    idle = min(steps, attempt.steps_without_progress)
    return idle > 0 and idle % IDLE_STEPS == 0 and is_badly_scaled(problem, point)
