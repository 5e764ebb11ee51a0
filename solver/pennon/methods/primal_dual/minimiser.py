"""The inner loop of the primal-dual method, and what it does when a step fails."""

from collections.abc import Iterator

import numpy as np

from pennon.linalg.arrays import ROUNDING, Vector, largest
from pennon.linalg.reductions import dot
from pennon.methods.minimiser import Context, Iterate, Multipliers, Stalled
from pennon.methods.outer import EqualityUpdate, InequalityUpdate
from pennon.methods.primal_dual import start
from pennon.methods.primal_dual.adaptive import MANY_BOUNDS, AdaptiveBarrier, predicted_tau
from pennon.methods.primal_dual.barrier import Barrier, penalties
from pennon.methods.primal_dual.barrier_update import BarrierUpdate
from pennon.methods.primal_dual.directions import Direction, Directions
from pennon.methods.primal_dual.elastic import ElasticMode
from pennon.methods.primal_dual.filter import Filter
from pennon.methods.primal_dual.line_search import FilterLineSearch, Step
from pennon.methods.primal_dual.newton import NewtonSystem
from pennon.methods.primal_dual.opening import ColdOpening, WarmOpening
from pennon.methods.primal_dual.subproblem import Subproblem
from pennon.methods.primal_dual.watchdog import Watchdog
from pennon.model.functions import FirstDerivatives
from pennon.model.problem import Problem
from pennon.reformulations.reformulation import Guess
from pennon.runtime.frozen import replaced

# These are tuned, on CUTE and the large models.
TOLERANCE = 500  # Times `alpha` τ.
ELASTIC_TOLERANCE = 10  # Times `alpha`, however large τ is,
ELASTIC_STEPS = 10  # for so many steps.
REMEDIES = 12  # Tries at one step.
SHORT = 1e-2  # A step's length.
JAMMED = 10  # Short steps in a row.
OVERSHOT = 0.02  # A step that the line search cut to less than this.
LATE = 1e-6  # The p from which a point with a shift is examined for negative curvature.
SMALL_COMPLEMENTARITY = 1e-4
DEEPEST_CUT = 0.1  # Of τ with cones, whose tails turn apart off the central path.
HUGE_MULTIPLIER = 1e8
ENOUGH = 0.2  # Times `precision`: a τ whose tolerance is as much as the KKT test asks for.
AHEAD = 1e4  # u over w at Mehrotra's start, which makes the shifted terms logarithms.
TINY_TERMS, LEAST_REGULARISATION = 1e-3, 1e-30


