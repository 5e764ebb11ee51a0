"""Turns an earlier result into a start for a model, which may have changed since, by the user's names."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from pennon.errors import ModelError
from pennon.linalg.arrays import Vector
from pennon.model.model import Model
from pennon.model.names import Named, Names
from pennon.results.result import Result
from pennon.results.solution import Start, Status

NAMES_SHOWN = 4

# These end with multipliers that have run away, or that belong to the least violation and not to f.
_POINT_ALONE = (Status.INFEASIBLE, Status.UNBOUNDED, Status.FAILED)


def match_start(model: Model, earlier: Result | Mapping[str, ArrayLike]) -> tuple[Model, Start]:
    """The start, and the model with a warning for whatever in it the result does not cover.

    Raises ModelError if the result has no point or none of the model's variables, or one in another shape.
    """
    if not isinstance(earlier, Result):
        return model, _given_values(model, earlier)
    if model.parametric and earlier.sensitivities:
        from pennon.driver.prediction import predicted

        earlier = predicted(earlier, model.parametric)
    variables, rows = model.variable_names, model.row_names
    if not earlier.variables:
        raise ModelError(f"the start has no point, since its solve ended as {earlier.status}")
    if earlier.status not in _POINT_ALONE and (whole := _whole_start(model, earlier)):
        return model, whole
    new = [name for name in variables.names if name not in earlier.variables]
    if len(new) == len(variables.names):
        ours, theirs = variables.split(model.start), earlier.variables
        unnamed = _lacks_names(ours, rows.names, theirs) or _lacks_names(theirs, earlier.duals, ours)
        raise ModelError(
            f"the start does not fit: its variables are {_listed(earlier.variables)}, "
            f"but the model's are {_listed(new)}"
            + ("; an .nl file needs its .col file both times, or neither" if unnamed else "")
        )
    try:
        x = _joined(variables, earlier.variables, model.start)
    except ModelError as error:
        raise ModelError(f"the start does not fit: {error}") from None
    warnings = [f"variables that the start lacks begin at their own values: {_listed(new)}"] if new else []

    start = Start(x)
    if earlier.status not in _POINT_ALONE:
        shapes = dict(zip(rows.names, rows.shapes, strict=True))
        duals = {name: dual for name, dual in earlier.duals.items() if np.shape(dual) == shapes.get(name)}
        if changed := [name for name in rows.names if name not in duals]:
            warnings.append(f"new or reshaped constraints begin without multipliers: {_listed(changed)}")
        if duals or not rows.offsets[-1]:
            bound_duals = _joined(variables, earlier.bound_duals, np.zeros(model.n))
            start = Start(x, _joined(rows, duals, np.zeros(rows.offsets[-1])), bound_duals, earlier.penalty)
    return replace(model, warnings=(*model.warnings, *warnings)) if warnings else model, start


def _whole_start(model: Model, earlier: Result) -> Start | None:
    """The quick way, for a result that has a number for everything in the model."""
    x = model.variable_names.whole(earlier.variables)
    duals, bound_duals = model.row_names.whole(earlier.duals), model.variable_names.whole(earlier.bound_duals)
    if x is None or duals is None or bound_duals is None:
        return None
    return Start(x, duals, bound_duals, earlier.penalty)


def _given_values(model: Model, values: Mapping[str, ArrayLike]) -> Start:
    """A dict is written by hand, so an unknown name is a slip, and one number stands for a whole array."""
    shapes = dict(zip(model.variable_names.names, model.variable_names.shapes, strict=True))
    if unknown := [str(name) for name in values if name not in shapes]:
        raise ModelError(
            f"the start does not fit: the model has no variable {_listed(unknown)}, but {_listed(shapes)}"
        )
    whole = {
        name: np.broadcast_to(value, shapes[name]) if isinstance(value, Real) else value
        for name, value in values.items()
    }
    try:
        return Start(_joined(model.variable_names, whole, model.start))
    except ModelError as error:
        raise ModelError(f"the start does not fit: {error}") from None


def _lacks_names(variables: Named, rows: Iterable[str], other: Named) -> bool:
    """Whether these are as an .nl file without its .col file has them, and the others as it has with one."""
    is_bare = list(variables) == ["x"] and np.shape(variables["x"]) == (len(other),)
    return is_bare and list(rows) == ["c"] and not any(map(np.ndim, other.values()))


def _joined(names: Names, named: Mapping[str, ArrayLike], default: Vector) -> Vector:
    flat = names.join(named, default)
    return np.where(np.isfinite(flat), flat, default)


def _listed(names: Iterable[str]) -> str:
    every = list(names)
    rest = len(every) - NAMES_SHOWN
    return ", ".join(every[:NAMES_SHOWN]) + (f" and {rest:,} more" if rest > 0 else "")
