"""Convex problems that are hard for their functions: nonsmooth, wide, steep or not defined everywhere."""

import numpy as np

from tests.support.planted.problems import Planted


def nonsmooth(random):
    """At v = 0 half the terms under `abs` are 0, and the terms under `max` tie. g cancels a subgradient."""
    n = random.choice([2, 5, 15, 40])
    centre, k = random.normal(size=n), random.integers(2, n + 2)
    A, B, C = random.normal(size=(3, k, n)) / np.sqrt(n)
    b = random.normal(size=k) * (random.random(k) < 0.5)
    g = np.where(b == 0, random.uniform(-0.9, 0.9, k), np.sign(b)) @ A + random.dirichlet(np.ones(k)) @ B
    rows = []
    if random.random() < 0.5:  # An active bound on a 1-norm.
        g += random.uniform(0.1, 2) * np.where(b == 0, random.uniform(-0.9, 0.9, k), np.sign(b)) @ C
        rows = ["sum(abs(b)) - sum(abs(C @ v + b))"]
    objective = "sum(abs(A @ v + b)) + max(B @ v) - g @ v + sum(v^2) / 10"
    start, parameters = centre + 3 * random.normal(size=n), {"A": A, "B": B, "C": C, "b": b, "g": g}
    return Planted(centre, start, parameters, objective, inequalities=rows, convex=True)


def long_sums(random):
    """Nonlinear functions of sums so long that each is given a variable of its own."""
    n = random.choice([800, 1500, 3000])
    centre, a, p = random.uniform(0.5, 2, n), random.normal(size=n) / np.sqrt(n), random.dirichlet(np.ones(n))
    lower = np.where(random.random(n) < 0.3, centre, -np.inf)
    z = np.isfinite(lower) * random.uniform(0, 1, n) / n
    parameters = {"a": a, "p": p, "g": z - p - random.uniform(0.1, 2) * a}
    objective = f"log(p @ exp(v)) + g @ v + sum(v^2) / {n}"
    start = centre + random.uniform(0, 2, n)
    return Planted(
        centre, start, parameters, objective, inequalities=["1 - exp(a @ v)"], lower=lower, convex=True
    )


def domains(random):
    """Logarithms and roots with no bounds to keep a step within their domains."""
    n = random.choice([2, 6, 20, 60])
    centre = 10 ** random.uniform(-3, 1, n)
    A = random.normal(size=(random.integers(1, n), n))
    g = random.normal(size=len(A)) @ A - np.log(centre) - 1 + 0.5 / np.sqrt(centre)
    objective = "x @ log(x) - sum(sqrt(x)) + g @ v"
    return Planted(
        centre, 10 ** random.uniform(-2, 2, n), {"A": A, "g": g}, objective, ["A @ v"], convex=True
    )


def steep_starts(random):
    """Exponentials, started where they are so steep that a scaling chosen there is useless at the answer."""
    n = random.choice([2, 5, 12])
    centre, A = random.normal(size=n), random.normal(size=(random.integers(1, n), n)) / np.sqrt(n)
    parameters = {"A": A, "g": 1 + random.uniform(0.1, 2, len(A)) @ A}
    start = centre + random.uniform(10, 40) * random.normal(size=n)
    objective = "sum(exp(v) + v^2) - g @ v"
    return Planted(centre, start, parameters, objective, inequalities=["1 - exp(A @ v)"], convex=True)