class PrimalDual:
    """A Minimiser, whose multipliers are u and v. With `elastic` it begins in elastic mode.

    Its barrier may then carry the variables far from the start, from which another attempt has failed.
    """

    def __init__(
        self,
        problem: Problem,
        context: Context,
        point: FirstDerivatives,
        guess: Guess,
        *,
        elastic: bool = False,
    ) -> None:
        self._problem, self._options = problem, context.options
        options, barrier = (
            context.options,
            Barrier(problem, context.options, None if elastic else point.values.x),
        )
        conic = None
        if problem.cones:
            from pennon.methods.primal_dual.cones import conic_barrier  # Other models never load it.

            conic = conic_barrier(barrier, problem)
        self._system = NewtonSystem(problem, context, conic.rows.pattern if conic else None)
        self._subproblem = Subproblem(problem, barrier)
        self._barrier_update = update = BarrierUpdate(
            options, point, barrier.count + (len(conic.cones.sizes) if conic else 0)
        )
        self._elastic, self._watchdog = ElasticMode(), Watchdog()
        if options.ncmode:
            context.warn(
                f"ncmode={options.ncmode} has no effect on method=lifted, which has no trust region."
            )
        opening = (
            ColdOpening(self._subproblem, self._system, update, options)
            if guess.y is None
            else WarmOpening(self._subproblem, guess.y, update, options)
        )
        self._state, self._is_warm = opening.first(point), guess.y is not None
        if conic:
            self._subproblem, multiplier = (
                Subproblem(problem, conic),
                update.unit if guess.y is None else update.tau,
            )
            self._state = start.enter_cones(self._subproblem, self._state, guess.y, multiplier)
        self._first_theta = self._state.position.entry.theta
        self._start_elastic = elastic and problem.m > 0
        self._adaptive = None
        if context.adaptive and not conic and barrier.count >= MANY_BOUNDS:
            self._adaptive = AdaptiveBarrier(is_warm=self._is_warm)
        # It is kept until the first direction, if there may be a second state.
        self._opening = opening if (self._adaptive and problem.m) or (self._is_warm and not conic) else None
        self._converged = self._is_no_saddle = self._has_predicted_cut = self._has_adapted = False
        self._least_shift = 0.0
        self._steps = self._short_steps = 0

    def begin(self) -> tuple[Iterate, Multipliers]:
        """Many shifted terms together allow too much violation, so u starts larger the more there are."""
        options, state, barrier = self._options, self._state, self._subproblem.barrier
        shifted = barrier.count - barrier.logarithmic
        p = max(self._barrier_update.penalty, min(options.peps, options.pinit))
        u, v = np.full(shifted, options.uinit * shifted**2), np.zeros(self._problem.m)
        return Iterate(state.point, state.y, p, 0.0, may_stop=False), (u, v)

    def minimise(self, multipliers: Multipliers, p: float) -> Iterator[Iterate]:
        (self._u, v), self._p, self._converged = multipliers, p, False
        if self._subproblem.is_elastic:
            self._subproblem = replaced(self._subproblem, v=v)
        self._begin_subproblem()
        if self._start_elastic:
            self._start_elastic = False
            self._enter_elastic_mode()
        is_linear = self._problem.functions.structure.is_linear
        if self._opening and not self._is_warm and is_linear:
            self._begins_again(None)
        update, idle, self._steps = self._barrier_update, 0, 0
        while not self._converged:
            if update.begins_to_drag(self._state.point.values.f):
                self._begin_subproblem()
            self._raise_outgrown_multipliers()
            complementary = self._has_small_complementarity()
            search, direction, step = self._step()
            self._state, self._steps, idle = step.state, self._steps + 1, idle + 1 if step.idle else 0
            # A shift, or the barrier's own curvature, may hide a saddle.
            may_stop = self._system.convex or is_linear or (complementary and self._system.shift == 0)
            if self._subproblem.is_elastic and self._elastic.runs_away(self._state):
                self._enter_elastic_mode()
            elif idle < 2 and not self._is_minimised(direction, step, update.tau):
                # At its final value, τ may ask for more than rounding allows.
                is_late = not may_stop and not update.is_above_final(self._state.point.values.f)
                if is_late and self._is_minimised(direction, step, ENOUGH * self._options.precision):
                    may_stop = self._is_no_saddle = self._is_no_saddle or not self._escapes(search)
                blocked = update.is_blocked(direction.alpha_max)
                if blocked and update.increase(self._state.infeasibility_cost, direction.slope):
                    self._begin_subproblem()
            elif may_stop or not complementary or (idle < 2 and update.penalty > LATE):
                self._converged = True
            elif not self._escapes(search):
                self._converged = may_stop = True
            del search, direction  # They hold the state before, and its Jacobian.
            penalty = max(update.penalty, min(p, self._options.peps))  # Within the loop, p goes with τ.
            yield Iterate(
                self._state.point,
                self._state.y,
                penalty,
                step.length,
                may_stop,
                has_adapted=self._has_adapted,
            )

    def estimates(self) -> tuple[InequalityUpdate, EqualityUpdate]:
        state, v = self._state, self._subproblem.v
        if v is None:  # The equalities are exact, and Newton's method has their multipliers.
            return self._inequality_update(), EqualityUpdate(state.y, state.y, reliable=True)
        reliable = self._converged and self._elastic.has_progressed(state)
        return self._inequality_update(), EqualityUpdate(v, state.y, reliable)

    def next_penalty(self, multipliers: Multipliers, p: float, k: int) -> float:
        """p falls with τ, once the subproblem is solved and any elastic rows are closing in."""
        if not self._converged:
            return p
        if self._subproblem.is_elastic:
            progressed = self._elastic.has_progressed(self._state)
            self._subproblem = self._elastic.tightened(self._subproblem, self._state)
            if not progressed:
                self._barrier_update.remove_ceiling()
                return p
        least = DEEPEST_CUT * self._barrier_update.tau if self._problem.cones else 0.0
        decreased = self._barrier_update.decrease(self._state.point.values.f, self._steps)
        self._barrier_update.tau = max(self._barrier_update.tau, least)
        if not decreased and not self._subproblem.is_elastic:
            raise Stalled("the steps are lost in rounding")
        return min(p, self._barrier_update.penalty)

    def _escapes(self, search: FilterLineSearch) -> bool:
        """Leave a saddle, if this is one."""
        from pennon.methods.primal_dual.saddles import Escape  # Most solves never load it.

        if escape := Escape(search).off_saddle():
            self._state = escape.state
            self._begin_subproblem()
        return escape is not None

    def _inequality_update(self) -> InequalityUpdate:
        return InequalityUpdate(self._u, self._shifted_w)

    @property
    def _shifted_w(self) -> Vector:
        return self._state.w[self._subproblem.barrier.logarithmic :]

    def _is_minimised(self, direction: Direction, step: Step, tau: float) -> bool:
        """The inner stopping rule. Its tolerance follows τ, or late iterations would take no step."""
        if self._has_predicted_cut and self._may_predict():
            return False
        options, here, errors = self._options, step.state.position, self._subproblem.errors(step.state)
        tolerance = TOLERANCE * options.alpha * tau
        if self._subproblem.is_elastic:  # The rows' penalty must not rise while steps can still close them.
            rough = errors.dual > ELASTIC_TOLERANCE * options.alpha and self._steps < ELASTIC_STEPS
            if rough or errors.primal > 0.1 * largest(here.e) + 1e-9:
                return False
        gap = tau * max(1, len(step.state.w))  # What the barrier keeps f from its optimum by.
        if step.state.infeasibility_cost > TOLERANCE * options.alpha * gap and errors.primal > 1e-8:
            return False
        if options.nwtstopcrit == 1:
            return errors.largest <= tolerance * max(1.0, abs(here.values.f))
        if options.nwtstopcrit == 2 and step.length == 1 and self._system.shift == 0:
            decrement = abs(direction.slope)  # The square of ∇F in the norm of H⁻¹.
            if decrement < options.alpha * gap:
                return max(errors.primal, errors.centrality) <= tolerance
        return errors.largest <= tolerance

    def _has_small_complementarity(self) -> bool:
        w, d = self._state.w, self._state.position.d
        return dot(w, d) <= SMALL_COMPLEMENTARITY * self._barrier_update.unit * len(w)

    def _begin_subproblem(self) -> None:
        """Each shifted term takes the pᵢ that gives its barrier branch the weight τ = uᵢ pᵢ / 4.

        τ has no multiplier to help it, so it goes on falling when p is at `peps`. The pᵢ of the terms that
        are on φ's quadratic branch stop there, unless the end drags on.
        """
        here, tau, u = self._state.position, self._barrier_update.tau, self._u
        floor = self._barrier_update.quadratic_weight(self._p)
        barrier = self._subproblem.barrier.with_parameters(u, penalties(u, self._shifted_w, tau, floor), tau)
        self._subproblem = subproblem = replaced(self._subproblem, barrier=barrier)
        e = here.e if subproblem.is_elastic else np.zeros(len(here.e))
        self._state = replaced(self._state, position=subproblem.position(here.values, here.s, e, here.d))
        self._is_no_saddle = False
        self._watchdog.forget()
        self._filter = Filter(self._first_theta, self._state.position.entry.theta)

    def _raise_outgrown_multipliers(self) -> None:
        """A slack that is crossing its bound gets a larger u and a smaller pᵢ, and is put back."""
        here, barrier = self._state.position, self._subproblem.barrier
        if not (outgrown := barrier.outgrown(here.d, self._state.w)):
            return
        self._u, p = self._inequality_update().raised(outgrown), barrier.p.copy()
        p[outgrown] = 4 * barrier.tau / self._u[outgrown]
        barrier = barrier.with_parameters(self._u, p, barrier.tau)
        s, d = barrier.pushed_inside(outgrown, here.s, here.d)
        self._subproblem = replaced(self._subproblem, barrier=barrier)
        self._watchdog.forget()
        position = self._subproblem.position(here.values, s, here.e, d, here.barrier_value)
        self._state = replaced(self._state, position=position)

    def _enter_elastic_mode(self) -> None:
        here = self._state.position
        self._barrier_update.reopen(largest(here.values.c - here.s))
        self._begin_subproblem()
        self._raise_outgrown_multipliers()
        self._subproblem, self._state = self._elastic.enter(self._subproblem, self._state)
        self._begin_subproblem()
        self._system.inertia.forget()
        self._short_steps = 0

    def _step(self) -> tuple[FilterLineSearch, Direction, Step]:
        """A Newton step. If the search fails: elastic mode, then an empty filter, then a larger shift."""
        for tries in range(REMEDIES):
            directions, direction = self._direction()
            subproblem, state, here = self._subproblem, self._state, self._state.position
            search = FilterLineSearch(subproblem, state, directions)
            violated = here.largest_residual > 1e-9 * max(1.0, largest(here.values.c))
            jammed = (
                violated and not tries and (self._short_steps >= JAMMED or self._is_inconsistent(direction))
            )
            self._filter.begin_search()
            if self._watchdog.is_awake and not jammed:
                outcome = self._watchdog.step(search, state, direction, self._filter)
                if isinstance(outcome, Step):
                    return search, direction, outcome
                if outcome is not state:
                    self._state = outcome
                    continue
            if not jammed and (step := search.along(direction, self._filter)):
                short = step.length < SHORT and step.state.position.entry.theta > 0.99 * here.entry.theta
                self._short_steps = self._short_steps + 1 if short else 0
                self._watchdog.note(direction, step)
                if self._adaptive:
                    self._adaptive.note(direction, step, self._system.shift)
                self._least_shift = self._damping(direction, step)
                self._lessen_regularisation(direction)
                return search, direction, step
            if violated and tries < 2:
                self._enter_elastic_mode()
            elif self._filter.blocked and tries < 3:
                self._begin_subproblem()
            else:
                self._least_shift = max(1e-4, 100 * self._system.shift)
        raise Stalled("the line search finds no better point")

    def _direction(self) -> tuple[Directions, Direction]:
        """The predictor may lower τ for it, and the very first may show that another start is better."""
        directions = Directions(self._subproblem, self._state, self._system, self._least_shift)
        corrector, self._has_predicted_cut = None, False
        if self._may_predict():
            prediction = directions.predicted()
            corrector, tau = (
                prediction.corrector,
                predicted_tau(
                    prediction,
                    self._subproblem,
                    self._state,
                    is_convex=not self._system.inertia.last_positive,
                ),
            )
            if self._barrier_update.adapt(tau, self._state.point.values.f):
                self._has_predicted_cut = self._has_adapted = True
                self._begin_subproblem()
                directions.aim(self._subproblem, self._state)
        if self._adaptive:
            self._adaptive.is_trusted = False
        direction = directions.centred(corrector)
        return (
            self._direction() if self._opening and self._begins_again(direction) else (directions, direction)
        )

    def _may_predict(self) -> bool:
        return bool(
            self._adaptive
            and not self._system.shift
            and self._barrier_update.is_above_final(self._state.point.values.f)
            and self._adaptive.may_predict(self._subproblem, self._state)
        )

    def _begins_again(self, direction: Direction | None) -> bool:
        """Take the opening's second state, if it has one, and say whether the direction is out of date."""
        opening, self._opening = self._opening, None
        assert opening
        if (state := opening.second(direction, self._state)) is None:
            return opening.has_factorised
        self._state, self._first_theta = state, state.position.entry.theta
        if self._adaptive:
            self._adaptive.begin_again(at_centre=not self._is_warm)
        if not self._is_warm:
            self._u, self._has_adapted = np.maximum(self._u, AHEAD * self._shifted_w), True
        self._begin_subproblem()
        self._raise_outgrown_multipliers()
        return True

    def _damping(self, direction: Direction, step: Step) -> float:
        """The least shift for the next step. After an overshoot it acts as a trust region would."""
        dx = direction.z[: self._problem.n]
        if step.length < OVERSHOT * direction.alpha_max and direction.slope < 0 < largest(dx):
            curvature = -direction.slope / (dx @ dx)
            return float(0.1 * curvature * direction.alpha_max / step.length)
        return self._least_shift / 10 if self._least_shift > 1e-12 else 0.0

    def _lessen_regularisation(self, direction: Direction) -> None:
        """pₑ Δy may take up the residual that the step should remove, most of all in a row with tiny terms.

        In a problem without an interior that is what keeps y finite, so otherwise it is let be until the end.
        """
        subproblem, here = self._subproblem, self._state.position
        if subproblem.is_elastic or not 2 * subproblem.pe * largest(direction.y) > here.largest_residual:
            return
        row, residual = int(np.abs(here.residual).argmax()), here.largest_residual
        if not 2 * subproblem.pe * abs(direction.y[row]) > residual:
            return
        own = (pattern := self._problem.jacobian_pattern).entries(row)
        terms = float(np.abs(self._state.point.jacobian[own]) @ np.abs(here.values.x[pattern.columns[own]]))
        is_tiny = terms < TINY_TERMS and not self._problem.functions.structure.linear_rows[row]
        if (is_tiny or self._barrier_update.is_in_last_cuts) and residual > ROUNDING * terms:
            self._subproblem = replaced(subproblem, pe=max(subproblem.pe / 100, LEAST_REGULARISATION))

    def _is_inconsistent(self, direction: Direction) -> bool:
        """The linearised rows have no solution, so pₑ Δy is what takes up the residual."""
        subproblem, change = self._subproblem, largest(direction.y)
        residual = self._state.position.largest_residual
        return (
            not subproblem.is_elastic and change > HUGE_MULTIPLIER and subproblem.pe * change > residual / 2
        )
