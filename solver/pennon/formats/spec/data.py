"""The objects, numbers and matrices in a spec, from JSON or from NumPy and SciPy. Nothing is guessed."""

from collections.abc import Collection, Mapping
from itertools import chain
from math import isnan, prod
from numbers import Real
from typing import Any

import numpy as np

from pennon.formats.spec import limits
from pennon.formats.spec.errors import Path, SpecError, kind_of, quoted, suggestion
from pennon.formats.spec.terms import Term
from pennon.formats.spec.values import Array, Shape, Sparse, runs

SPARSE_KEYS = ("shape", "rows", "cols", "values")

_SYNONYMS = {
    **dict.fromkeys(("objective", "cost"), "minimize"),
    **dict.fromkeys(("lb", "min", "bounds"), "lower"),
    **dict.fromkeys(("ub", "max"), "upper"),
    **dict.fromkeys(("init", "initial", "x0", "value"), "start"),
    **dict.fromkeys(("nominal", "scaling", "scaling_factor"), "scale"),
    **dict.fromkeys(("size", "length", "n"), "shape"),
    **dict.fromkeys(("subject_to", "subject to", "st"), "constraints"),
}


def members(value: object, path: Path, keys: Collection[str] | None = None) -> Mapping[str, Any]:
    """An object, with none but the given keys. null is an empty one."""
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise SpecError(f"expected an object in {{ }}, not {kind_of(value)}", path)
    for key in value:
        if not isinstance(key, str):
            raise SpecError(f"a key must be a text, not {kind_of(key)}", path)
        if keys is not None and key not in keys:
            hint = (
                f"; did you mean {_SYNONYMS[key]!r}?" if _SYNONYMS.get(key) in keys else suggestion(key, keys)
            )
            raise SpecError(
                f"unknown key {quoted(key)}{hint or '; the keys are ' + ', '.join(keys)}", (*path, key)
            )
    return value


def parameter(value: object, path: Path) -> float | Array | Sparse:
    if hasattr(value, "tocoo"):  # One of SciPy's, which is then not ours to import.
        matrix = value.tocoo()
        if len(matrix.shape) != 2:
            return numbers(matrix.toarray(), path)
        value = {"shape": matrix.shape, "rows": matrix.row, "cols": matrix.col, "values": matrix.data}
    return _sparse(value, path) if isinstance(value, Mapping) else numbers(value, path)


def parameter_term(value: object, name: str) -> Term:
    term = Term.known(parameter(value, ("parameters", name)))
    term.is_mask = _is_mask(value)
    return term


def _is_mask(value: object) -> bool:
    """Whether an array that `parameter` has taken holds only booleans. Its first row tells."""
    if hasattr(value, "__array__"):
        value = np.asarray(value)
        if value.dtype.kind == "f":
            return False
    while isinstance(value, list | tuple | np.ndarray) and _is_list(value) and len(value):
        if not _is_list(value[0]):
            return all(isinstance(item, bool | np.bool_) for item in value)
        value = value[0]
    return False


def numbers(value: object, path: Path, null: float | None = None) -> float | Array:
    """A number or a regular array of them. `null` is what null stands for, where it is allowed."""
    if value is None and null is not None:
        return null
    if (type(value) is float and not isnan(value)) or (type(value) is int and abs(value) < 2**63):
        return float(value)
    array = _from_array(value, path) if hasattr(value, "__array__") else _from_lists(value, path, null)
    if array.ndim > limits.DIMENSIONS:
        raise SpecError(f"an array may have at most {limits.DIMENSIONS} dimensions", path)
    if np.count_nonzero(np.isnan(array)):
        raise SpecError("NaN is not a number", _inside(path, int(np.isnan(array).argmax()), array.shape))
    return array if array.ndim else float(array)


