"""NumPy's indexing: whole numbers, slices, None, `...`, and constant arrays of whole numbers."""

from collections.abc import Sequence
from functools import partial
from math import prod
from types import EllipsisType

import numpy as np

from pennon.formats.spec.errors import SpecError
from pennon.formats.spec.nodes import Nodes
from pennon.formats.spec.terms import Plan, Term, broadcast, show
from pennon.formats.spec.values import Array, Shape, Sparse, Value, dense, is_constant

Item = Term | slice | EllipsisType | None


def index(plan: Plan, array: Term, items: Sequence[Item]) -> Term:
    if len(items) == len(array.shape):
        numbers = [item.value for item in items if isinstance(item, Term) and isinstance(item.value, float)]
        if len(numbers) == len(items):
            return plan.add((), partial(_element, tuple(map(_position, numbers, array.shape))), (array,))

    shape, lengths = _result_shape(array.shape, items)
    indices = [item for item in items if isinstance(item, Term)]
    for item, length in zip(indices, lengths, strict=True):
        if not item.constant:
            raise SpecError("an index cannot depend on a variable")
        if item.is_mask and item.shape:
            raise SpecError("booleans cannot be an index; multiply by them, or write where(mask, a, b)")
        plan.budget.spend(item.size)
        if item.value is not None:
            _positions(item.value, length)

    slices = [item for item in items if isinstance(item, slice)]
    if array.sparse and len(slices) == len(items):
        function = partial(_submatrix, [*slices, slice(None)][:2])
        return plan.add(shape, function, (array,), entries=array.entries)
    cost = prod(shape) if array.sparse or any(item.shape for item in indices) else 0  # A slice is a view.
    if array.sparse:
        cost += sum(array.shape) // 16  # Numbering the rows and columns is quick, but takes room.
    return plan.add(shape, partial(_select, items, lengths), (array, *indices), cost)


def _result_shape(shape: Shape, items: Sequence[Item]) -> tuple[Shape, list[int]]:
    """The shape of the selection, and the length of the axis that each term among the items indexes."""
    skipped = len(shape) - sum(isinstance(item, Term | slice) for item in items)
    if skipped < 0:
        if not shape:
            raise SpecError('a scalar takes no index; a variable needs a "shape" to be an array')
        raise SpecError(f"too many indices for shape {show(shape)}")
    if items.count(...) > 1:
        raise SpecError("an index may hold only one ...")
    axes = iter(shape)
    kept: list[int] = []
    lengths: list[int] = []
    first = 0
    for item in items:
        if isinstance(item, Term):
            first = first if lengths else len(kept)
            lengths.append(next(axes))
        elif isinstance(item, slice):
            kept.append(len(range(next(axes))[item]))
        else:
            kept += [1] if item is None else [next(axes) for _ in range(skipped)]
    kept += axes
    # The indices' common shape takes their place if they stand together, and goes first if not.
    places = [k for k, item in enumerate(items) if isinstance(item, Term)]
    if places and places[-1] - places[0] >= len(places):
        first = 0
    kept[first:first] = broadcast([item.shape for item in items if isinstance(item, Term)])
    return tuple(kept), lengths


def _position(number: float, length: int) -> int:
    if not number.is_integer():
        raise SpecError(f"an index must be a whole number, not {number:.15g}")
    if not -length <= number < length:
        raise SpecError(f"index {number:.15g} is out of range for length {length}; indices count from 0")
    return int(number) % length


def _positions(value: Value, length: int) -> Array | int:
    if isinstance(value, float):
        return _position(value, length)
    if not is_constant(value):  # A parameter by which the model is differentiated.
        raise SpecError("an index must be a constant")
    numbers = dense(value)
    wrong = numbers[(numbers != np.floor(numbers)) | (numbers < -length) | (numbers >= length)]
    if wrong.size:
        _position(float(wrong[0]), length)
    return numbers.astype(np.intp)


def _element(place: Shape, _: Nodes, array: Array | Sparse) -> Value:
    if isinstance(array, Sparse):
        return array.at(*np.array(place))
    element: float | int = array.item(place)
    return element


def _select(items: Sequence[Item], lengths: Sequence[int], _: Nodes, array: Value, *indices: Value) -> Value:
    positions = map(_positions, indices, lengths)
    key = tuple(next(positions) if isinstance(item, Term) else item for item in items)
    if not isinstance(array, Sparse):
        return np.asarray(dense(array)[key])
    rows, cols = (np.broadcast_to(axis, array.shape)[key] for axis in np.indices(array.shape, sparse=True))
    return array.at(rows, cols)


def _submatrix(slices: Sequence[slice], _: Nodes, matrix: Sparse) -> Value:
    spans = [range(length)[part] for length, part in zip(matrix.shape, slices, strict=True)]
    inside = np.ones(len(matrix.keys), dtype=bool)
    places = []
    for old, span in zip(matrix.places(), spans, strict=True):
        new, remainder = np.divmod(old - span.start, span.step if len(span) > 1 else 1)
        inside &= (remainder == 0) & (new >= 0) & (new < len(span))
        places.append(new)
    shape = tuple(map(len, spans))
    return Sparse.from_entries(shape, places[0][inside], places[1][inside], matrix.entries[inside])
