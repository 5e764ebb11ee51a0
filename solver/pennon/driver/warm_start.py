"""Turns an earlier result into a start for a model, which may have changed since, by the user's names."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pennon.errors import ModelError
from pennon.linalg.arrays import Vector
from pennon.model.model import Model
from pennon.model.names import Named, Names
from pennon.results.result import Result
from pennon.results.solution import Start, Status

NAMES_SHOWN = 4

# These end with multipliers that have run away, or that belong to the least violation and not to f.
_POINT_ALONE = (Status.INFEASIBLE, Status.UNBOUNDED, Status.FAILED)


def match_start(model: Model, earlier: Result) -> tuple[Model, Start]:
    """The start, and the model with a warning for whatever in it the result does not cover.

    Raises ModelError if the result has no point or none of the model's variables, or one in another shape.
    """
    variables, rows = model.variable_names, model.row_names
    if not earlier.variables:
        raise ModelError(f"the start has no point, since its solve ended as {earlier.status}")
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
    return replace(model, warnings=(*model.warnings, *warnings)), start


def _lacks_names(variables: Named, rows: Iterable[str], other: Named) -> bool:
    """Whether these are as an .nl file without its .col file has them, and the others as it has with one."""
    is_bare = list(variables) == ["x"] and np.shape(variables["x"]) == (len(other),)
    return is_bare and list(rows) == ["c"] and not any(map(np.ndim, other.values()))


def _joined(names: Names, named: Named, default: Vector) -> Vector:
    flat = names.join(named, default)
    return np.where(np.isfinite(flat), flat, default)


def _listed(names: Iterable[str]) -> str:
    every = list(names)
    rest = len(every) - NAMES_SHOWN
    return ", ".join(every[:NAMES_SHOWN]) + (f" and {rest:,} more" if rest > 0 else "")
