"""Seeded problems with so few integer points that each can be tried, by NumPy and SciPy alone.

`python -m tests.support.small_integer_problems 200` compares so many of each family.
"""

import sys
from itertools import product

import numpy as np
from scipy.optimize import linprog

import pennon


def grid(n, lower, upper):
    return np.array(list(product(range(lower, upper + 1), repeat=n)), float)


def least(values, feasible):
    return values[feasible].min(initial=np.inf)


def quadratic(random, convex=True):
    """General integers, with an equation that may leave no point."""
    n = 4
    root, c = random.normal(size=(n, n)), 3 * random.normal(size=n)
    q = root @ root.T if convex else root + root.T
    a, b, e = random.normal(size=(2, n)), random.uniform(0, 2, 2), random.integers(-4, 5, n)
    spec = {
        "variables": {"x": {"shape": n, "lower": -2, "upper": 2, "integer": True}},
        "parameters": {"Q": q, "c": c, "A": a, "b": b, "e": e, "total": int(random.integers(-9, 10))},
        "minimize": "x @ Q @ x + c @ x",
        "constraints": ["A @ x <= b", "e @ x == total"],
    }
    x = grid(n, -2, 2)
    holds = (x @ a.T <= b).all(axis=1) & (x @ e == spec["parameters"]["total"])
    return spec, least(((x @ q) * x).sum(axis=1) + x @ c, holds)


def indefinite(random):
    return quadratic(random, convex=False)


def curved(random):
    """Nonlinear rows of several kinds, and a maximum."""
    n = 4
    c, centre, w = random.normal(size=n), random.uniform(0, 4, n), random.uniform(-0.6, 0.6, n)
    radius, most = random.uniform(0.8, 3), random.uniform(1, 6)
    spec = {
        "variables": {"x": {"shape": n, "lower": 0, "upper": 4, "integer": True}},
        "parameters": {"c": c, "centre": centre, "w": w, "radius": radius, "most": most},
        "maximize": "c @ x + sum(log(1 + x))",
        "constraints": ["sum((x - centre)^2) <= radius^2", "exp(w @ x) + 1 / (x[0] + 0.5) <= most"],
    }
    x = grid(n, 0, 4)
    holds = (((x - centre) ** 2).sum(axis=1) <= radius**2) & (np.exp(x @ w) + 1 / (x[:, 0] + 0.5) <= most)
    return spec, -least(-x @ c - np.log(1 + x).sum(axis=1), holds)


def wavy(random):
    """Far from convex, in its objective and in a row."""
    c, w, most = random.normal(size=3), random.uniform(1, 4, 3), random.uniform(-2, 4)
    spec = {
        "variables": {"x": {"shape": 3, "lower": -2, "upper": 3, "integer": True}},
        "parameters": {"c": c, "w": w, "most": most},
        "minimize": "sum(sin(w * x)) + 0.1 * (c @ x)^3",
        "constraints": ["x[0] * x[1] - x[2]^2 + x[2]^3 / 4 <= most"],
    }
    x = grid(3, -2, 3)
    holds = x[:, 0] * x[:, 1] - x[:, 2] ** 2 + x[:, 2] ** 3 / 4 <= most
    return spec, least(np.sin(w * x).sum(axis=1) + 0.1 * (x @ c) ** 3, holds)


def subset(random):
    """Least squares with a few columns, by a large M, in units of its own."""
    n, unit, weight = 6, 10.0 ** random.integers(-3, 4), 10.0 ** random.integers(-4, 5)
    a, b, count = random.normal(size=(12, n)) / unit, random.normal(size=12), int(random.integers(1, 4))
    spec = {
        "variables": {"x": {"shape": n}, "used": {"shape": n, "binary": True}},
        "parameters": {"A": a, "b": b, "count": count, "M": 100 * unit, "weight": weight},
        "minimize": "weight * sum((A @ x - b)^2)",
        "constraints": ["x <= M * used", "-M * used <= x", "sum(used) <= count"],
    }
    choices = (used for used in grid(n, 0, 1).astype(bool) if used.sum() == count)
    return spec, weight * min(np.linalg.lstsq(a[:, used], b, rcond=None)[1][0] for used in choices)


