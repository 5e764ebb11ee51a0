"""The functions, bounds and constraints that SciPy's `minimize` takes, as a Model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pennon.derivatives.differences import Scheme
from pennon.derivatives.opaque import Block, SecondOrder
from pennon.errors import ModelError
from pennon.interfaces.user_code import (
    Places,
    UserCode,
    bounds_of,
    entries_of,
    numbers,
    opaque_model,
    vector_function,
)
from pennon.linalg.arrays import Mask, Vector, full_pattern
from pennon.linalg.products import product
from pennon.model.model import Model
from pennon.options import Options
from pennon.results.solution import Point

SMALL = 10_000  # Entries. Up to here a matrix is taken for dense, whatever is 0 in it at the start.
_SCHEMES: dict[object, Scheme] = {
    None: "forward",
    False: "forward",
    "2-point": "forward",
    "3-point": "central",
    "cs": "complex",
}


class NewEntries(Exception):
    """A sparse matrix has come with an entry that none had before it."""


class _Matrix:
    """A sum of matrices that the user returns. SciPy asks for no pattern, so it is what has been seen."""

    def __init__(self, shape: tuple[int, int], *, triangle: bool = False) -> None:
        self._shape, self._triangle = shape, triangle
        is_small = shape[0] * shape[1] <= SMALL
        self.places = Places.full(*shape, triangle=triangle) if is_small else Places((), (), shape)

    def begin_with(self, name: str, matrix: Any, is_free: Mask) -> None:
        """A row that is flat at the start gets an entry too, or presolve would take it for a constant."""
        rows, columns, _ = entries_of(name, matrix, self._shape)
        flat = np.setdiff1d(np.arange(self._shape[0]), rows[is_free[columns]])
        self._add(np.append(rows, flat), np.append(columns, np.full(len(flat), is_free.argmax())))

    def entries(self, terms: list[tuple[str, Any, float]]) -> Vector:
        """Each term is a function's name, its matrix and a weight. It makes room before it raises."""
        each = [entries_of(name, matrix, self._shape, triangle=self._triangle) for name, matrix, _ in terms]
        rows, columns = (np.concatenate([np.zeros(0, int), *(part[k] for part in each)]) for k in (0, 1))
        values = np.concatenate(
            [np.zeros(0), *(part[2] * term[2] for part, term in zip(each, terms, strict=True))]
        )
        if (found := self.places.of_entries(rows, columns, values)) is not None:
            return found
        self._add(rows, columns)
        raise NewEntries

    def _add(self, rows: NDArray[Any], columns: NDArray[Any]) -> None:
        old = self.places.pattern
        self.places = Places(np.append(old.rows(), rows), np.append(old.columns, columns), self._shape)


@dataclass
class _Constraint:
    name: str
    block: Callable[[], Block]
    lower: Vector
    upper: Vector
    hessian: Callable[..., Any] | None = None
    is_linear: bool = False


