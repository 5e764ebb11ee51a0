"""Calls the user's functions: under their own NumPy settings, counted, and with what they return checked."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextvars import copy_context
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pennon.derivatives.opaque import Block, OpaqueFunctions, SecondOrder
from pennon.errors import ModelError, OptionError
from pennon.linalg.arrays import Pattern, Vector, full_pattern
from pennon.model.constants import finite_or_absent
from pennon.model.graph import Graph
from pennon.model.model import Model
from pennon.model.names import Names
from pennon.model.operations import Op
from pennon.options import Options

_T = TypeVar("_T")
NOT_FOR_A_SERVER = (
    "callbacks are code in this process, and never go to a server; solve them here, "
    "or write the model as a spec or an .nl file"
)


class _Stopped(BaseException):
    """Carries the user's StopIteration through our generators, which would make a RuntimeError of it."""


class UserCode:
    """That of one solve. Make it before the solve begins, when NumPy's settings are still the caller's."""

    def __init__(self) -> None:
        self.calls: Counter[str] = Counter()
        self._context = copy_context()

    def wrapped(self, name: str, function: Callable[..., Any], *extra: object) -> Callable[..., Any]:
        """The function gets copies of our arrays, and `extra` after them."""
        if not callable(function):
            raise TypeError(f"{name} must be a function, not {type(function).__name__}")

        def call(*arguments: object) -> Any:
            self.calls[name] += 1
            own = [each.copy() if isinstance(each, np.ndarray) else each for each in arguments]
            try:
                return self._context.run(function, *own, *extra)
            except StopIteration as error:
                raise _Stopped(error) from None

        return call

    def run(self, solve: Callable[[], _T]) -> _T:
        try:
            return solve()
        except _Stopped as stopped:
            error: StopIteration = stopped.args[0]
        raise error


def refuse_server(options: Mapping[str, object]) -> None:
    if any(name.lower() == "server" and value for name, value in options.items()):
        raise OptionError(NOT_FOR_A_SERVER)


def numbers(name: str, returned: Any, *, may_be_complex: bool = False) -> NDArray[Any]:
    """A copy, since a function may use its array again. A complex result is outside the domain."""
    if returned is None:
        raise ModelError(f"{name} returned None")
    try:
        array = np.array(returned.toarray() if hasattr(returned, "toarray") else returned)
        if array.dtype.kind == "c":
            return array if may_be_complex else np.where(array.imag == 0, array.real, np.nan).astype(float)
        return array.astype(float, copy=False)
    except (TypeError, ValueError):
        raise ModelError(f"{name} must return numbers, but returned {returned!r:.60}") from None


def vector_function(name: str, function: Callable[..., Any], size: int) -> Callable[..., Vector]:
    """It may return a row, a column or, for one number, a scalar."""

    def checked(x: Vector, *others: object) -> Vector:
        array = numbers(name, function(x, *others), may_be_complex=x.dtype.kind == "c")
        if array.size != size or (array.ndim > 1 and size not in array.shape):
            wanted = "one number" if size == 1 else f"{size:,} numbers"
            raise ModelError(f"{name} must return {wanted}, but returned an array of shape {array.shape}")
        return array.ravel()

    return checked


class Places:
    """A matrix's entries as the user lists them: in any order, and to be added where they are repeated."""

    def __init__(self, rows: ArrayLike, columns: ArrayLike, shape: tuple[int, int]) -> None:
        self.shape = height, width = shape
        keys = np.asarray(rows, np.int64) * width + np.asarray(columns, np.int64)
        self._keys, self._order = np.unique(keys, return_inverse=True)
        starts = np.searchsorted(self._keys, np.arange(height + 1, dtype=np.int64) * width)
        self.pattern = Pattern(starts.astype(np.int32), (self._keys % max(width, 1)).astype(np.int32), width)
        self.listed = len(keys)

    @classmethod
    def full(cls, height: int, width: int, *, triangle: bool = False) -> "Places":
        pattern = full_pattern(height, width)
        rows, columns = np.tril_indices(height) if triangle else (pattern.rows(), pattern.columns)
        return cls(rows, columns, (height, width))

    def of_list(self, values: Vector) -> Vector:
        return np.bincount(self._order, values, len(self._keys)).astype(float, copy=False)

    def of_entries(self, rows: NDArray[Any], columns: NDArray[Any], values: Vector) -> Vector | None:
        """None if one that is not 0 has no place."""
        keys = (rows.astype(np.int64) * self.shape[1] + columns)[values != 0]
        places = np.searchsorted(self._keys, keys)
        if (np.append(self._keys, -1)[places] != keys).any():
            return None
        return np.bincount(places, values[values != 0], len(self._keys)).astype(float, copy=False)


