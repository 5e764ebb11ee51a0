"""How far to go along a direction: a filter line search with second-order corrections."""

from pennon.linalg.reductions import absolute_dot, absolute_sum, dot
from pennon.methods.primal_dual.directions import Direction, Directions
from pennon.methods.primal_dual.filter import Filter
from pennon.methods.primal_dual.subproblem import Position, PrimalDualState, Subproblem
from pennon.methods.primal_dual.vectors import relative_size
from pennon.runtime.frozen import frozen

EPSILON = 2.2e-16
CORRECTIONS = 4  # p_max of Wächter and Biegler (2006),
CORRECTION_GAIN = 0.99  # and their κ_soc.
HALVINGS = 60
STRAYED = 2  # Tuned, on electrons on a sphere. A factor on θ, and on what the Lagrangian may rise by.
SHORTEST = 1e-9  # Of α_max. Elastic mode will do better than any shorter one.


@frozen
class Step:
    state: PrimalDualState
    length: float
    idle: bool  # What it changed is lost in rounding.


class FilterLineSearch:
    """One search from one state."""

    def __init__(self, subproblem: Subproblem, state: PrimalDualState, directions: Directions) -> None:
        self.subproblem, self.state, self.directions = subproblem, state, directions
        self._here = here = state.position
        sensitivity = absolute_dot(state.point.gradient, here.values.x)
        self.noise = 10 * EPSILON * (abs(here.entry.objective) + sensitivity)
        self._noise_known = False

    def along(self, direction: Direction, filter_: Filter) -> Step | None:
        here = self._here
        alpha_max = length = direction.alpha_max
        size = relative_size(direction.z, here.values.x, here.s)
        for _ in range(HALVINGS):
            trial = self.subproblem.moved(here, direction.z, direction.e, length)
            if trial is not None and trial.entry.objective < here.entry.objective + 1e5 * max(
                10, abs(here.entry.objective)
            ):
                rounding = size < 1e-13 or self._within_rounding(trial, direction.slope)
                if rounding or self._accepts(trial, direction.slope, length, filter_):
                    idle = rounding and trial.entry.theta >= here.entry.theta / 2
                    if step := self._step(trial, direction, length, idle):
                        return step
                elif length == alpha_max and (
                    step := self._second_order_correction(trial, direction, length, filter_)
                ):
                    return step
            length /= 2
            if length * size < 1e-15 or (
                here.entry.theta > 1e-9 and length < SHORTEST * alpha_max and length * size < 1e-3
            ):
                break
        return None

    def full_step(self, direction: Direction, filter_: Filter) -> Step | None:
        """As far as the bounds allow, whatever becomes of the objective."""
        trial = self.subproblem.moved(self._here, direction.z, direction.e, direction.alpha_max)
        if trial is None or trial.entry.theta >= filter_.largest_theta:
            return None
        return self._step(trial, direction, direction.alpha_max, idle=False)

    def improves_on(self, origin: Position, direction: Direction, trial: Position, filter_: Filter) -> bool:
        """Whether the trial would do as the end of a full step from the origin."""
        return filter_.accepts(origin.entry, trial.entry, direction.slope, direction.alpha_max, self.noise)

    def _accepts(self, trial: Position, slope: float, length: float, filter_: Filter) -> bool:
        return not self._has_strayed(trial, slope * length) and filter_.accepts(
            self._here.entry, trial.entry, slope, length, self.noise
        )

    def _has_strayed(self, trial: Position, change: float) -> bool:
        """Whether the trial lowers the objective only by leaving the rows, which the filter would accept.

        A shift that is barely large enough gives such steps. `change` is what the slope promised.
        """
        here, structure = self._here, self.subproblem.problem.functions.structure
        if trial.entry.theta <= STRAYED * here.entry.theta or structure.constant_objective:
            return False
        if change < 0 and not self.directions.is_shifted:  # In a curved valley such steps are the quick way.
            return False
        rise = (
            trial.entry.objective - here.entry.objective + dot(self.state.y, trial.residual - here.residual)
        )
        return rise > STRAYED * (abs(change) + self.state.infeasibility_cost) + 1e3 * self.noise

    def _within_rounding(self, trial: Position, slope: float) -> bool:
        here = self._here
        if 0 < trial.entry.objective - here.entry.objective < 1e-6 and not self._noise_known:
            # Terms that cancel leave more rounding error than f shows. Measuring it costs an evaluation.
            self.noise += 10 * EPSILON * self.subproblem.problem.functions.objective_size(here.values)
            self._noise_known = True
        if abs(slope) >= 100 * self.noise or trial.entry.objective > here.entry.objective + 1e3 * self.noise:
            return False
        residual_noise = 1e-13 * (len(here.s) + absolute_sum(here.values.c))
        return trial.entry.theta <= max(here.entry.theta, residual_noise)

    def _second_order_correction(
        self, trial: Position, first: Direction, length: float, filter_: Filter
    ) -> Step | None:
        """The second-order correction, which brings a step that the rows' curvature spoilt back onto them."""
        here = self._here
        residual, reach = here.residual, length
        if trial.entry.theta < here.entry.theta or trial.entry.theta == 0:
            return None
        for _ in range(CORRECTIONS):
            residual = reach * residual + trial.residual
            direction = self.directions.newton(residual, first.corrector)
            reach = direction.alpha_max
            better = self.subproblem.moved(here, direction.z, direction.e, reach)
            if better is None:
                break
            if self._accepts(better, first.slope, length, filter_):
                return self._step(better, direction, reach, idle=False)
            if better.entry.theta > CORRECTION_GAIN * trial.entry.theta:
                break
            trial = better
        return None

    def _step(self, trial: Position, direction: Direction, length: float, idle: bool) -> Step | None:
        subproblem, state = self.subproblem, self.state
        point = subproblem.problem.derivatives(trial.values)
        if point is None:
            return None
        w = subproblem.barrier.next_multipliers(
            self._here.d, state.w, direction.z, direction.corrector, trial.d, self.directions.fraction
        )
        y = subproblem.row_multipliers(state.y + length * direction.y, w)
        return Step(PrimalDualState(trial, point, y, w), length, idle)
