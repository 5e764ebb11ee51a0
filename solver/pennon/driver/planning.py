"""Gives a model of any kind its pipeline and its strategies."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from pennon.driver.strategies import plan
from pennon.driver.strategy import Strategy
from pennon.model.model import Model
from pennon.options import Options
from pennon.reformulations.nonsmooth import may_have_kinks
from pennon.reformulations.pipeline import Pipeline, build_pipeline
from pennon.results.solution import Start
from pennon.runtime.stopwatch import Stopwatch

if TYPE_CHECKING:
    from pennon.optimality.kinks import Kinks


def plan_model(
    model: Model, options: Options, start: Start, stopwatch: Stopwatch
) -> tuple["Kinks | None", Pipeline, Iterable[Strategy]]:
    """It heeds neither integers nor pairs. Raises Contradiction."""
    strategies: Iterable[Strategy]
    if may_have_kinks(model.graph):
        from pennon.driver.nonsmooth import plan_nonsmooth  # Other models never load it.

        kinks, pipeline, strategies = plan_nonsmooth(model, options, start, stopwatch)
    elif model.cones:
        from pennon.driver.cones import plan_own_cones

        kinks, pipeline = None, build_pipeline(model, stopwatch)
        strategies = plan_own_cones(pipeline, options, start)
    else:
        kinks, pipeline = None, build_pipeline(model, stopwatch)
        strategies = plan(pipeline, options, start)
    if model.matrices and not pipeline.problem.functions.structure.is_linear:
        from pennon.driver.phase_one import with_phase_one

        strategies = with_phase_one(strategies, model, pipeline, stopwatch)
    if model.first_order:
        from pennon.driver.hessians import estimate_for, with_estimates

        strategies = with_estimates(strategies, estimate_for(model, options))
    return kinks, pipeline, strategies
