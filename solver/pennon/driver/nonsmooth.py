"""The strategies for a model with kinks: epigraphs, and if that fails at a kink, ever less smoothing."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from pennon.driver.cones import LONGEST_ARROW, is_slow_at_tip, plan_cones, warning_of_long_norms
from pennon.driver.history import Attempt, History, Stop, StopReason
from pennon.driver.strategies import first_method, is_classic, may_hand_over, plan
from pennon.driver.strategy import Origin, Strategy, first_cold
from pennon.driver.termination import Rule, no_progress, step_limit
from pennon.model.model import Model
from pennon.optimality.assessment import precision_at_kink
from pennon.optimality.kinks import Kinks
from pennon.options import Options
from pennon.reformulations.nonsmooth.smoothing import Smoothing
from pennon.reformulations.pipeline import Pipeline, build_pipeline
from pennon.reformulations.presolve import Contradiction
from pennon.reformulations.scaling import Units
from pennon.results.solution import Start
from pennon.runtime.stopwatch import Stopwatch

# These are tuned.
NEAR = 1e-3  # An attempt that fails this close to a kink may have failed because of it.
TOUCHING = 1e-6
IDLE_STEPS = 40
WIDTHS = 10.0 ** -np.arange(1, 13)
LOOSEST = 1e-2  # The KKT error at which a smoothed model may make way for the next.
STEPS_PER_WIDTH = 200


def plan_nonsmooth(
    model: Model, options: Options, start: Start, stopwatch: Stopwatch
) -> tuple[Kinks, Pipeline, Iterable[Strategy]]:
    """A model that pushes a norm down has strategies with cones, and others that take the norm for a root."""
    classic = is_classic(options, has_matrices=bool(model.matrices))
    with stopwatch.timing("derivatives"):
        kinks = Kinks.of(model, LONGEST_ARROW if classic else np.inf)
    cones = kinks.monotonicity.cones()[0]

    def as_cones(start: Start) -> tuple[Pipeline, list[Strategy]]:
        pipeline = build_pipeline(kinks.model, stopwatch, [partial(kinks.epigraphs, arrows=classic)])
        strict = replace(options, precision=precision_at_kink(options.precision))
        return pipeline, list((plan if classic else plan_cones)(pipeline, strict, start))

    def as_roots(start: Start) -> tuple[Pipeline, list[Strategy]]:
        return _plan_without_cones(Kinks.of(model, 0) if len(cones) else kinks, options, start, stopwatch)

    # With a constant under each root the model is smooth. Arc lengths are solved far sooner without cones.
    is_smooth = kinks.norms.constants[cones].all()
    pipeline, planned = (as_roots if is_smooth else as_cones)(start)
    if kinks.norms.left_out:
        planned = [warning_of_long_norms(each) for each in planned]
    if not (len(cones) and may_hand_over(pipeline.problem, options)):
        return kinks, pipeline, planned
    place = 1 + first_cold(planned, first_method(pipeline.problem, options))
    if is_smooth:
        slow = _with_rule(planned, place, partial(is_slow_at_tip, kinks))
        return kinks, pipeline, _with_later(slow, place, lambda: as_cones(Start(start.x))[1][:1])
    if kinks.has_two_sided:
        planned = _with_rule(planned, place, partial(_is_idle_at_kink, kinks))
    elif pipeline.problem.functions.structure.has_linear_rows_alone:  # Roots would only be harder.
        return kinks, pipeline, planned
    # The first two take the roots as they are, and smoothed.
    return kinks, pipeline, _with_later(planned, place, lambda: as_roots(Start(start.x))[1][:2])


def _with_rule(planned: list[Strategy], place: int, rule: Rule) -> list[Strategy]:
    """For those before the place."""
    return [*(replace(each, rules=(*each.rules, rule)) for each in planned[:place]), *planned[place:]]


def _with_later(
    planned: list[Strategy], place: int, more: Callable[[], list[Strategy]]
) -> Iterator[Strategy]:
    """Most solves end before they need those, whose pipeline takes time to build."""
    yield from planned[:place]
    yield from more()
    yield from planned[place:]


def _plan_without_cones(
    kinks: Kinks, options: Options, start: Start, stopwatch: Stopwatch
) -> tuple[Pipeline, list[Strategy]]:
    """The usual strategies, on the model with epigraphs, and smoothing after the first cold one."""
    strict = replace(options, precision=precision_at_kink(options.precision))
    rewriters = [kinks.epigraphs] if kinks.monotonicity.has_one_sided_kinks() else []
    pipeline = build_pipeline(kinks.model, stopwatch, rewriters)
    planned = list(plan(pipeline, strict if rewriters else options, start))
    if not (may_hand_over(pipeline.problem, options) and pipeline.problem.n):
        return pipeline, planned
    smoothing = Strategy(
        partial(_smoothed, kinks, pipeline, stopwatch),
        first_method(pipeline.problem, options),
        strict,
        Origin.BEST,
        "with the kinks rounded off",
        conditions=(partial(_may_be_to_blame, kinks),),
        rules=(_is_solved_for_its_width, step_limit(STEPS_PER_WIDTH)),
        exact=False,
        keeps_start=False,
        units=Units.AS_WRITTEN,  # Beside a kink, the variables would seem as small as the width.
    )
    place = 1 + first_cold(planned, smoothing.method)
    planned = _with_rule(planned, place, partial(_is_idle_at_kink, kinks))
    return pipeline, [*planned[:place], smoothing, *planned[place:]]


def _smoothed(kinks: Kinks, exact: Pipeline, stopwatch: Stopwatch) -> Iterator[Pipeline]:
    for width in WIDTHS:
        smoothing = partial(Smoothing, kinks=kinks.nodes, width=width)
        with suppress(Contradiction):  # Smoothing has moved a row whose variables are all fixed.
            yield build_pipeline(kinks.model, stopwatch, [smoothing], exact.original)


def _may_be_to_blame(kinks: Kinks, history: History) -> bool:
    """The kink of a root matters only nearby. Those of abs, min and max can throw a step far away."""
    seen = [found.point.x for found in (history.best, history.last) if found]
    return not kinks.are_all_roots or any(kinks.is_within(x, NEAR) for x in seen)


def _is_idle_at_kink(kinks: Kinks, attempt: Attempt) -> Stop | None:
    """Steps that go nowhere at a feasible point on a kink get less patience."""
    idle = attempt.steps_without_progress == IDLE_STEPS and attempt.history.seen_feasible
    return no_progress(attempt) if idle and kinks.is_within(attempt.current.point.x, TOUCHING) else None


def _is_solved_for_its_width(attempt: Attempt) -> Stop | None:
    """There is no use in solving a smoothed model more closely than it follows the user's."""
    found = attempt.current
    if attempt.may_stop and found.surrogate_error <= min(LOOSEST, found.surrogate_distance):
        return Stop(StopReason.PIPELINE_SOLVED, "the steps do not settle at a kink")
    return None
