"""Whether derivatives and standard errors are right, and what they cost.

python -m benchmarks.sensitivity agreement
python -m benchmarks.sensitivity nist FOLDER          NAME-1.nl.gz, NAME-2.nl.gz and certified.csv
python -m benchmarks.sensitivity grid FOLDER [CASE]   PGLib-OPF's cases
python -m benchmarks.sensitivity sipopt PROGRAM       the path of ipopt_sens
python -m benchmarks.sensitivity sweeps SPEC:PARAMETER...
"""

import csv
import json
import sys
import time
from collections import Counter, defaultdict
from itertools import product
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from scipy.sparse import coo_array

import pennon
from benchmarks.models.power import Grid, read_case
from tests.support.planted import FAMILIES, generate

ZONES = 8
PARAMETERS = "load,fuel,rating"  # The demand in each zone, and two scalars.
REPEATS = 11
SEEDS = 10
AGREES = 1e-4


def _difference(spec: dict[str, Any], name: str, unit: float = 1.0) -> float:
    """From central differences along a seeded direction, with the step that suits them best.

    It is of the objective and the variables that have a derivative, and NaN if none has. `unit` is the
    objective's, which may be 0 at the solution.
    """
    result, value = pennon.solve(spec, sensitivity=name), np.array(spec["parameters"][name], float)
    direction = np.random.default_rng(0).uniform(0.5, 1, value.shape) * np.abs(value)
    if value.ndim > 1 and value.shape[-1] == value.shape[-2] and np.allclose(value, value.mT):
        direction = (direction + direction.mT) / 2
    if not result.sensitivities:
        return np.nan
    rates = result.sensitivities[name]
    along = [np.tensordot(each, direction, value.ndim) for each in rates["variables"].values()]
    ours = np.concatenate(along, axis=None), np.tensordot(rates["objective"], direction, value.ndim)
    least = np.nan
    for step in (1e-4, 1e-3, 1e-5, 1e-2, 1e-6) if np.isfinite(ours[1]) else ():
        ends = [
            pennon.solve(
                spec, parameters={name: value + h * direction}, start=result.variables, precision=1e-12
            )
            for h in (step, -step)
        ]
        pairs = (
            [np.concatenate([*end.variables.values()], axis=None) for end in ends],
            [end.objective for end in ends],
        )
        errors = []
        for rate, (after, before) in zip(ours, pairs, strict=True):
            theirs = (after - before) / (2 * step)
            size = max(
                np.max(np.abs(theirs)),
                0.01 * np.max(np.abs(after)),
                1e-3 * unit * (np.ndim(rate) == 0),
                1e-12,
            )
            errors.append(np.max(np.nan_to_num(np.abs(rate - theirs))) / size)
        if (least := np.fmin(least, max(errors))) < AGREES:
            break
    return float(least)


