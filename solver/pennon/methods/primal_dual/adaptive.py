"""The adaptive barrier: while Newton's steps go well, Mehrotra's predictor chooses τ anew for each.

With few bounds it saves little, and a τ that falls early can trap the steps in a curved valley.
"""

from pennon.methods.primal_dual.barrier import Barrier
from pennon.methods.primal_dual.directions import Direction, Prediction
from pennon.methods.primal_dual.line_search import Step
from pennon.methods.primal_dual.subproblem import PrimalDualState, Subproblem

# These are tuned, on CUTE, Netlib's LPs and the large models.
MANY_BOUNDS = 10
LONG = 0.5  # A step's length.
LEAST_CENTRING = 1e-3
# Nonlinear functions do not follow their linearisations, so τ stays above these shares of
COST_SHARE = 0.1  # what becoming feasible may cost for each bound,
ERROR_SHARE = 1e-3  # and, if the problem is not convex, of the dual error.


class AdaptiveBarrier:
    def __init__(self, *, is_warm: bool) -> None:
        self.is_trusted = is_warm  # The last step went as Newton's model said.
        self._long = LONG

    def begin_again(self, *, at_centre: bool) -> None:
        """From Mehrotra's start, a short step is no sign of trouble."""
        self.is_trusted, self._long = True, 0.0 if at_centre else LONG

    def note(self, direction: Direction, step: Step, shift: float) -> None:
        """Take in a step of the line search, and the β of its matrix."""
        self.is_trusted = not shift and step.length >= max(self._long, 0.99 * direction.alpha_max)

    def may_predict(self, subproblem: Subproblem, state: PrimalDualState) -> bool:
        """The predictor takes every term for a logarithm."""
        barrier = subproblem.barrier
        assert isinstance(barrier, Barrier)
        return self.is_trusted and not subproblem.is_elastic and barrier.is_logarithmic_at(state.position.d)


def predicted_tau(
    prediction: Prediction, subproblem: Subproblem, state: PrimalDualState, *, is_convex: bool
) -> float:
    """The further the predictor could lower the mean of w d, the lower τ is (Mehrotra, 1992).

    `is_convex` says that no matrix has needed a shift.
    """
    structure, mean = subproblem.problem.functions.structure, prediction.mean
    tau = mean * max(min(1.0, prediction.reached / mean) ** 3, LEAST_CENTRING)
    if not structure.has_linear_rows_alone:
        tau = max(tau, COST_SHARE * state.infeasibility_cost / len(state.w))
    return tau if is_convex or structure.is_linear else max(tau, ERROR_SHARE * subproblem.errors(state).dual)
