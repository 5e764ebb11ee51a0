"""A solver that is made and called as those of CasADi's `nlpsol` are."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import casadi
import numpy as np

from pennon.errors import ModelError, OptionError
from pennon.interfaces.callbacks import Callbacks, solve_callbacks
from pennon.interfaces.casadi_graph import NotInGraph, ParametricGraph, translated
from pennon.interfaces.in_process import solve_here
from pennon.linalg.arrays import Vector
from pennon.model.cache import Cache
from pennon.model.integers import Integers
from pennon.model.model import Model
from pennon.model.names import Names
from pennon.options import check_given
from pennon.results.result import Result
from pennon.results.solution import Solution, Start, Status

# Each argument, with what it is as long as, and its default.
_INPUTS = {
    "x0": ("x", 0.0),
    "p": ("p", 0.0),
    "lbx": ("x", -np.inf),
    "ubx": ("x", np.inf),
    "lbg": ("g", -np.inf),
    "ubg": ("g", np.inf),
    "lam_x0": ("x", 0.0),
    "lam_g0": ("g", 0.0),
}
_OUTPUTS = ("x", "f", "g", "lam_x", "lam_g", "lam_p")
# In the words of CasADi's Ipopt, which scripts compare with.
_RETURNS = {
    Status.OPTIMAL: ("Solve_Succeeded", "SUCCESS"),
    Status.ACCEPTABLE: ("Solved_To_Acceptable_Level", "SUCCESS"),
    Status.INFEASIBLE: ("Infeasible_Problem_Detected", "INFEASIBLE"),
    Status.UNBOUNDED: ("Diverging_Iterates", "UNKNOWN"),
    Status.ITERATION_LIMIT: ("Maximum_Iterations_Exceeded", "LIMITED"),
    Status.TIME_LIMIT: ("Maximum_WallTime_Exceeded", "LIMITED"),
    Status.CANCELLED: ("User_Requested_Stop", "LIMITED"),
}
# CasADi's own options that bear only on how it evaluates and reports.
_PASSED_OVER = """
    bound_consistency calc_f calc_g calc_lam_x calc_multipliers compiler detect_simple_bounds equality
    eval_errors_fatal jit jit_cleanup jit_options no_nlp_grad print_time record_time show_eval_warnings
    verbose verbose_init warn_initial_bounds