def agreement() -> None:
    for path in sorted((Path(__file__).parents[1] / "examples").glob("*.json")):
        spec = json.loads(path.read_text())
        for name in spec.get("parameters", ()):
            try:
                print(f"{path.stem} by {name}: {_difference(spec, name):.0e}")
            except pennon.ModelError:
                print(f"{path.stem} by {name}: refused")
    verdicts: Counter[str] = Counter()
    for family, seed in product(FAMILIES, range(SEEDS)):
        spec = (problem := generate(family, seed)).spec
        small = [name for name, value in spec["parameters"].items() if np.size(value) <= 60 and np.any(value)]
        if small and not any(word in family for word in ("infeasible", "unbounded", "disjoint")):
            try:
                error = _difference(spec, name := small[seed % len(small)], getattr(problem, "unit", 1.0))
            except pennon.ModelError:  # The change makes a matrix unsymmetric.
                continue
            verdicts["have none" if np.isnan(error) else "agree" if error < AGREES else "differ"] += 1
            if error >= AGREES:
                print(f"{family} {seed} by {name}: {error:.0e}")
    print("Planted problems:", dict(verdicts))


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
    print(f"Three digits on {counts[0]} and {counts[1]} of {len(certified)}, from the two starts")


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
    model, began = pennon.compile(spec), time.process_time()
    for name, value in [
        *(("load", 1 + 1e-4 * unit) for unit in np.eye(ZONES)),
        ("fuel", 1.0001),
        ("rating", 1.0001),
    ]:
        model.solve(parameters={name: value}, start=result)
    print(f"Ten warm solves of the compiled model take {time.process_time() - began:.3f} s")
    for name, change in ("load", np.linspace(-1, 1, ZONES)), ("fuel", 1.0), ("rating", 1.0):
        rates, limits = result.sensitivities[name], result.sensitivity_ranges[name]
        step = min(4e-5, np.min([1 - limits["lower"], limits["upper"] - 1]) / 2)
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
            errors = (
                np.abs(np.dot(rate, change) - difference / (2 * step)) / np.abs(difference / (2 * step)).max()
            )
            print(f"{what} by {name}: {np.nanmax(errors):.1e} off, and {np.isnan(errors).sum()} lack one")


def sipopt(program: str) -> None:
    """sIPOPT's own example, by Pyomo's toolbox, when minimised and when its negative is maximised."""
    import pyomo.environ as pyo
    from pyomo.contrib.sensitivity_toolbox.sens import SensitivityInterface

    for sign, least in product((1, -1), (0.0, 0.1)):
        found = []
        for solver in (
            pyo.SolverFactory("ipopt_sens", executable=program, solver_io="nl"),
            pyo.SolverFactory("pennon"),
        ):
            model = pyo.ConcreteModel()
            model.x = x = pyo.Var(
                range(3), bounds=lambda _, k, least=least: (least * (k == 2), None), initialize=0.15
            )
            model.a, model.b, model.new_a, model.new_b = (
                pyo.Param(initialize=value, mutable=True) for value in (5, 1, 4.5, 1 + least)
            )
            model.first = pyo.Constraint(expr=6 * x[0] + 3 * x[1] + 2 * x[2] == model.a)
            model.second = pyo.Constraint(expr=model.b * x[0] + x[1] - x[2] == 1)
            model.cost = pyo.Objective(expr=sign * sum(each**2 for each in x.values()))
            toolbox = SensitivityInterface(model, clone_model=False)
            toolbox.setup_sensitivity([model.a, model.b])
            toolbox.perturb_parameters([model.new_a, model.new_b])
            next(
                model.component_data_objects(pyo.Objective, active=True)
            ).sense = sign  # The toolbox drops it.
            solver.solve(model, options={"run_sens": "yes", "tol": 1e-10})
            rows = list(model.component_data_objects(pyo.Constraint, active=True))
            values = [model.sens_sol_state_1.get(each, 0.0) for each in (*x.values(), *rows)]
            found.append([*values, model.sens_sol_state_1_z_L.get(x[2], 0.0)])
        print(
            f"sense {sign}, x[2] >= {least}: they differ by {np.ptp(found, axis=0).max():.1e}",
            np.round(found, 6),
            sep="\n",
        )


def sweeps(*paths: str) -> None:
    """Newton steps of 16 cases, each 3% from the last, without and with the derivatives."""
    for path, name in (each.split(":") for each in paths):
        spec = json.loads(Path(path).read_text())
        values = {name: spec["parameters"][name] * 1.03 ** np.arange(-8, 8)}
        steps = [
            sum(each.iterations.newton for each in pennon.sweep(spec, values, sensitivity=asked).results())
            for asked in ("", name)
        ]
        print(f"{path} over {name}: {steps[0]} steps, and {steps[1]} with the derivatives")


if __name__ == "__main__":
    {"agreement": agreement, "nist": nist, "grid": grid, "sipopt": sipopt, "sweeps": sweeps}[sys.argv[1]](
        *sys.argv[2:]
    )