class SciPyProblem:
    def __init__(
        self,
        code: UserCode,
        fun: Callable[..., Any],
        start: Vector,
        extra: tuple[Any, ...],
        jac: Any,
        hess: Any,
        bounds: Any,
        constraints: Any,
    ) -> None:
        self._code, self._n = code, len(start)
        self._bounds, self._has_bounds = _variable_bounds(bounds, self._n), bounds is not None
        for j in np.flatnonzero(self._bounds[0] > self._bounds[1]):
            raise ModelError(f"the upper bound of x[{j}] is less than its lower bound")
        self._inside = np.minimum(np.maximum(start, self._bounds[0]), self._bounds[1])
        self._objective = self._objective_block(code.wrapped("fun", fun, *extra), jac, extra)
        self._hess = code.wrapped("hess", hess, *extra) if callable(hess) else None
        is_one = isinstance(constraints, Mapping) or hasattr(constraints, "lb")
        listed = [constraints] if is_one else list(() if constraints is None else constraints)
        self._constraints = [self._constraint(f"constraints[{k}]", each) for k, each in enumerate(listed)]
        self._hessian = _Matrix((self._n, self._n), triangle=True) if self._hess else None

    def model(self, start: Vector, options: Options) -> Model:
        """Its functions may raise NewEntries. It then has to be made again."""
        each, second_order = self._constraints, None
        if self._hessian and all(own.is_linear or own.hessian for own in each):
            second_order = SecondOrder(self._hessian.places.pattern, self._second_derivatives)
        lower = np.concatenate([np.zeros(0), *(own.lower for own in each)])
        upper = np.concatenate([np.zeros(0), *(own.upper for own in each)])
        blocks = [self._objective, *(own.block() for own in each if len(own.lower))]
        return opaque_model(blocks, second_order, start, self._bounds, (lower, upper), options)

    def report(self, point: Point, model: Model) -> dict[str, Any]:
        """The fields of the results of SLSQP and trust-constr, each with its own sign of the multipliers."""
        assert model.functions
        x, c, y = point.x, point.constraints, point.duals
        excess = np.concatenate((model.lower - x, x - model.upper, model.row_lower - c, c - model.row_upper))
        is_equality = model.row_lower == model.row_upper
        return {
            "jac": model.functions.derivatives(model.functions.values(x)).gradient,
            "maxcv": float(excess.max(initial=0.0)),
            "constr_violation": float(excess.max(initial=0.0)),
            "optimality": point.residuals.stationarity,
            "constr": self._split(c) + [x] * self._has_bounds,
            "v": self._split(-y) + [-point.bound_duals] * self._has_bounds,
            "multipliers": np.append(y[is_equality], np.abs(y[~is_equality])),
        }

    def _split(self, by_row: Vector) -> list[Vector]:
        return np.split(by_row, np.cumsum([len(own.lower) for own in self._constraints], dtype=int))[:-1]

    def _second_derivatives(self, x: Vector, y: Vector, weight: float) -> Vector:
        assert self._hess
        assert self._hessian
        terms = [("hess", self._hess(x), weight)] if weight else []
        for own, v in zip(self._constraints, self._split(y), strict=True):
            if own.hessian and v.any():
                terms.append((f"{own.name}.hess", own.hessian(x, v), 1.0))
        return self._hessian.entries(terms)

    def _objective_block(self, fun: Callable[..., Any], jac: Any, extra: tuple[Any, ...]) -> Block:
        pattern = full_pattern(1, self._n)
        if jac is not True:
            gradient = callable(jac) and vector_function(
                "jac", self._code.wrapped("jac", jac, *extra), self._n
            )
            return Block(vector_function("fun", fun, 1), pattern, gradient or _scheme("jac", jac))
        both = _remembering(lambda x: _pair(fun(x)))
        return Block(
            vector_function("fun", lambda x: both(x)[0], 1),
            pattern,
            vector_function("fun, as its gradient,", lambda x: both(x)[1], self._n),
        )

    def _constraint(self, name: str, given: Any) -> _Constraint:
        if hasattr(given, "A"):
            return self._linear(name, given)
        sparsity = hess = None
        if isinstance(given, Mapping):
            if (kind := str(given.get("type")).lower()) not in ("eq", "ineq") or "fun" not in given:
                raise ModelError(f"{name} needs a 'fun', and a 'type' of 'eq' or 'ineq'")
            fun, jac, extra = given["fun"], given.get("jac"), tuple(given.get("args", ()))
            lower, upper = 0, 0 if kind == "eq" else None
        elif hasattr(given, "fun"):
            fun, jac, hess, extra, lower, upper = given.fun, given.jac, given.hess, (), given.lb, given.ub
            sparsity = given.finite_diff_jac_sparsity
        else:
            raise TypeError(f"{name} must be a dict, a LinearConstraint or a NonlinearConstraint")
        own = self._code.wrapped(f"{name}.fun", fun, *extra)
        first = _remembering(lambda x: numbers(f"{name}.fun", own(x), may_be_complex=x.dtype.kind == "c"))
        shape = first(self._inside).size, self._n
        values = vector_function(f"{name}.fun", lambda x: first(x).ravel(), shape[0])
        if callable(jac):
            matrix, jacobian = _Matrix(shape), _remembering(self._code.wrapped(f"{name}.jac", jac, *extra))
            if not len(matrix.places.pattern.columns) and shape[0]:
                matrix.begin_with(f"{name}.jac", jacobian(self._inside), self._bounds[0] < self._bounds[1])

            def block() -> Block:
                return Block(
                    values, matrix.places.pattern, lambda x: matrix.entries([(f"{name}.jac", jacobian(x), 1)])
                )
        else:
            pattern, scheme = full_pattern(*shape) if sparsity is None else None, _scheme(f"{name}.jac", jac)
            known = pattern or Places(*entries_of(f"{name}'s sparsity", sparsity, shape)[:2], shape).pattern

            def block() -> Block:
                return Block(values, known, scheme)

        hessian = self._code.wrapped(f"{name}.hess", hess) if callable(hess) else None
        return _Constraint(name, block, *bounds_of(f"the bounds of {name}", lower, upper, shape[0]), hessian)

    def _linear(self, name: str, given: Any) -> _Constraint:
        shape = given.A.shape
        if shape[1] != self._n:
            raise ModelError(f"{name}.A has {shape[1]:,} columns, but x0 has {self._n:,} elements")
        rows, columns, listed = entries_of(f"{name}.A", given.A, shape)
        places = Places(rows, columns, shape)
        entries = places.of_list(listed)
        block = Block(lambda x: product(places.pattern, entries, x), places.pattern, lambda _: entries, True)
        bounds = bounds_of(f"the bounds of {name}", given.lb, given.ub, shape[0])
        return _Constraint(name, lambda: block, *bounds, is_linear=True)


def _variable_bounds(bounds: Any, n: int) -> tuple[Vector, Vector]:
    if bounds is None or hasattr(bounds, "lb"):
        return bounds_of("the bounds", getattr(bounds, "lb", None), getattr(bounds, "ub", None), n)
    try:
        pairs = [[None if side is None else np.asarray(side).item() for side in pair] for pair in bounds]
        lower, upper = zip(*pairs, strict=True) if pairs else (None, None)
    except (TypeError, ValueError):
        raise ModelError("bounds must be a Bounds, or a pair (min, max) for each variable") from None
    return bounds_of("the lower and the upper bounds", lower, upper, n)


def _scheme(name: str, given: object) -> Scheme:
    if not isinstance(given, str | bool | None) or given not in _SCHEMES:
        raise ModelError(f"{name} must be a function, '2-point', '3-point' or 'cs', not {given!r:.40}")
    return _SCHEMES[given]


def _pair(returned: Any) -> tuple[Vector, Vector]:
    if not isinstance(returned, tuple | list) or len(returned) != 2:
        raise ModelError("with jac=True, fun must return the value and the gradient")
    return numbers("fun", returned[0]), numbers("fun", returned[1])


def _remembering(function: Callable[[Vector], Any]) -> Callable[[Vector], Any]:
    """It is not called twice in a row at the same point."""
    last: list[Any] = [None, None]

    def call(x: Vector) -> Any:
        if last[0] is None or not np.array_equal(last[0], x):
            last[:] = x, function(x)
        return last[1]

    return call
