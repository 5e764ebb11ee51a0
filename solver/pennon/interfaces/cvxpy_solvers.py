"""CVXPY's two kinds of solver: for its conic form, and for its nonlinear programs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from cvxpy import constraints, settings
from cvxpy.reductions.solution import Solution as Answer
from cvxpy.reductions.solution import failure_solution
from cvxpy.reductions.solvers import utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.nlp_solvers.nlp_solver import NLPsolver, Oracles
from cvxpy.utilities.psd_utils import TriangleKind

from pennon.errors import OptionError
from pennon.interfaces.callbacks import Callbacks, solve_callbacks
from pennon.interfaces.conic_form import ConicForm, ConicProgram
from pennon.interfaces.in_process import solve_here
from pennon.interfaces.user_code import bounds_of
from pennon.linalg.arrays import Vector
from pennon.model.integers import Integers
from pennon.optimality.assessment import FEASIBLE
from pennon.options import check_given
from pennon.results.result import Result
from pennon.results.solution import Solution, Start, Status

NAME = "PENNON"
_STATUSES = {
    Status.OPTIMAL: settings.OPTIMAL,
    Status.ACCEPTABLE: settings.OPTIMAL_INACCURATE,
    Status.INFEASIBLE: settings.INFEASIBLE,
    Status.UNBOUNDED: settings.UNBOUNDED,
    Status.ITERATION_LIMIT: settings.USER_LIMIT,
    Status.TIME_LIMIT: settings.USER_LIMIT,
    Status.CANCELLED: settings.USER_LIMIT,
}


class _Named:
    def name(self) -> str:
        return NAME

    def import_solver(self) -> None:
        """It is imported already."""

    def cite(self, data: object) -> str:
        return ""


class Solver(_Named, ConicSolver):  # type: ignore[misc]
    """For `problem.solve(solver=Solver())`. Further keywords of `solve` are pennon's options."""

    __module__ = "pennon.cvxpy"

    BOUNDED_VARIABLES = MIP_CAPABLE = True
    SUPPORTED_CONSTRAINTS = (
        *ConicSolver.SUPPORTED_CONSTRAINTS,
        *(constraints.SOC, constraints.SvecPSD, constraints.ExpCone, constraints.PowCone3D),
    )
    PSD_TRIANGLE_KIND = TriangleKind.UPPER  # By columns.
    PSD_SQRT2_SCALING = True
    EXP_CONE_ORDER = (0, 1, 2)

    def supports_quad_obj(self) -> bool:
        return True

    def apply(self, problem: Any) -> tuple[Any, Any]:
        data, inverse = super().apply(problem)
        data[settings.BOOL_IDX] = [int(place[0]) for place in problem.x.boolean_idx]
        data[settings.INT_IDX] = [int(place[0]) for place in problem.x.integer_idx]
        return data, inverse

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> dict[str, Any]:
        program, options = _program(data), _options(solver_opts, verbose)
        if program.integers:
            options.setdefault("convex", 1)  # CVXPY has shown that, and it makes the bound a proof.
        form, cache, start = ConicForm(program), {} if solver_cache is None else solver_cache, None
        names = form.model.variable_names, form.model.row_names
        if warm_start and cache.get(NAME, (None,))[0] == names:
            start = cache[NAME][1]
        solution, model = solve_here(lambda _: form.model, options, start)
        found, point = _outcome(solution, model), solution.point
        if solution.status in (Status.INFEASIBLE, Status.FAILED) and not solution.search:
            return found | _certified(program, options, solution)
        if point:
            found["x"], found["z"] = form.solution(point)
            if solution.status is Status.OPTIMAL:
                cache[NAME] = names, Start(point.x, point.duals, point.bound_duals, point.penalty)
        if solution.search:  # CVXPY expects no duals of it.
            found.pop("z", None)
        return found

    def invert(self, found: dict[str, Any], inverse: Any) -> Any:
        duals: dict[int, Any] = {}
        if "z" in found and found["status"] != settings.UNBOUNDED:
            parts = np.split(found["z"], [inverse[self.DIMS].zero])
            for part, kind in zip(parts, (self.EQ_CONSTR, self.NEQ_CONSTR), strict=True):
                duals |= utilities.get_dual_values(part, utilities.extract_dual_value, inverse[kind])
        if found["status"] not in settings.SOLUTION_PRESENT:
            return failure_solution(found["status"], found["stats"], duals)
        value = found["value"] + inverse[settings.OFFSET]
        return Answer(found["status"], value, {inverse[self.VAR_ID]: found["x"]}, duals, found["stats"])


def _program(data: Mapping[str, Any]) -> ConicProgram:
    dims, c = data[ConicSolver.DIMS], data[settings.C]
    lower, upper = data[settings.LOWER_BOUNDS], data[settings.UPPER_BOUNDS]
    p, a, b = data.get(settings.P), data[settings.A], data[settings.B]
    lower, upper = (np.array(side) for side in bounds_of("the variables' bounds", lower, upper, len(c)))
    binary = data[settings.BOOL_IDX]
    lower[binary], upper[binary] = np.maximum(lower[binary], 0.0), np.minimum(upper[binary], 1.0)
    integers = Integers.of({*binary, *data[settings.INT_IDX]}, by_default=True)
    cones = dims.zero, dims.nonneg, dims.soc, dims.psd, dims.exp, dims.p3d
    return ConicProgram(p, c, a, b, lower, upper, *cones, integers)


