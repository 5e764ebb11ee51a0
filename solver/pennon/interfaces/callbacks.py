"""`pennon.Callbacks`: a problem as an object with cyipopt's methods."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pennon.derivatives.opaque import Block, SecondOrder
from pennon.errors import ModelError
from pennon.interfaces.in_process import Watcher, solve_here
from pennon.interfaces.user_code import (
    Places,
    UserCode,
    bounds_of,
    entries_of,
    opaque_model,
    refuse_server,
    start_vector,
    vector_function,
)
from pennon.linalg.arrays import Vector, full_pattern
from pennon.model.integers import Integers
from pennon.model.model import Model
from pennon.options import Options
from pennon.results.result import Result
from pennon.results.solution import Point, Record, Solution, Start


class Callbacks:
    """Minimise `problem_obj.objective(x)` subject to lb ≤ x ≤ ub and cl ≤ `constraints(x)` ≤ cu.

    `pennon.solve` takes it. The object's other methods are cyipopt's, and each is optional: `gradient`,
    `jacobian`, `jacobianstructure`, `hessian`, `hessianstructure` and `intermediate`. A missing first
    derivative comes from finite differences, and a missing Hessian from BFGS.
    """

    __module__ = "pennon"

    def __init__(
        self,
        problem_obj: object,
        x0: ArrayLike,
        lb: ArrayLike | None = None,
        ub: ArrayLike | None = None,
        cl: ArrayLike | None = None,
        cu: ArrayLike | None = None,
    ) -> None:
        self._object, self._start = problem_obj, start_vector(x0)
        self._bounds = bounds_of("lb and ub", lb, ub, len(self._start))
        m = max((np.size(side) for side in (cl, cu) if side is not None), default=0)
        self._row_bounds = bounds_of("cl and cu", cl, cu, m)
        for name in ("objective", "constraints")[: 2 if m else 1]:
            if not callable(getattr(problem_obj, name, None)):
                raise ModelError(f"the problem's object has no method {name}")
        if cl is None and cu is None and callable(getattr(problem_obj, "constraints", None)):
            raise ModelError("the problem's object has constraints, so give cl, cu or both, even if empty")


def solve_callbacks(
    problem: Callbacks,
    options: Mapping[str, object],
    start: Start | Result | Mapping[str, Any] | None = None,
    watcher: Watcher | None = None,
    integers: Integers | None = None,
) -> tuple[Solution, Model | None]:
    refuse_server(options)
    code = UserCode()
    methods = _Methods(problem._object, code)
    intermediate = methods.get("intermediate")

    def watch(record: Record, current: Callable[[], Point], model: Model) -> object:
        if watcher and watcher(record, current, model):
            return True
        if not intermediate:
            return False
        errors, length = (record.feasibility, record.stationarity), record.step_length
        goes_on = intermediate(
            0, record.step, record.objective, *errors, record.penalty, 0.0, 0.0, length, length, 0
        )
        return goes_on is not None and not goes_on

    def read(settings: Options) -> Model:
        model = _model(problem, methods, settings)
        return replace(model, integers=integers) if integers else model

    solution, model = code.run(lambda: solve_here(read, options, start, watch))
    counted = ("objective", "gradient", "constraints", "jacobian", "hessian")
    return replace(solution, evaluations={name: code.calls[name] for name in counted}), model


class _Methods:
    def __init__(self, owner: object, code: UserCode) -> None:
        self._owner, self._code = owner, code

    def get(self, name: str) -> Callable[..., Any] | None:
        method = getattr(self._owner, name, None)
        return None if method is None else self._code.wrapped(name, method)

    def vector(self, name: str, size: int) -> Callable[..., Vector] | None:
        method = self.get(name)
        return method and _with_nan(vector_function(name, method, size), size)

    def places(self, name: str, shape: tuple[int, int], *, triangle: bool = False) -> Places:
        if not (structure := self.get(name)) or (listed := structure()) is None:
            return Places.full(*shape, triangle=triangle)
        try:
            rows, columns = indices = np.array([np.ravel(each) for each in listed], float)
        except (TypeError, ValueError):
            raise ModelError(
                f"{name} must return the rows and the columns, as two equally long arrays"
            ) from None
        if not ((indices >= 0) & (indices % 1 == 0) & (indices < np.array(shape)[:, None])).all():
            raise ModelError(f"{name} must return indices, from 0, into a matrix of shape {shape}")
        if triangle:
            rows, columns = np.maximum(rows, columns), np.minimum(rows, columns)
        return Places(rows, columns, shape)

    def matrix(self, name: str, places: Places, *, triangle: bool = False) -> Callable[..., Vector] | None:
        """It may return the listed entries, or else the matrix itself."""
        if not (method := self.get(name)):
            return None
        as_list = vector_function(name, lambda _, returned: returned, places.listed)

        def entries(x: Vector, *others: object) -> Vector:
            returned = method(x, *others)
            if getattr(returned, "shape", None) != places.shape and np.shape(returned) != places.shape:
                return places.of_list(as_list(x, returned))
            found = places.of_entries(*entries_of(name, returned, places.shape, triangle=triangle))
            if found is None:
                raise ModelError(f"{name} returned an entry that {name}structure does not list")
            return found

        return _with_nan(entries, len(places.pattern.columns))


def _with_nan(function: Callable[..., Vector], size: int) -> Callable[..., Vector]:
    """cyipopt has an exception by which a method says that it is undefined at a point."""

    def call(*arguments: object) -> Vector:
        try:
            return function(*arguments)
        except ArithmeticError as error:
            if type(error).__name__ != "CyIpoptEvaluationError":
                raise
            return np.full(size, np.nan)

    return call


def _model(problem: Callbacks, methods: _Methods, options: Options) -> Model:
    n, m = len(problem._start), len(problem._row_bounds[0])
    objective, constraints = methods.vector("objective", 1), methods.vector("constraints", m)
    assert objective
    blocks = [Block(objective, full_pattern(1, n), methods.vector("gradient", n) or "forward")]
    if m and constraints:
        places = methods.places("jacobianstructure", (m, n))
        blocks.append(Block(constraints, places.pattern, methods.matrix("jacobian", places) or "forward"))
    second_order = None
    if methods.get("hessian"):
        places = methods.places("hessianstructure", (n, n), triangle=True)
        hessian = methods.matrix("hessian", places, triangle=True)
        second_order = hessian and SecondOrder(places.pattern, hessian)
    return opaque_model(blocks, second_order, problem._start, problem._bounds, problem._row_bounds, options)
