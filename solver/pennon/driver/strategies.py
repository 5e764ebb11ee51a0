"""Which strategies to follow, and in what order."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from pennon.driver.history import History, StopReason
from pennon.driver.initial_point import SLIGHT
from pennon.driver.rescaling import RESCALINGS
from pennon.driver.strategy import Method, Origin, Strategy
from pennon.driver.termination import step_limit, stuck
from pennon.methods.minimiser import Context, Minimiser
from pennon.methods.primal_dual.minimiser import PrimalDual
from pennon.model.functions import FirstDerivatives
from pennon.model.problem import Problem
from pennon.optimality.assessment import ACCEPTABLE
from pennon.options import Options
from pennon.reformulations.pipeline import Pipeline
from pennon.reformulations.reformulation import Guess
from pennon.reformulations.scaling import Units
from pennon.results.solution import Start
from pennon.runtime.frozen import replaced

# These are tuned.
STEPS = 2500  # After so many, a strategy makes way for the next.
WARM_STEPS = 100  # A warm start that needs more is no better than a cold one.
NEWTON_STEPS, BLOCK_STEPS = 200, 1000
WELL_INSIDE = 0.1  # A margin.
TRUST_REGION_PENALTY = 1e-3  # Times `pinit`, to hold the last resort near the constraints.
DEEPER = 100  # With matrices, the second strategy has multipliers and shifts this many times as large.


# Most solves need none of these three, so they are imported only when they are built.
def _classic(problem: Problem, context: Context, point: FirstDerivatives, guess: Guess) -> Minimiser:
    from pennon.methods.classic.minimiser import Classic

    return Classic(problem, context, point, guess)


def _square(
    problem: Problem, context: Context, point: FirstDerivatives, guess: Guess, *, by_blocks: bool = False
) -> Minimiser:
    from pennon.methods.square import SquareNewton

    return SquareNewton(problem, context, point, by_blocks=by_blocks)


def _semidefinite(
    problem: Problem, context: Context, point: FirstDerivatives, guess: Guess, *, predicted: bool = False
) -> Minimiser:
    from pennon.methods.sdp import linear, nonlinear

    is_linear = predicted or problem.functions.structure.is_linear
    return (linear.PredictorCorrector if is_linear else nonlinear.NonlinearSDP)(
        problem, context, point, guess
    )


PRIMAL_DUAL = Method("lifted", PrimalDual)
ELASTIC = Method("lifted", partial(PrimalDual, elastic=True))
SQUARE = Method("newton", _square)
BLOCKS = Method("blocks", partial(_square, by_blocks=True))
SEMIDEFINITE = Method("primal-dual", _semidefinite)
PREDICTOR_CORRECTOR = Method("primal-dual", partial(_semidefinite, predicted=True))
CLASSIC = Method("classic", _classic)


def plan(pipeline: Pipeline, options: Options, start: Start) -> Iterator[Strategy]:
    """Most solves need only the first, so the others are made when they are asked for."""
    problem, planned = pipeline.problem, _planned(pipeline, options, start)
    if problem.n and problem.layout and problem.functions.structure.is_linear:
        return (replace(each, conditions=(*each.conditions, is_undecided)) for each in planned)
    return planned


def _planned(pipeline: Pipeline, options: Options, start: Start) -> Iterator[Strategy]:
    """A named method never hands over to another. It runs again only to confirm infeasibility."""
    problem = pipeline.problem
    rescalings = 0 if problem.layout else RESCALINGS
    cold = Strategy(lambda: (pipeline,), first_method(problem, options), options, rescalings=rescalings)
    if problem.n == 0:
        from pennon.methods.only_point import OnlyPoint

        yield replace(cold, method=replace(cold.method, minimiser=OnlyPoint))
        return
    hands_over, adaptive = may_hand_over(problem, options), replaced(cold, adaptive=True)
    if hands_over and not problem.is_conic and np.count_nonzero(problem.equalities) == problem.n:
        yield from _for_equations(cold)
        yield _making_way(replace(cold, description="from the start, with a barrier"), STEPS)
    else:
        if start.is_warm:
            yield _warm(adaptive, start)
        yield _making_way(adaptive, STEPS) if hands_over else adaptive
    perturbed = replace(cold, origin=Origin.PERTURBED, description="from a different start")
    if not hands_over:
        yield replace(perturbed, conditions=(follows_a_conflict,))
        return
    *earlier, last = (_for_matrices if problem.layout else _for_rows)(pipeline, cold, perturbed)
    yield from (_making_way(strategy, STEPS) for strategy in earlier)
    yield last


def _warm(cold: Strategy, start: Start) -> Strategy:
    options = cold.options
    warm = replaced(cold, origin=Origin.WARM, options=replaced(options, pinit=start.penalty or options.peps))
    # An unfinished solve may have any number of steps still to go.
    return _making_way(warm, STEPS if (start.penalty or 0.0) > options.peps else WARM_STEPS)


def is_classic(options: Options, *, has_matrices: bool) -> bool:
    """Only the classic method has the trust regions, and the reciprocal penalty for matrices."""
    implied = options.ncmode or (has_matrices and options.penalty)
    return options.method == "classic" or (options.method == "auto" and bool(implied))


def first_method(problem: Problem, options: Options) -> Method:
    if is_classic(options, has_matrices=bool(problem.layout)):
        return CLASSIC
    return SEMIDEFINITE if problem.layout else PRIMAL_DUAL


def may_hand_over(problem: Problem, options: Options) -> bool:
    return options.method == "auto" and first_method(problem, options) is not CLASSIC


def _for_rows(pipeline: Pipeline, cold: Strategy, perturbed: Strategy) -> list[Strategy]:
    """Those that follow the first cold one. Most solves never load their modules."""
    from pennon.driver.linear_first import has_met_linear_rows, linear_first
    from pennon.reformulations.confinement import Confinement

    options = cold.options
    return [
        replace(
            cold,
            description="from the start, with a barrier that falls more slowly",
            conditions=(lambda history: history.has_adapted,),
        ),
        replace(
            cold,
            pipelines=lambda: (pipeline.then(Confinement(pipeline.problem)),),
            origin=Origin.BEST,
            description="from the best point so far, without leaving the inequalities",
            conditions=(_has_left_feasibility,),
            margin=SLIGHT,
            exact=False,
            rescalings=0,
        ),
        _as_written(cold),
        *linear_first(cold, pipeline),
        replace(
            cold,
            origin=Origin.BEST,
            description="from the best point so far, scaled anew",
            conditions=(lambda history: history.seen_feasible,),
            units=Units.ESTIMATED,
            rescalings=0,
        ),
        replace(
            cold,
            method=ELASTIC,
            options=replace(options, autoscale=1),
            description="from the start, unscaled and elastic",
            conditions=(lambda history: not has_met_linear_rows(history),),
        ),
        perturbed,
        replace(
            cold,
            method=CLASSIC,
            options=replace(options, ncmode=1, pinit=TRUST_REGION_PENALTY * options.pinit),
            description="with the classic method in a trust region",
        ),
    ]


def _for_equations(cold: Strategy) -> list[Strategy]:
    """They come before the others. Newton's method needs no barrier, so it keeps the start as it is."""
    newton = replace(cold, method=SQUARE, margin=SLIGHT, rescalings=0)
    blocks = replace(
        newton,
        method=BLOCKS,
        description="block by block",
        conditions=(lambda history: not history.seen_feasible,),
    )
    # A flow that an earlier, failed solve has left at 1e-20 hides the effect of whatever it multiplies.
    inside = replace(
        blocks,
        method=SQUARE,
        units=Units.AS_WRITTEN,
        margin=WELL_INSIDE,
        keeps_start=False,
        description="from well inside the bounds",
    )
    return [
        _making_way(newton, NEWTON_STEPS),
        _making_way(blocks, BLOCK_STEPS),
        _making_way(inside, NEWTON_STEPS),
    ]