def _certified(program: ConicProgram, options: dict[str, Any], first: Solution) -> dict[str, Any]:
    """CVXPY's solvers give Farkas's certificate as the duals of an infeasible problem. It takes a solve."""
    form, seconds = ConicForm(program.relaxed()), options.get("timelimit", np.inf) - first.seconds
    solution, _ = solve_here(lambda _: form.model, options | {"outlev": 0, "timelimit": max(seconds, 1e-9)})
    if not (solution.point and solution.status is Status.OPTIMAL and solution.point.objective > FEASIBLE):
        return {}
    return {"status": settings.INFEASIBLE, "z": program.certificate(form.solution(solution.point)[1])}


class NonlinearSolver(_Named, NLPsolver):  # type: ignore[misc]
    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> dict[str, Any]:
        options = _options(solver_opts, verbose)
        methods = _Methods(data["problem"], has_hessian=options.get("hessian") not in ("bfgs", "lbfgs"))
        binary, integer = (_marked(data["_bounds"].main_var, kind) for kind in ("boolean", "integer"))
        lower = np.where(binary, np.maximum(data["lb"], 0.0), data["lb"])
        upper = np.where(binary, np.minimum(data["ub"], 1.0), data["ub"])
        problem = Callbacks(methods, data["x0"], lower, upper, data["cl"], data["cu"])
        integers = Integers.of(np.flatnonzero(binary | integer).tolist(), by_default=True)
        solution, model = solve_callbacks(problem, options, integers=integers)
        return _outcome(solution, model) | {"x": solution.point and solution.point.x}

    def invert(self, found: dict[str, Any], inverse: Any) -> Any:
        if "all_objs_from_best_of" in found:
            found["stats"][settings.EXTRA_STATS] = {"all_objs_from_best_of": found["all_objs_from_best_of"]}
        if found["status"] not in settings.SOLUTION_PRESENT:
            return failure_solution(found["status"], found["stats"])
        values = {}
        for key, first in inverse.var_offsets.items():
            shape = inverse.var_shapes[key]
            values[key] = found["x"][first : first + np.prod(shape, dtype=int)].reshape(shape, order="F")
        return Answer(found["status"], found["value"] + inverse.offset, values, {}, found["stats"])


def _marked(variables: list[Any], attribute: str) -> Any:
    """The elements that have it. It is true for a whole variable, or else lists its places."""
    marks = [np.zeros(variable.shape, np.bool_) for variable in variables]
    for mark, variable in zip(marks, variables, strict=True):
        places = variable.attributes[attribute]
        mark[places if isinstance(places, bool) else tuple(places)] = True
    return np.concatenate([mark.ravel("F") for mark in marks])


class _Methods:
    """CVXPY's oracles differentiate at the point that they last evaluated, whatever point they are given."""

    def __init__(self, problem: Any, *, has_hessian: bool) -> None:
        self._oracles, self._x = Oracles(problem, verbose=False, use_hessian=has_hessian), np.zeros(0)
        self.jacobianstructure = self._oracles.jacobianstructure
        self.hessianstructure = self._oracles.hessianstructure

    def objective(self, x: Vector) -> Any:
        return self._at(x)[0]

    def constraints(self, x: Vector) -> Any:
        return self._at(x)[1]

    def gradient(self, x: Vector) -> Any:
        return self._slopes_at(x)[0]

    def jacobian(self, x: Vector) -> Any:
        return self._slopes_at(x)[1]

    def hessian(self, x: Vector, y: Vector, weight: float) -> Any:
        self._slopes_at(x)
        return self._oracles.hessian(x, y, weight)

    def _at(self, x: Vector) -> tuple[Any, Any]:
        if not np.array_equal(x, self._x):
            self._x, self._values = x, (self._oracles.objective(x), self._oracles.constraints(x))
            self._slopes: tuple[Any, Any] | None = None
        return self._values

    def _slopes_at(self, x: Vector) -> tuple[Any, Any]:
        self._at(x)
        self._slopes = self._slopes or (self._oracles.gradient(x), self._oracles.jacobian(x))
        return self._slopes


def _options(given: Mapping[str, object] | None, verbose: bool) -> dict[str, Any]:
    own = {name: value for name, value in (given or {}).items() if name != "use_quad_obj"}
    if own.get("server"):
        raise OptionError("the solver for CVXPY works in this process, and has no option server")
    return dict(check_given({"outlev": 2 if verbose else 0, **own}))


def _outcome(solution: Solution, model: Any) -> dict[str, Any]:
    status, point = _STATUSES.get(solution.status, settings.SOLVER_ERROR), solution.point
    if status == settings.USER_LIMIT and solution.search and solution.search.gap == np.inf:
        status = settings.SOLVER_ERROR  # CVXPY would round the relaxation's point, and take it for an answer.
    stats = {
        settings.SOLVE_TIME: solution.seconds,
        settings.NUM_ITERS: solution.iterations.newton,
        settings.EXTRA_STATS: Result.from_solution(solution, model),
    }
    return {
        "status": status if point else settings.SOLVER_ERROR,
        "value": point and point.objective,
        "stats": stats,
    }
