"""Dense products and recursions, as specs and as Pyomo writes them. `data` multiplies what each is given."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pennon.linalg.arrays import Vector

Spec = dict[str, Any]
WAVES = "sin(outer(arange(m) + 1, arange(n) + 1)^1.1)"
GROWTH_CURVE = (2.8962, 5.9935, 8.459, 9.527, 9.8665)  # At the times 1 to 5.

# The peak is read from /proc, since getrusage would count that of the parent.
_MEASURE = """
import json, re, sys, time
from pathlib import Path
from pennon.api import solve

def peak():
    return int(re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1]) / 1024

idle, began = peak(), time.process_time()
result = solve(sys.argv[1])
found = {"status": result.status, "objective": result.objective, "steps": result.iterations.newton}
print(json.dumps(found | {"seconds": time.process_time() - began, "mb": peak(), "idle_mb": idle}))
"""


def measured(model: Spec | pyo.ConcreteModel, folder: Path) -> dict[str, Any]:
    """Writes the model's file, and solves that in a process of its own. Needs Linux."""
    if isinstance(model, dict):
        (path := folder / "model.json").write_text(json.dumps(model))
    else:
        model.write(str(path := folder / "model.nl"))
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    return json.loads(subprocess.check_output([sys.executable, "-c", _MEASURE, path], env=environment))


def waves(m: int, n: int) -> Vector:
    return np.sin(np.outer(np.arange(m) + 1, np.arange(n) + 1) ** 1.1)


def market(assets: int) -> tuple[Vector, Vector]:
    """A sample covariance of full rank, in which all assets follow one index, and expected returns."""
    random, days = np.random.default_rng(0), assets + assets // 4
    returns = 0.02 * random.normal(size=(days, assets)) + 0.01 * random.normal(size=(days, 1))
    return 250 / days * returns.T @ returns, random.uniform(0.02, 0.12, assets)


def quadratic(data: float = 1) -> Spec:
    n = round(1000 * data**0.5)
    return {
        "variables": {"x": {"shape": n}},
        "parameters": {"n": n},
        "expressions": {"Q": "exp(-abs(arange(n)[:, None] - arange(n)) / 50)"},
        "minimize": "x @ Q @ x",
        "constraints": ["sum(x) == 1"],
    }


def least_squares(data: float = 1) -> Spec:
    return {
        "variables": {"b": {"shape": 300, "lower": 0}},
        "parameters": {"m": round(10_000 * data), "n": 300},
        "expressions": {"A": WAVES},
        "minimize": "sum((A @ b - cos(arange(m)))^2)",
    }


def logistic(data: float = 1) -> Spec:
    return {
        "variables": {"b": {"shape": 50}},
        "parameters": {"m": round(50_000 * data), "n": 50},
        "expressions": {"X": WAVES, "t": "where(X @ cos(arange(n)) + 4 * sin(arange(m)^1.3) > 0, 1, -1)"},
        "minimize": "sum(log(1 + exp(-t * (X @ b))))",
    }


def variance(data: float = 1) -> Spec:
    n = round(20_000 * data)
    return {
        "variables": {"x": {"shape": n}},
        "parameters": {"n": n},
        "minimize": "sum((x - mean(x))^2) - sin(arange(n)) @ x",
        "constraints": ["sum(x) == 0"],
    }


def euler(data: float = 1) -> Spec:
    """Fits logistic growth by single shooting."""
    each = round(200 * data)
    steps = {f"y{k + 1}": f"y{k} + h * r * y{k} * (1 - y{k} / K)" for k in range(5 * each)}
    return {
        "variables": {"r": {"start": 1}, "K": {"start": 8, "lower": 1}, "p": {"start": 1, "lower": 0.1}},
        "parameters": {"h": 1 / each},
        "expressions": {"y0": "p", **steps},
        "minimize": " + ".join(f"(y{each * t} - {seen})^2" for t, seen in enumerate(GROWTH_CURVE, 1)),
    }


def pyomo_portfolio(assets: int = 2000) -> pyo.ConcreteModel:
    covariance, returns = (part.tolist() for part in market(assets))
    model, each = pyo.ConcreteModel(), range(assets)
    model.w = pyo.Var(each, bounds=(0, None))
    w = list(model.w.values())
    risk = pyo.quicksum(covariance[i][j] * w[i] * w[j] for i in each for j in each)
    model.cost = pyo.Objective(expr=risk - 0.1 * pyo.quicksum(returns[i] * w[i] for i in each))
    model.budget = pyo.Constraint(expr=pyo.quicksum(w) == 1)
    return model


def pyomo_least_squares(m: int = 10_000, n: int = 300) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    model.b = pyo.Var(range(n), bounds=(0, None))
    b = list(model.b.values())
    fits = (pyo.quicksum(a * x for a, x in zip(row, b, strict=True)) for row in waves(m, n).tolist())
    model.cost = pyo.Objective(expr=pyo.quicksum((fit - np.cos(i)) ** 2 for i, fit in enumerate(fits)))
    return model


def pyomo_variance(n: int = 2000) -> pyo.ConcreteModel:
    """The mean is not named, so the file has it written out in every term."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(n))
    x = list(model.x.values())
    mean = pyo.quicksum(x) / n
    model.cost = pyo.Objective(expr=pyo.quicksum((x[i] - mean) ** 2 - np.sin(i) * x[i] for i in range(n)))
    model.centred = pyo.Constraint(expr=pyo.quicksum(x) == 0)
    return model


def pyomo_euler(each: int = 40) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    model.r, model.K = pyo.Var(initialize=1), pyo.Var(initialize=8, bounds=(1, None))
    model.p = pyo.Var(initialize=1, bounds=(0.1, None))
    y = model.y = pyo.Expression(range(5 * each + 1))
    y[0] = model.p
    for k in range(5 * each):
        y[k + 1] = y[k] + model.r * y[k] * (1 - y[k] / model.K) / each
    model.cost = pyo.Objective(expr=sum((y[each * t] - seen) ** 2 for t, seen in enumerate(GROWTH_CURVE, 1)))
    return model
