"""`pennon.minimize`: the arguments and the result of SciPy's function."""

import inspect
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pennon.interfaces.in_process import solve_here
from pennon.interfaces.scipy_problem import NewEntries, SciPyProblem
from pennon.interfaces.user_code import UserCode, refuse_server, start_vector
from pennon.model.model import Model
from pennon.options import TABLE, check_given
from pennon.results.result import Result
from pennon.results.solution import Point, Record, Status

# The options of SciPy's methods, for which its `minimize` is swapped.
_RENAMED = {"maxiter": "maxsteps", "gtol": "dual_inf_tol", "ftol": "compl_inf_tol"}
_VERBOSITY = ("disp", "verbose", "iprint")
_PASSED_OVER = """
    adaptive barrier_tol c1 c2 catol direc eps eta factorization_method fatol finite_diff_rel_step hess_inv0
    initial_barrier_parameter initial_barrier_tolerance initial_constr_penalty initial_simplex
    initial_tr_radius initial_trust_radius max_trust_radius maxCGit maxcor maxfev maxfun maxls norm offset
    rescale return_all rhobeg scale sparse_jacobian stepmx workers xatol xrtol xtol
"""


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    method: object = None,
    jac: Callable[..., Any] | str | bool | None = None,
    hess: Any = None,
    hessp: Callable[..., Any] | None = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
    **more: Any,
) -> Any:
    """As `scipy.optimize.minimize`, which also takes this function as its `method`.

    The options are pennon's and Ipopt's, and SciPy's `maxiter`, `gtol`, `ftol` and `disp`. The name of one of
    SciPy's methods, and `hessp`, are passed over. The result's `pennon` is the solve's `pennon.Result`.
    """
    from scipy.optimize import OptimizeResult

    own_method = {"method": method} if isinstance(method, str) and method in TABLE["method"].choices else {}
    given = _our_options({"tol": tol, **own_method, **(options or {}), **more})
    code, start = UserCode(), start_vector(x0)
    extra = args if isinstance(args, tuple) else (args,)
    watch = _Watch(callback, code)

    def solve() -> Any:
        problem = SciPyProblem(code, fun, start, extra, jac, hess, bounds, constraints)
        while True:
            try:
                return problem, *solve_here(partial(problem.model, watch.x), watch.within(given), None, watch)
            except NewEntries:  # The patterns have grown, so the solve begins again where it was.
                watch.earlier = watch.steps

    watch.x = start
    problem, solution, model = code.run(solve)
    point = solution.point
    found = OptimizeResult(
        message=solution.message,
        success=solution.status in (Status.OPTIMAL, Status.ACCEPTABLE),
        status=solution.status.code,
        fun=point.objective if point else np.nan,
        x=point.x if point else start,
        nit=watch.earlier + solution.iterations.newton,
        nfev=code.calls["fun"],
        njev=code.calls["fun" if jac is True else "jac"],
        nhev=code.calls["hess"],
    )
    if point and model:
        found.update(problem.report(point, model))
    found.niter = found.nit
    found.pennon = Result.from_solution(solution, model)
    if check_given(given).get("derivative_test", "none") != "none":
        for text in solution.warnings:
            warnings.warn(text, _warning(), stacklevel=2)
    return found


minimize.__module__ = "pennon"


def _warning() -> type[Warning]:
    from scipy.optimize import OptimizeWarning

    return OptimizeWarning  # type: ignore[no-any-return]


def _our_options(options: Mapping[str, Any]) -> dict[str, Any]:
    refuse_server(options)
    passed_over = [name for name in options if name in _PASSED_OVER.split()]
    if passed_over:
        text = f"These options of SciPy have no effect in pennon: {', '.join(passed_over)}."
        warnings.warn(text, _warning(), stacklevel=3)
    level = max(int(options.get(name) or 0) for name in _VERBOSITY)
    others = {
        _RENAMED.get(name, name): value
        for name, value in options.items()
        if name not in (*passed_over, *_VERBOSITY) and not (name in ("gtol", "ftol") and not value)
    }
    return dict(check_given({"outlev": min(level, 2) if level > 0 else None, **others}))


class _Watch:
    """Calls the user's callback after each step, in whichever of SciPy's three forms it has."""

    x: Any

    def __init__(self, callback: Callable[..., Any] | None, code: UserCode) -> None:
        self.steps = self.earlier = 0  # In all, and before the solve last began again.
        self._callback, self._names = callback, _parameters(callback)
        self._call = code.wrapped("callback", self._stops)

    def within(self, given: dict[str, Any]) -> dict[str, Any]:
        return given | {"maxsteps": max(given.get("maxsteps", np.inf) - self.earlier, 0)}

    def __call__(self, record: Record, current: Callable[[], Point], model: Model) -> object:
        self.steps, self.x = self.earlier + record.step, current().x
        return self._callback and record.step and self._call(self.x, record)

    def _stops(self, x: Any, record: Record) -> bool:
        from scipy.optimize import OptimizeResult

        assert self._callback
        state = OptimizeResult(
            x=x, fun=record.objective, nit=self.steps, niter=self.steps, optimality=record.stationarity
        )
        try:
            if self._names == ["intermediate_result"]:
                self._callback(intermediate_result=state)
            elif len(self._names) == 2:
                return bool(self._callback(x, state))
            else:
                self._callback(x)
        except StopIteration:
            return True
        return False


def _parameters(callback: Callable[..., Any] | None) -> Sequence[str]:
    """Those that it cannot do without."""
    try:
        found = inspect.signature(callback).parameters.values() if callback else ()
    except (TypeError, ValueError):  # Some built-in functions have no signature.
        return []
    is_named = [each for each in found if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    return [each.name for each in is_named if each.default is each.empty or len(is_named) == 1]
