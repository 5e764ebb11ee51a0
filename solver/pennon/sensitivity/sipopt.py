"""sIPOPT's suffixes: the solution to first order, for other values of the variables that rows pin."""

import re
from collections.abc import Iterator

import numpy as np

from pennon.errors import AnalysisRefused
from pennon.linalg.arrays import Mask, Vector
from pennon.model.model import Model
from pennon.results.analysis import Suffix
from pennon.results.solution import Point
from pennon.sensitivity.changes import Change, Changes, singularity_warnings
from pennon.sensitivity.linearisation import NoDerivative, entry_rows
from pennon.sensitivity.local import Local, localised


def steps(model: Model) -> list[str]:
    """The numbers k for which `sens_state_k` marks parameters. Raises AnalysisRefused if no row pins them."""
    found = [
        match[1] for name in model.suffixes if (match := re.fullmatch(r"sens_state_([1-9]\d{0,5})", name))
    ]
    if found and "sens_init_constr" not in model.suffixes:
        raise AnalysisRefused(
            f"the suffix sens_state_{found[0]} needs sens_init_constr, on the rows that pin them"
        )
    return sorted(found, key=int)


def predictions(model: Model, point: Point, warnings: list[str]) -> tuple[Suffix, ...]:
    try:
        local = localised(model, model, point.x, point)
    except NoDerivative as reason:
        warnings.append(f"No sens_sol_state: {reason}.")
        return ()
    warnings += singularity_warnings(local, "prediction")
    changes, suffixes = Changes(local), []
    for step in steps(model):
        name = f"sens_sol_state_{step}"
        try:
            change = changes.of(*(_row_changes(local, step),) * 2)
        except NoDerivative as reason:
            warnings.append(f"No {name}: {reason}.")
            continue
        if change.weak.any():
            names = local.constraints(change.weak)
            warnings.append(f"No {name}: it differs to either side, with {names} weakly active.")
            continue
        if (limit := change.limits[1]).distance < 1:
            warnings.append(f"{name} may be far off: at {limit.distance:.0%} of the way, {limit.event}.")
        # A reader would take what is left out of a suffix for 0.
        suffixes += [each for each in _suffixes(local, change, name) if np.isfinite(each.values).all()]
    return tuple(suffixes)


def _row_changes(local: Local, step: str) -> Vector:
    """What the pinning rows' bounds change by."""
    model, at = local.user, local.settled.at
    is_parameter: Mask = np.pad(model.suffixes[f"sens_state_{step}"] != 0, (0, at.n - model.n))
    pins: Mask = np.pad(model.suffixes["sens_init_constr"] != 0, (0, len(at.y) - model.m))
    pins[: model.m] &= model.row_lower == model.row_upper
    pattern, is_pinned = at.jacobian_pattern, np.zeros(at.n, np.bool_)
    is_pinned[pattern.columns[(pins & (np.diff(pattern.starts) == 1))[entry_rows(pattern)]]] = True
    if (loose := is_parameter & ~is_pinned).any():
        raise NoDerivative(f"no equality with sens_init_constr has {local.unknowns(loose)} alone")
    values = np.pad(model.suffixes.get(f"sens_state_value_{step}", np.zeros(model.n)), (0, at.n - model.n))
    if (wrong := is_parameter & ~np.isfinite(values)).any():
        raise NoDerivative(f"the new value of {local.unknowns(wrong)} is not finite")
    return np.append(np.zeros(at.n), at.rates(np.where(is_parameter, values - at.x, 0.0)) * pins)


def _suffixes(local: Local, change: Change, name: str) -> Iterator[Suffix]:
    model, settled = local.user, local.settled
    multipliers = settled.multipliers + change.multipliers
    z, is_upper = multipliers[: model.n], settled.sides[: model.n] > 0
    is_upper = np.where(model.lower == model.upper, z > 0, is_upper)
    yield Suffix(name, (settled.at.values + change.values)[: model.n])
    yield Suffix(name, multipliers[settled.at.n :][: model.m], is_of_rows=True)
    yield Suffix(f"{name}_z_L", np.where(is_upper, 0.0, 0.0 - z))
    yield Suffix(f"{name}_z_U", np.where(is_upper, z, 0.0))
