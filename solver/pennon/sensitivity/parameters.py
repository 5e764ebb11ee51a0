"""The option `sensitivity`: derivatives by a spec's parameters, under the user's names."""

from collections import defaultdict
from itertools import pairwise
from typing import Any

import numpy as np

from pennon.linalg.arrays import Vector
from pennon.model.model import Model
from pennon.model.names import Names, triangle_places
from pennon.model.parametric import Parametric
from pennon.results.analysis import ByParameter
from pennon.results.solution import Point
from pennon.runtime.interruption import poll
from pennon.sensitivity.changes import Limit, singularity_warnings
from pennon.sensitivity.linearisation import NoDerivative
from pennon.sensitivity.local import Local, localised
from pennon.sensitivity.parameter_changes import ParameterChanges

_MOST_REASONS = 10


class _Table:
    """A row for each element of the parameters."""

    def __init__(self, user: Model, count: int) -> None:
        self.objective = np.full(count, np.nan)
        self.variables = np.full((count, user.n), np.nan)
        self.duals = np.full((count, user.row_names.offsets[-1]), np.nan)
        self.limits = [(Limit(0.0, "there is no derivative"),) * 2] * count


def by_parameters(
    user: Model, parametric: Parametric, point: Point, warnings: list[str]
) -> tuple[ByParameter, ByParameter]:
    """The derivatives, and the ranges in which they hold."""
    names, table = parametric.names, _Table(user, len(parametric.values))
    try:
        if parametric.whole:
            local = localised(user, user, point.x, point)
        else:
            local = localised(user, parametric.model, np.append(point.x, parametric.values), point)
    except NoDerivative as reason:
        warnings.append(f"No derivatives by {', '.join(names.names)}: {reason}.")
    else:
        warnings += singularity_warnings(local, "derivatives") + _fill(table, local, parametric)

    derivatives, ranges = {}, {}
    distances = np.array([[limit.distance for limit in pair] for pair in table.limits]).reshape(-1, 2)
    events = np.array([[limit.event for limit in pair] for pair in table.limits], object).reshape(-1, 2)
    for name, shape, (first, end) in zip(names.names, names.shapes, pairwise(names.offsets), strict=True):
        own, values = slice(first, end), parametric.values[first:end]
        derivatives[name] = {
            "objective": _shaped(table.objective[own], shape),
            "variables": _named(user.variable_names, table.variables[own], shape),
            "duals": _named(user.row_names, table.duals[own], shape),
        }
        ranges[name] = {
            "value": _shaped(values, shape),
            "lower": _shaped(values - distances[own, 0], shape),
            "upper": _shaped(values + distances[own, 1], shape),
            "at_lower": events[own, 0].reshape(shape).tolist(),
            "at_upper": events[own, 1].reshape(shape).tolist(),
        }
    return derivatives, ranges


def _fill(table: _Table, local: Local, parametric: Parametric) -> list[str]:
    """Returns the warnings."""
    user, at, changes = local.user, local.settled.at, ParameterChanges(local, parametric)
    reasons: dict[str, list[int]] = defaultdict(list)
    one_sided, weak, lost = [], np.zeros(len(at.values), np.bool_), np.zeros(len(at.values), np.bool_)
    for k in range(len(parametric.values)):
        poll()
        try:
            change = changes.of(k)
        except NoDerivative as reason:
            reasons[str(reason)].append(k)
            continue
        dx, dy = change.values[: at.n], change.multipliers[at.n :]
        table.objective[k], table.variables[k], table.limits[k] = (
            change.objective,
            dx[: user.n],
            change.limits,
        )
        table.duals[k, : user.m] = -user.sense * dy[: user.m]
        if local.faces:
            table.duals[k, user.m :] = local.faces.dual_rates(at.x, at.y, dx, dy)
        if change.weak.any():
            one_sided.append(k)
            weak |= change.weak
            lost |= np.isnan(change.values)

    listed = parametric.names.listed
    warnings = [f"No derivatives by {listed(ks, len(ks))}: {reason}." for reason, ks in reasons.items()]
    if len(warnings) > _MOST_REASONS:
        rest = [k for ks in list(reasons.values())[_MOST_REASONS:] for k in ks]
        warnings[_MOST_REASONS:] = [f"No derivatives by {listed(rest, len(rest))}, for like reasons."]
    if one_sided:
        warnings.append(
            f"No derivatives of {local.unknowns(lost)} by {listed(one_sided, len(one_sided))}, nor of the "
            f"duals that go with them: they differ to either side, with {local.constraints(weak)} weakly "
            "active."
        )
    return warnings


def _shaped(flat: Vector, shape: tuple[int, ...]) -> Any:
    return flat.reshape(shape) + 0.0 if shape else flat.item() + 0.0  # Adding 0 turns -0 into it.


def _named(names: Names, table: Vector, shape: tuple[int, ...]) -> dict[str, Any]:
    """Each value's shape, and then the parameter's."""
    named = {}
    for name, own, (first, end) in zip(names.names, names.shapes, pairwise(names.offsets), strict=True):
        part = table[:, first:end].T
        named[name] = _shaped(
            part[triangle_places(own[0])] if name in names.symmetric else part, (*own, *shape)
        )
    return named
