"""The strategies for a problem with second-order cones."""

from dataclasses import replace

from pennon.derivatives.arithmetic import node_values
from pennon.driver.history import Attempt, Stop, StopReason
from pennon.driver.strategies import (
    CLASSIC,
    PREDICTOR_CORRECTOR,
    follows_a_conflict,
    is_classic,
    is_undecided,
    may_hand_over,
    plan,
)
from pennon.driver.strategy import Origin, Strategy, first_cold
from pennon.driver.termination import step_limit
from pennon.errors import OptionError
from pennon.linalg.arrays import largest
from pennon.methods.minimiser import Context, Minimiser
from pennon.model.functions import FirstDerivatives
from pennon.model.problem import Problem
from pennon.optimality.kinks import Kinks
from pennon.options import Options
from pennon.reformulations.pipeline import Pipeline
from pennon.reformulations.reformulation import Guess
from pennon.results.solution import Start

# These are tuned.
PREDICTED_STEPS = 60  # Each is an outer iteration, and must leave some of `maxit` to the next strategy.
LONGEST_ARROW = 200  # Entries of a cone that is a dense matrix to the classic method.
SMOOTH_STEPS = 30  # So often, an attempt without cones is checked for a tip,
SHARP = 1e-3  # which a constant under a root does not round off if it is so small beside the norms.


def plan_cones(pipeline: Pipeline, options: Options, start: Start) -> list[Strategy]:
    """The usual ones. Under linear constraints, the predictor and corrector come first whatever f is."""
    problem = pipeline.problem
    planned = [each for each in plan(pipeline, options, start) if each.method is not CLASSIC]
    structure = problem.functions.structure
    has_them = problem.layout and structure.is_linear
    if has_them or not (structure.has_linear_rows_alone and problem.n and may_hand_over(problem, options)):
        return planned
    place = first_cold(planned)
    predicted = [
        replace(
            each, method=PREDICTOR_CORRECTOR, rules=(*each.rules, step_limit(PREDICTED_STEPS)), rescalings=0
        )
        for each in planned[: place + 1]
    ]
    confirming = replace(
        predicted[-1],
        origin=Origin.PERTURBED,
        description="from a different start",
        conditions=(follows_a_conflict,),
    )
    searching = replace(planned[place], description="from the start, with a line search")
    later = [confirming, searching, *planned[place + 1 :]]
    return [*predicted, *(replace(each, conditions=(*each.conditions, is_undecided)) for each in later)]


def plan_own_cones(pipeline: Pipeline, options: Options, start: Start) -> list[Strategy]:
    """For a model that comes with cones, and has no norms that the classic method could fall back on."""
    if is_classic(options, has_matrices=bool(pipeline.problem.layout)):
        raise OptionError(
            "method=classic cannot take second-order cones in this form; use the default method"
        )
    return plan_cones(pipeline, options, start)


def is_slow_at_tip(kinks: Kinks, attempt: Attempt) -> Stop | None:
    """A stopping rule, for norms such as √(‖u‖² + ε²) that are taken for smooth."""
    if attempt.iterates % SMOOTH_STEPS:
        return None
    cones = kinks.monotonicity.cones()[0]
    graph, nodes, constants = kinks.model.graph, kinks.norms.nodes[cones], kinks.norms.constants[cones]
    size = max(largest(node_values(graph, x)[nodes]) for x in (attempt.current.point.x, kinks.model.start))
    is_sharp = constants.min() < SHARP * size
    return Stop(StopReason.STALLED, "a root is almost as sharp as a norm") if is_sharp else None


def warning_of_long_norms(strategy: Strategy) -> Strategy:
    def minimiser(problem: Problem, context: Context, point: FirstDerivatives, guess: Guess) -> Minimiser:
        context.warn(
            f"The classic method has no cone for a norm of more than {LONGEST_ARROW} entries, "
            "and may not settle where that is 0. The default method has one."
        )
        return strategy.method.minimiser(problem, context, point, guess)

    return replace(strategy, method=replace(strategy.method, minimiser=minimiser))