def _from_array(value: object, path: Path) -> Array:
    array = np.asarray(value)
    _check_size(array.size, path)
    if hasattr(value, "_mask") and np.any(value._mask):
        raise SpecError("the array has masked elements; fill them", path)
    if array.dtype.kind == "O" and array.ndim:  # As a table is whose columns differ in type.
        return _from_lists(array.tolist(), path, None)
    if array.dtype.kind not in ("iufb" if array.ndim else "iuf"):
        raise SpecError(f"expected real numbers, not an array of {array.dtype}; use astype(float)", path)
    return array.astype(np.float64, copy=False)


def _from_lists(value: object, path: Path, null: float | None) -> Array:
    """Flatten one level at a time. NumPy alone would take "1", null and a stray true for numbers."""
    level: list[Any] = [value]
    shape: Shape = ()
    while level and _is_list(level[0]) and len(shape) <= limits.DIMENSIONS:
        length = len(level[0])
        for k, item in enumerate(level):
            if not _is_list(item) or len(item) != length:
                found = f"one of {len(item)}" if _is_list(item) else kind_of(item)
                raise SpecError(
                    f"expected a list of {length} like the first, not {found}", _inside(path, k, shape)
                )
        shape += (length,)
        _check_size(prod(shape), path)
        level = list(chain.from_iterable(level))
    if len(shape) > limits.DIMENSIONS:
        raise SpecError(f"an array may have at most {limits.DIMENSIONS} dimensions", path)
    if not set(map(type, level)) <= {float, int}:
        width = shape[-1] if len(shape) > 1 else 1
        for j in range(width if shape else 0):
            column = level[j::width]
            if not any(isinstance(item, Real) and not isinstance(item, bool) for item in column):
                level[j::width] = [
                    float(item) if isinstance(item, bool | np.bool_) else item for item in column
                ]
        for k, item in enumerate(level):
            if item is None and null is not None:
                level[k] = null
            elif isinstance(item, bool) or not isinstance(item, Real):
                hint = "; write it without quotes, and with a decimal point" if isinstance(item, str) else ""
                raise SpecError(f"expected a number, not {kind_of(item)}{hint}", _inside(path, k, shape))
    try:
        return np.array(level, dtype=np.float64).reshape(shape)
    except OverflowError:
        raise SpecError("a number is too large", path) from None


def _sparse(value: object, path: Path) -> Sparse:
    """Entries at the same place are added up, as in SciPy."""
    fields = members(value, path, SPARSE_KEYS)
    for key in SPARSE_KEYS:
        if key not in fields:
            raise SpecError(f"a sparse matrix needs {key!r}; its keys are {', '.join(SPARSE_KEYS)}", path)
    shape, rows, cols, values = (np.asarray(numbers(fields[key], (*path, key))) for key in SPARSE_KEYS)
    if shape.shape != (2,):
        raise SpecError("expected [rows, columns]", (*path, "shape"))
    height, width = _whole(shape, limits.ELEMENTS + 1, (*path, "shape")).tolist()
    if values.ndim != 1 or not rows.shape == cols.shape == values.shape:
        counts = f"{rows.size}, {cols.size} and {values.size}"
        raise SpecError(f"rows, cols and values must be flat lists of one length, not {counts}", path)
    keys = _whole(rows, height, (*path, "rows")) * width + _whole(cols, width, (*path, "cols"))
    order = np.argsort(keys, kind="stable")
    starts = runs(keys[order])
    sums = np.add.reduceat(values[order], starts)
    return Sparse((height, width), keys[order][starts][sums != 0], sums[sums != 0])


def _whole(array: Array, end: int, path: Path) -> Array:
    wrong = np.flatnonzero((array != np.floor(array)) | (array < 0) | (array >= end))
    if wrong.size:
        k = int(wrong[0])
        raise SpecError(f"expected a whole number from 0 to {end - 1:,}, not {array[k]:.15g}", (*path, k))
    return array.astype(np.int64)


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _inside(path: Path, flat: int, shape: Shape) -> Path:
    return (*path, *map(int, np.unravel_index(flat, shape))) if shape else path


def _check_size(size: int, path: Path) -> None:
    if size > limits.ELEMENTS:
        raise SpecError(f"the array is past the limit of {limits.ELEMENTS:,} elements", path)