def _for_matrices(pipeline: Pipeline, cold: Strategy, perturbed: Strategy) -> list[Strategy]:
    problem, options = pipeline.problem, cold.options
    return [
        replace(
            cold,
            options=replace(options, uinit=DEEPER * options.uinit, pinit=DEEPER * options.pinit),
            description="from the start, with larger multipliers",
        ),
        _as_written(cold),
        *([] if problem.functions.structure.is_linear else [perturbed]),
        replace(cold, method=CLASSIC, description="from the start, with the classic method"),
    ]


def _as_written(cold: Strategy) -> Strategy:
    """An estimate of the variables' sizes may be worse than the modeller's units."""
    return replace(
        cold,
        description="from the start, in the model's own units",
        conditions=(lambda history: history.changed_units,),
        keeps_start=False,
        units=Units.AS_WRITTEN,
        rescalings=0,
    )


def _making_way(strategy: Strategy, steps: int) -> Strategy:
    """A strategy with a successor has less patience."""
    return replaced(strategy, rules=(*strategy.rules, stuck, step_limit(steps)))


def follows_a_conflict(history: History) -> bool:
    """A finding of infeasibility must not rest on one attempt."""
    return any(stop.reason is StopReason.LOCALLY_INFEASIBLE for stop in history.stops[-1:])


def is_undecided(history: History) -> bool:
    """Every path through a linear problem with matrices or cones leads to the same place."""
    return history.conflicts < 2 and not history.acceptable


def _has_left_feasibility(history: History) -> bool:
    problem = history.test.problem
    has_curved_inequality = (~problem.equalities & ~problem.functions.structure.linear_rows).any()
    is_outside = history.last is not None and history.last.violation > ACCEPTABLE
    return history.seen_feasible and is_outside and bool(has_curved_inequality)
