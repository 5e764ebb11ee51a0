"""Which Hessian the methods get: the model's own, or an estimate."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from pennon.driver.strategies import CLASSIC, PREDICTOR_CORRECTOR, is_classic
from pennon.driver.strategy import Strategy
from pennon.errors import OptionError
from pennon.methods.minimiser import Context, Minimiser
from pennon.methods.quasi_newton import with_estimated_hessian
from pennon.model.functions import FirstDerivatives
from pennon.model.model import Model
from pennon.model.problem import Problem
from pennon.options import Options
from pennon.reformulations.reformulation import Guess
from pennon.runtime.memory import usable_bytes

MOST_FOR_BFGS = 300  # Variables. Tuned: from here on, factorising a dense matrix costs more than it saves.
BYTES = 100  # For each entry of a dense triangle, with its factors.


def estimate_for(model: Model, options: Options) -> str:
    """The kind of estimate for a model that is to be solved without its Hessian. Raises OptionError."""
    if options.hessian == "exact":
        raise OptionError(
            "hessian=exact needs the second derivatives of the objective and of every constraint"
        )
    needs_dense = bool(model.matrices) or is_classic(options, has_matrices=False)
    if options.hessian == "lbfgs" and needs_dense:
        raise OptionError("hessian=lbfgs works with neither method=classic nor matrix inequalities; use bfgs")
    if options.hessian == "lbfgs" or (
        options.hessian == "auto" and model.n > MOST_FOR_BFGS and not needs_dense
    ):
        return "lbfgs"
    if BYTES * model.n**2 / 2 > usable_bytes():
        raise OptionError(f"hessian=bfgs would not fit in memory with {model.n:,} variables; use lbfgs")
    return "bfgs"


def with_estimates(strategies: Iterable[Strategy], kind: str) -> Iterator[Strategy]:
    """Each run of a method makes its own estimate, in the units that it is given."""

    def estimating(strategy: Strategy) -> Strategy:
        def minimiser(problem: Problem, context: Context, point: FirstDerivatives, guess: Guess) -> Minimiser:
            return strategy.method.minimiser(with_estimated_hessian(problem, kind), context, point, guess)

        return replace(strategy, method=replace(strategy.method, minimiser=minimiser))

    left_out = (CLASSIC, PREDICTOR_CORRECTOR) if kind == "lbfgs" else ()  # They have no low-rank system.
    return (estimating(each) for each in strategies if each.method not in left_out)
