"""What a solve is asked for beyond its answer: checked before it, and worked out after it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pennon.derivatives.compiled import TooLarge
from pennon.errors import AnalysisRefused
from pennon.linalg.kkt import WrongInertia
from pennon.model.cache import Cache
from pennon.model.model import Model
from pennon.model.parametric import MOST_NUMBERS
from pennon.options import Options, listed
from pennon.reformulations.nonsmooth import may_have_kinks
from pennon.results.analysis import Analysis
from pennon.results.solution import Point, Solution, Status
from pennon.runtime.frozen import replaced
from pennon.runtime.heap import keep_large_blocks
from pennon.runtime.interruption import Interrupted, Watch
from pennon.sensitivity import sipopt
from pennon.sensitivity.parameter_changes import completed
from pennon.sensitivity.parameters import by_parameters


class AnalysisRequest:
    """Raises AnalysisRefused for what the model cannot give."""

    def __init__(self, model: Model, options: Options) -> None:
        # With a cache, the functions that the solve compiles serve afterwards too.
        self.model, self._options = replace(model, cache=model.cache or Cache()), options
        self._has_steps = options.run_sens == "yes" and bool(sipopt.steps(model))
        asked = {
            "option sensitivity": bool(listed(options.sensitivity)),
            f"errors={options.errors}": options.errors != "none",
            "the suffix sens_state": self._has_steps,
        }
        self._names = " and ".join(name for name, is_asked in asked.items() if is_asked)
        if not self._names:
            return
        if model.cones:
            raise AnalysisRefused(
                f"{self._names} cannot be used with cones in this form; write norms in a spec"
            )
        if asked["option sensitivity"] and not model.parametric:
            raise AnalysisRefused(
                "option sensitivity names parameters, which only a JSON spec has; an .nl file takes sIPOPT's "
                "suffixes"
            )
        if options.errors != "none":
            _check_errors(model, options.errors)

    def answered(self, solution: Solution, seconds: float, cancelled: Callable[[], bool]) -> Solution:
        """The same solution, with its analysis or a warning of why there is none."""
        if not self._names:
            return solution
        warnings: list[str] = []
        try:
            if solution.point and solution.status in (Status.OPTIMAL, Status.ACCEPTABLE):
                keep_large_blocks()
                with Watch(seconds, cancelled):
                    analysis = self._analysis(solution.point, warnings)
                return replaced(solution, analysis=analysis, warnings=(*solution.warnings, *warnings))
            cause = "the solve found no optimum"
        except Interrupted as interrupted:
            cause = "the solve was cancelled first" if interrupted.cancelled else "the time ran out first"
        except AnalysisRefused as refusal:  # Only the solution has shown it, and that is not to be lost.
            cause = str(refusal)
        except TooLarge:
            cause = "the second derivatives would not fit in memory"
        except WrongInertia:
            cause = "the KKT matrix is too ill-conditioned at the solution"
        return replaced(solution, warnings=(*solution.warnings, f"Nothing came of {self._names}: {cause}."))

    def _analysis(self, point: Point, warnings: list[str]) -> Analysis:
        model, analysis = self._with_fixed_integers(point, warnings), Analysis()
        if model.pairs:
            from pennon.sensitivity.branch import on_its_branch

            model = on_its_branch(model, point)
        if model.parametric and listed(self._options.sensitivity):
            derivatives, ranges = by_parameters(model, model.parametric, point, warnings)
            analysis = replaced(analysis, sensitivities=derivatives, sensitivity_ranges=ranges)
        if self._options.errors != "none":
            from pennon.sensitivity.covariance import covariance

            flat, names = covariance(model, point, self._options.errors, warnings), model.variable_names
            places = names.unfold(np.arange(model.n, dtype=np.float64)).astype(np.intp)
            errors = names.split(np.sqrt(np.maximum(flat.diagonal(), 0.0)))
            analysis = replaced(analysis, standard_errors=errors, covariance=flat[np.ix_(places, places)])
        if self._has_steps:
            analysis = replaced(analysis, suffixes=sipopt.predictions(model, point, warnings))
        return analysis

    def _with_fixed_integers(self, point: Point, warnings: list[str]) -> Model:
        model = completed(self.model)
        if not (model.integers and model.integers.are_enforced(self._options.integers)):
            return model
        whole = model.integers.variables
        names = model.variable_names.listed(whole.tolist(), len(whole))
        warnings.append(
            f"For {self._names}, the integers keep their values, though others may become better: {names}."
        )

        def fixed(each: Model) -> Model:
            lower, upper = each.lower.copy(), each.upper.copy()
            lower[whole] = upper[whole] = point.x[whole]
            return replace(each, lower=lower, upper=upper)

        if parametric := model.parametric:
            lower_rows, upper_rows = parametric.lower_rows.copy(), parametric.upper_rows.copy()
            lower_rows[whole] = upper_rows[whole] = -1
            parametric = replace(
                parametric, model=fixed(parametric.model), lower_rows=lower_rows, upper_rows=upper_rows
            )
        return replace(fixed(model), parametric=parametric)


def _check_errors(model: Model, kind: str) -> None:
    if (count := len(model.variable_names.unfold(model.lower))) ** 2 > MOST_NUMBERS:
        raise AnalysisRefused(
            f"errors={kind} asks for the covariance of {count:,} variables, which has {count**2:,} numbers "
            f"({8e-6 * count**2:,.0f} MB). The limit is {MOST_NUMBERS:,}"
        )
    if model.functions and kind == "least_squares":
        raise AnalysisRefused(
            "errors=least_squares needs the residuals, which callbacks do not show. With a Hessian, they can "
            "have errors=likelihood"
        )
    if model.functions and model.first_order:
        raise AnalysisRefused("errors=likelihood needs the exact Hessian, which these callbacks do not give")
    if kind == "least_squares":
        from pennon.sensitivity.squares import squares_of

        if may_have_kinks(model.graph):
            from pennon.sensitivity.kinks import with_plain_kinks

            model = with_plain_kinks(model)
        with np.errstate(all="ignore"):
            squares_of(model, np.clip(model.start, model.lower, model.upper))