"""


def nlpsol(name: str, *arguments: Any) -> "Solver":
    """`nlpsol(name, nlp, options)`, where `nlp` has the SX or MX expressions x, f, and perhaps g and p.

    As in CasADi, the name of a solver may follow `name`, and is passed over. The options are pennon's and
    Ipopt's: as they are, under "ipopt" or "pennon", or as in "ipopt.tol".
    """
    return Solver(name, *arguments[bool(arguments and isinstance(arguments[0], str)) :])


nlpsol.__module__ = "pennon.casadi"


class Solver:
    def __init__(self, name: str, nlp: Mapping[str, Any], options: Mapping[str, Any] | None = None) -> None:
        own = _flat(options or {})
        expands, self._has_lam_p = own.pop("expand", True), own.pop("calc_lam_p", True)
        self._name, self._raises = name, own.pop("error_on_fail", False)
        discrete = np.ravel(own.pop("discrete", ()))
        self._integers = Integers.of(np.flatnonzero(discrete).tolist(), by_default=True)
        self._options, self._function = check_given(own), _function(nlp)
        if self._options.get("server"):
            raise OptionError("the solver for CasADi works in this process, and has no option server")
        self._sizes = {
            "x": self._function.nnz_in(0),
            "p": self._function.nnz_in(1),
            "g": self._function.nnz_out(1),
        }
        if self._integers and len(discrete) != self._sizes["x"]:
            raise OptionError(f"discrete has {len(discrete):,} elements, but x has {self._sizes['x']:,}")
        self._names = Names(("x",), ((self._sizes["x"],),)), Names(("g",), ((self._sizes["g"],),))
        self._graph: ParametricGraph | None = None
        if expands or self._function.is_a("SXFunction"):
            with suppress(RuntimeError, NotInGraph):  # CasADi raises the first for what it cannot expand.
                self._graph = translated(self._function.expand())
        self._cache = Cache()
        self._last: tuple[Solution, Model | None] | None = None

    def name(self) -> str:
        return self._name

    def call(self, arguments: Mapping[str, Any]) -> dict[str, Any]:
        return self._solved(arguments)

    def __call__(self, *listed: Any, **named: Any) -> Any:
        """With keywords it returns a dict, and with all eight arguments in order a tuple."""
        if not listed:
            return self._solved(named)
        if named or len(listed) != len(_INPUTS):
            raise TypeError(f"give keywords alone, or all of {', '.join(_INPUTS)} in this order")
        found = self._solved(dict(zip(_INPUTS, listed, strict=True)))
        return tuple(found[name] for name in _OUTPUTS)

    def stats(self) -> dict[str, Any]:
        """Of the last call. "pennon" is its `pennon.Result`."""
        if self._last is None:
            raise RuntimeError("there are no stats before the first call")
        solution = self._last[0]
        words, kind = _RETURNS.get(solution.status, ("Error_In_Step_Computation", "UNKNOWN"))
        return {
            "success": kind == "SUCCESS",
            "return_status": words,
            "unified_return_status": f"SOLVER_RET_{kind}",
            "iter_count": solution.iterations.newton,
            "t_wall_total": solution.seconds,
            "pennon": Result.from_solution(*self._last),
        }

    def _solved(self, arguments: Mapping[str, Any]) -> dict[str, Any]:
        if unknown := arguments.keys() - _INPUTS.keys():
            raise TypeError(f"unknown argument {min(unknown)}; the arguments are {', '.join(_INPUTS)}")
        x0, p, lbx, ubx, lbg, ubg, lam_x0, lam_g0 = (
            self._vector(name, arguments.get(name)) for name in _INPUTS
        )
        start = Start(x0, -lam_g0, -lam_x0) if lam_g0.any() or lam_x0.any() else Start(x0)
        if own := self._graph:
            model = Model(
                own.at(p),
                own.objective,
                False,
                own.rows,
                lbg,
                ubg,
                lbx,
                ubx,
                x0,
                *self._names,
                integers=self._integers,
                cache=self._cache,
            )
            self._last = solve_here(lambda _: model, self._options, start)
        else:
            self._methods.p = p
            self._last = solve_callbacks(
                Callbacks(self._methods, x0, lbx, ubx, lbg, ubg),
                self._options,
                start,
                integers=self._integers,
            )
        solution = self._last[0]
        if self._raises and solution.status not in (Status.OPTIMAL, Status.ACCEPTABLE):
            raise RuntimeError(f"{self._name} did not succeed: {solution.message}")
        values: list[Any]
        if point := solution.point:
            values = [point.x, point.objective, point.constraints, -point.bound_duals, -point.duals]
        else:
            values = [x0, np.nan, np.full(len(lbg), np.nan), lam_x0, lam_g0]
        x, f, g, lam_x, lam_g = map(casadi.DM, values)
        lam_p = self._lam_p(x, p, lam_g) if self._lam_p else casadi.DM.zeros(len(p))
        return {"f": f, "g": g, "lam_g": lam_g, "lam_p": lam_p, "lam_x": lam_x, "x": x}

    def _vector(self, name: str, given: Any) -> Vector:
        like, default = _INPUTS[name]
        if isinstance(given, casadi.SX | casadi.MX):
            raise TypeError(f"{name} must be numbers: this solver cannot be part of an expression")
        if isinstance(given, list) and any(isinstance(each, casadi.DM) for each in given):
            given = casadi.vertcat(*given)
        plain = np.array(
            () if given is None else given if isinstance(given, _PLAIN) else casadi.DM(given).full(), float
        )
        if plain.size not in (0, 1, size := self._sizes[like]):
            whose = f"the problem's {like}" if like == name else like
            raise ModelError(f"{name} has {plain.size:,} elements, but {whose} has {size:,}")
        if np.isnan(plain).any() or (not default and np.isinf(plain).any()):
            raise ModelError(f"{name} has an element that is not a finite number")
        return np.full(size, plain.ravel("F") if plain.size else default)

    @cached_property
    def _methods(self) -> "_Methods":
        return _Methods(self._function)

    @cached_property
    def _lam_p(self) -> Any:
        """CasADi's is minus the Lagrangian's gradient by p."""
        if self._sizes["p"] and self._has_lam_p:
            x, p, y, f, g = _expressions(self._function)
            with suppress(RuntimeError):
                return casadi.Function("lam_p", [x, p, y], [-casadi.gradient(f + casadi.dot(y, g), p)])
        return None


_PLAIN = (np.ndarray, list, tuple, int, float)


class _Methods:
    """Those of a `Callbacks`, with the derivatives that CasADi can give."""

    p: Vector

    def __init__(self, function: Any) -> None:
        x, p, y, f, g = _expressions(function)
        weight = type(x).sym("weight")
        self._add("objective", [x, p], f)
        self._add("constraints", [x, p], g)
        with suppress(RuntimeError):
            self._add("gradient", [x, p], casadi.densify(casadi.gradient(f, x)))
        with suppress(RuntimeError):
            self._add("jacobian", [x, p], casadi.jacobian(g, x), is_sparse=True)
        with suppress(RuntimeError):
            hessian = casadi.tril(casadi.hessian(weight * f + casadi.dot(y, g), x)[0])
            self._add("hessian", [x, p, y, weight], hessian, is_sparse=True)

    def _add(self, name: str, inputs: list[Any], output: Any, *, is_sparse: bool = False) -> None:
        function = casadi.Function(name, inputs, [output])
        setattr(self, name, lambda x, *others: function(x, self.p, *others).nonzeros())
        if is_sparse:
            setattr(self, f"{name}structure", output.sparsity().get_triplet)


def _expressions(function: Any) -> tuple[Any, ...]:
    """x, p, the multipliers, f and g."""
    x, p = function.sx_in() if function.is_a("SXFunction") else function.mx_in()
    f, g = function.call([x, p], True)
    return x, p, type(x).sym("y", g.numel()), f, g


def _function(nlp: Mapping[str, Any]) -> Any:
    if not isinstance(nlp, Mapping) or not isinstance(nlp.get("x"), casadi.SX | casadi.MX):
        raise ModelError('the problem must be a dict with the SX or MX variables under "x"')
    if unknown := nlp.keys() - {"x", "p", "f", "g"}:
        raise ModelError(f"the problem has the entry {min(unknown)!r}; it may have x, p, f and g")
    kind = type(nlp["x"])
    x, p, f, g = (casadi.vec(kind(nlp.get(name, kind(int(name == "f"), 1)))) for name in "xpfg")
    if f.numel() != 1:
        raise ModelError(f"f must be a scalar, but has {f.numel():,} elements")
    return casadi.Function("nlp", [x, p], [casadi.densify(f), casadi.densify(g)])


def _flat(options: Mapping[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in options.items():
        if name in ("ipopt", "pennon"):
            flat |= value
        elif name not in _PASSED_OVER.split():
            flat[name.removeprefix("ipopt.").removeprefix("pennon.")] = value
    return flat