def entries_of(
    name: str, matrix: Any, shape: tuple[int, int], *, triangle: bool = False
) -> tuple[NDArray[Any], NDArray[Any], Vector]:
    """The rows, columns and values of a dense or sparse matrix, or of an operator."""
    if hasattr(matrix, "tocoo") and len(matrix.shape) == 2:
        found = matrix.tocoo()
        given, rows, columns, values = found.shape, found.row, found.col, numbers(name, found.data)
    else:
        array = numbers(name, matrix @ np.eye(matrix.shape[1]) if hasattr(matrix, "matvec") else matrix)
        array = array.reshape(shape) if array.ndim < 2 and 1 in shape and array.size == max(shape) else array
        given, (rows, columns) = array.shape, np.nonzero(array) if array.shape == shape else ((), ())
        values = array[rows, columns] if given == shape else array
    if given != shape:
        raise ModelError(f"{name} must return a matrix of shape {shape}, but returned one of shape {given}")
    kept = rows >= columns if triangle else slice(None)
    return rows[kept], columns[kept], values[kept]


def start_vector(x0: ArrayLike) -> Vector:
    try:
        start = np.atleast_1d(np.array(x0, float))
    except (TypeError, ValueError):
        raise ModelError("x0 must be a vector of numbers") from None
    if start.ndim != 1 or not len(start) or not np.isfinite(start).all():
        raise ModelError(f"x0 must be a vector of finite numbers, but is {start!r:.60}")
    return start


def bounds_of(names: str, lower: Any, upper: Any, size: int) -> tuple[Vector, Vector]:
    """None is no bound, for a side or for an element, and so is 1e19 or more."""
    sides = []
    for given, absent in ((lower, -np.inf), (upper, np.inf)):
        try:
            array = np.array(given)
            array = (
                np.where(np.equal(array, np.array(None)), absent, array) if array.dtype == object else array
            )
            sides.append(np.array(np.broadcast_to(array.astype(float).ravel(), size)))
        except (TypeError, ValueError):
            raise ModelError(f"{names} must each be one number or {size:,}") from None
    if np.isnan(sides).any():
        raise ModelError(f"{names} have a NaN; look for missing or undefined data")
    return finite_or_absent(*sides)


def opaque_model(
    blocks: Sequence[Block],
    second_order: SecondOrder | None,
    start: Vector,
    bounds: tuple[Vector, Vector],
    row_bounds: tuple[Vector, Vector],
    options: Options,
) -> Model:
    """Its variables are the array x and its rows c. Its graph has only the variables, and a 0."""
    if options.hessian in ("bfgs", "lbfgs"):
        second_order = None
    n, m = len(start), len(row_bounds[0])
    ops = np.append(np.full(n, Op.VARIABLE), Op.CONSTANT).astype(np.uint8)
    graph = Graph(ops, np.zeros(n + 1), np.zeros(n + 2, np.int32), np.zeros(0, np.int32), np.zeros(0))
    return Model(
        graph,
        n,
        False,
        np.full(m, n, np.int32),
        *row_bounds,
        *bounds,
        start,
        Names(("x",), ((n,),)),
        Names(("c",), ((m,),)),
        functions=OpaqueFunctions(blocks, second_order, *bounds),
        first_order=second_order is None,
    )
