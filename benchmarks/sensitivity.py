"""Standard errors against NIST's, derivatives against sIPOPT's, and what ten parameters add to a large solve.

python -m benchmarks.sensitivity nist FOLDER          NAME-1.nl.gz, NAME-2.nl.gz and certified.csv
python -m benchmarks.sensitivity grid FOLDER [CASE]   PGLib-OPF's cases
python -m benchmarks.sensitivity sipopt PROGRAM       the path of ipopt_sens
"""

import csv
import sys
import time
from collections import defaultdict
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from scipy.sparse import coo_array

import pennon
from benchmarks.models.power import Grid, read_case

ZONES = 8
PARAMETERS = "load,fuel,rating"  # The demand in each zone, and two scalars.
REPEATS = 7


def nist(folder: str) -> None:
    certified = defaultdict(dict)
    with (Path(folder) / "certified.csv").open() as file:
        for row in csv.DictReader(file):
            certified[row["problem"]][int(row["index"])] = float(row["standard_deviation"])
    counts = np.zeros(2, int)
    for name, by_index in certified.items():
        wanted, digits = np.array([by_index[k] for k in sorted(by_index)]), []
        for start in (1, 2):
            result = pennon.solve(Path(folder) / f"{name}-{start}.nl.gz", errors="least_squares")
            found = result.standard_errors["x"] if result.standard_errors else np.nan
            digits.append(-np.log10(np.max(np.abs(found / wanted - 1)) + 1e-16))
            for warning in result.warnings:
                print(f"  {name}-{start}: {warning}")
        counts += np.array(digits) >= 3
        print(f"{name:<10}{digits[0]:6.1f}{digits[1]:6.1f}")
    print(f"Three digits on {counts[0]} of {len(certified)} from the first start, and {counts[1]} from the second")


def grid_spec(grid: Grid) -> dict[str, Any]:
    """The model of `models.power.acopf`."""
    number = {bus: k for k, bus in enumerate(grid.buses)}
    buses, units = list(grid.buses.values()), grid.generators
    ends = [end for branch in grid.branches for end in branch.ends]
    near, far = (np.array([number[getattr(end, key)] for end in ends]) for key in ("bus", "other"))
    ratings = np.repeat([branch.rating for branch in grid.branches], 2)
    costs = np.array([(*unit.cost, 0, 0, 0)[:3] for unit in units])

    def at_buses(places: Any) -> coo_array:
        return coo_array((np.ones(len(places)), (places, np.arange(len(places)))), (len(buses), len(places)))

    def within(bounds: Any, start: float = 0.0) -> dict[str, Any]:
        lower, upper = np.transpose(bounds)
        return {"shape": len(lower), "lower": lower, "upper": upper, "start": start}

    complexes = {
        "own": [end.own for end in ends],
        "mutual": [end.mutual for end in ends],
        "shunt": [bus.shunt for bus in buses],
        "demand": [bus.demand for bus in buses],
    }
    flow = {"shape": len(ends), "lower": "-rating * limit", "upper": "rating * limit"}
    return {
        "variables": {
            "va": within([(0, 0) if bus.is_reference else (-np.inf, np.inf) for bus in buses]),
            "vm": within([bus.voltage for bus in buses], 1.0),
            "pg": within([unit.active for unit in units]),
            "qg": within([unit.reactive for unit in units]),
            "p": flow,
            "q": flow,
        },
        "parameters": {
            "load": np.ones(ZONES),
            "fuel": 1.0,
            "rating": 1.0,
            "zone": np.arange(len(buses)) * ZONES // len(buses),
            "is_fuelled": np.arange(len(units)) % 2,
            "near": near,
            "far": far,
            "limit": ratings,
            "cost": costs,
            "angles": np.array([branch.angle for branch in grid.branches]),
            "generated": at_buses([number[unit.bus] for unit in units]),
            "leaving": at_buses(near),
            **{f"{name}_re": np.real(values) for name, values in complexes.items()},
            **{f"{name}_im": np.imag(values) for name, values in complexes.items()},
        },
        "expressions": {
            "angle": "va[near] - va[far]",
            "square": "vm[near]^2",
            "product": "vm[near] * vm[far]",
            "cosine": "cos(angle)",
            "sine": "sin(angle)",
        },
        "minimize": "(1 + (fuel - 1) * is_fuelled) @ (cost[:, 0] + cost[:, 1] * pg + cost[:, 2] * pg^2)",
        "constraints": {
            "active": "p == own_re * square + product * (mutual_re * cosine - mutual_im * sine)",
            "reactive": "q == own_im * square + product * (mutual_im * cosine + mutual_re * sine)",
            "thermal": "p^2 + q^2 <= (rating * limit)^2",
            "spread": "angles[:, 0] <= angle[::2] <= angles[:, 1]",
            "supply": "generated @ pg - leaving @ p - shunt_re * vm^2 == load[zone] * demand_re",
            "support": "generated @ qg - leaving @ q + shunt_im * vm^2 == load[zone] * demand_im",
        },
    }


def grid(folder: str, case: str = "2869_pegase") -> None:
    spec = grid_spec(read_case(case, Path(folder)))
    seconds: dict[str, list[float]] = {"": [], PARAMETERS: []}
    for _ in range(REPEATS):
        for asked, times in seconds.items():
            began = time.process_time()
            result = pennon.solve(spec, sensitivity=asked)
            times.append(time.process_time() - began)
    plain, more = map(median, seconds.values())
    print(result.status, result.objective, f"in {result.iterations.newton} steps", *result.warnings, sep="\n")
    print(f"{plain:.3f} s alone, and {more:.3f} s with ten parameters: {more / plain - 1:+.1%}")
    for name, change in ("load", np.linspace(-1, 1, ZONES)), ("fuel", 1.0), ("rating", 1.0):
        step, rates = 1e-6, result.sensitivities[name]
        after, before = (
            pennon.solve(spec, parameters={name: 1 + side * step * change}, start=result, precision=1e-12)
            for side in (1, -1)
        )
        pairs = {
            "objective": (rates["objective"], after.objective - before.objective),
            "pg": (rates["variables"]["pg"], after.variables["pg"] - before.variables["pg"]),
            "prices": (rates["duals"]["supply"], after.duals["supply"] - before.duals["supply"]),
        }
        for what, (rate, difference) in pairs.items():
            errors = np.abs(np.dot(rate, change) - difference / (2 * step)) / np.abs(difference / (2 * step)).max()
            print(f"{what} by {name}: {np.nanmax(errors):.1e} from solving again; {np.isnan(errors).sum()} lack one")


if __name__ == "__main__":
    {"nist": nist, "grid": grid}[sys.argv[1]](*sys.argv[2:])