def linear(random):
    """Mixed, with variables that lack an upper bound."""
    a, g = random.integers(-5, 6, (4, 4)), random.integers(-9, 10, (4, 3))
    b, c, d = random.integers(-5, 9, 4), random.integers(0, 5, 4), random.integers(-6, 7, 3)
    spec = {
        "variables": {
            "x": {"shape": 4, "lower": 0},
            "k": {"shape": 3, "lower": 0, "upper": 1, "integer": True},
        },
        "parameters": {"A": a, "G": g, "b": b, "c": c, "d": d},
        "minimize": "c @ x + d @ k",
        "constraints": ["A[1:] @ x + G[1:] @ k <= b[1:]", "A[0] @ x + G[0] @ k == b[0]"],
    }
    solved = ((linprog(c, a[1:], (b - g @ k)[1:], a[:1], (b - g @ k)[:1]), k) for k in grid(3, 0, 1))
    return spec, min((found.fun + d @ k for found, k in solved if found.status == 0), default=np.inf)


def knapsack(random):
    """Its objective takes only multiples of a quarter."""
    n = 10
    weights, values = random.integers(1, 30, (2, n)), random.integers(1, 40, n) / 4
    spec = {
        "variables": {"take": {"shape": n, "binary": True}},
        "parameters": {"W": weights, "v": values, "room": weights.sum(axis=1) * 0.4},
        "maximize": "v @ take + 0.1",
        "constraints": ["W @ take <= room"],
    }
    x = grid(n, 0, 1)
    return spec, 0.1 - least(-x @ values, (x @ weights.T <= spec["parameters"]["room"]).all(axis=1))


def plants(random):
    """Open plants share a demand at quadratic costs, so each takes a part inverse to its coefficient."""
    n = 7
    fixed, slopes, demand = random.uniform(1, 20, n), random.uniform(0.2, 3, n), random.uniform(2, 12)
    spec = {
        "variables": {"made": {"shape": n, "lower": 0}, "runs": {"shape": n, "binary": True}},
        "parameters": {"fixed": fixed, "slopes": slopes, "demand": demand},
        "minimize": "fixed @ runs + slopes @ made^2",
        "constraints": ["sum(made) == demand", "made <= 1e4 * runs"],
    }
    runs = grid(n, 0, 1)[1:]
    return spec, (runs @ fixed + demand**2 / (runs @ (1 / slopes))).min()


def endless():
    """Its optimum is 1, but every relaxation is 0 until half of the variables are fixed."""
    return {"variables": {"x": {"shape": 60, "binary": True}}, "minimize": "(2 * sum(x) - 61)^2"}


CONVEX = (quadratic, curved, subset, linear, knapsack, plants)
FAMILIES = (*CONVEX, indefinite, wavy)


def fault(family, seed, **options):
    """What is wrong with pennon's answer, if anything."""
    spec, best = family(np.random.default_rng(seed))
    result = pennon.solve(spec, gap=0, **options)
    if np.isinf(best):
        return None if result.status == "infeasible" else f"{result!r} has no point"
    if result.status != "optimal" or abs(result.objective - best) > 1e-5 * abs(best) + 1e-7:
        return f"{result!r} should be {best}"
    if family in CONVEX and "proved" not in result.message:
        return result.message
    beyond = (result.bound - best) * (-1 if "maximize" in spec else 1)
    return f"the bound {result.bound} is beyond {best}" if beyond > 1e-5 * abs(best) + 1e-7 else None


if __name__ == "__main__":
    for each in FAMILIES:
        faults = {seed: text for seed in range(int(sys.argv[1])) if (text := fault(each, seed))}
        print(f"{each.__name__}: {len(faults)} of {sys.argv[1]} wrong", *list(faults.items())[:3], sep="\n  ")
