"""Moves a start along its derivatives, to where a model's parameters are now."""

from dataclasses import replace

import numpy as np

from pennon.model.parametric import Parametric
from pennon.results.result import Result


def predicted(earlier: Result, parametric: Parametric) -> Result:
    """The same result if the change is beyond its ranges, where the old point is often the better start."""
    derivatives, ranges = earlier.sensitivities or {}, earlier.sensitivity_ranges or {}
    changes, share = {}, 0.0
    for name, value in parametric.names.split(parametric.values).items():
        if name in derivatives and name in ranges and np.shape(value) == np.shape(ranges[name]["value"]):
            changes[name] = change = np.asarray(value - ranges[name]["value"])
            room = np.where(change > 0, ranges[name]["upper"], ranges[name]["lower"]) - ranges[name]["value"]
            with np.errstate(all="ignore"):
                share += np.nansum(np.abs(change / room))
    if share >= 1:
        return earlier
    variables, duals = dict(earlier.variables), dict(earlier.duals)
    for name, change in changes.items():
        for key, values in ("variables", variables), ("duals", duals):
            for each, rates in derivatives[name][key].items():
                moved = values[each] + np.tensordot(np.nan_to_num(rates), change, change.ndim)
                values[each] = moved if np.ndim(moved) else float(moved)
    return replace(earlier, variables=variables, duals=duals)
