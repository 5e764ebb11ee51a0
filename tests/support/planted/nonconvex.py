"""Smooth nonconvex problems.

Most minimise q(v) + yᵀc(v) subject to c(v) = 0, with q least at v = 0 and c(0) = 0. Where the rows hold, that
is q, so v = 0 is a global minimum with the multipliers y. Elsewhere the objective may fall without bound.
"""

from dataclasses import replace

import numpy as np

from tests.support.planted.convex import steep_starts
from tests.support.planted.problems import Planted

CURVED_ROWS = "(A @ v + (P @ v) * (Q @ v) + sin(P @ v) - P @ v)"


def _start(random, centre, distance):
    return centre + distance * random.normal(size=len(centre))


def equalities(random, distance=1.0):
    n = random.choice([3, 6, 12, 25])
    m, centre = random.integers(1, n), random.normal(size=n)
    A, P, Q = random.normal(size=(3, m, n)) / np.sqrt(n)
    parameters = {"A": A, "P": P, "Q": Q, "y": random.normal(size=m), "w": random.uniform(0.2, 2, n)}
    objective = f"w @ v^2 + y @ {CURVED_ROWS}"
    return Planted(centre, _start(random, centre, distance), parameters, objective, [CURVED_ROWS])


def far_starts(random):
    return equalities(random, distance=10 ** random.uniform(1, 3))


def dependent_rows(random):
    """Combinations of the rows come again, at times so many that there are more rows than variables."""
    problem = equalities(random, distance=0.5)
    m, n = problem.parameters["A"].shape
    problem.parameters["C"] = random.normal(size=(random.integers(1, n + 1), m))
    again = random.choice([f"C @ {CURVED_ROWS}", f"(C @ {CURVED_ROWS}) * (2 + sin(v[0]))"])
    if random.random() < 0.3:  # As two inequalities, with no point strictly between them.
        return replace(problem, inequalities=[again, f"-{again}"])
    return replace(problem, equalities=[CURVED_ROWS, again])


def bad_scaling(random):
    """The objective is up to 1e14 times as large, and each row up to 1e12 times."""
    problem = equalities(random, distance=0.5)
    unit, y = 10 ** random.uniform(4, 14), problem.parameters["y"]
    problem.parameters |= {"y": np.abs(y), "s": 10 ** random.uniform(-1, 12, len(y))}
    rows = f"(s * {CURVED_ROWS})"
    problem = replace(problem, objective=f"{unit} * ({problem.objective})", unit=unit)
    if random.random() < 0.25:
        return replace(problem, equalities=[rows])
    return replace(problem, equalities=[], inequalities=[rows])


def steep_equalities(random):
    problem = steep_starts(random)
    return replace(problem, equalities=problem.inequalities, inequalities=[], convex=False)


def complementarity(random):
    """Pairs with a·b = 0 and a, b ≥ 0, so that no constraint qualification holds. Some are both 0."""
    pairs = random.choice([1, 3, 10, 30])
    positive = random.integers(3, size=pairs) == np.array([[0], [1]])
    centre = (positive * random.uniform(0.5, 2, (2, pairs))).ravel()
    n = len(centre)
    parameters = {"B": random.normal(size=(n, n)) / np.sqrt(n), "z": (centre == 0) * random.uniform(0, 1, n)}
    rows = [f"x[:{pairs}] * x[{pairs}:]"]
    objective = "sum(v^2) + sum((B @ v)^2) + z @ v"
    return Planted(centre, random.uniform(0, 3, n), parameters, objective, rows, lower=0.0)


def maratos(random):
    """Points on circles, started on them. A full step raises both the objective and the violation."""
    k = random.choice([1, 3, 10])
    best = random.uniform(0, 2 * np.pi, k)
    first = best + random.uniform(-1, 1, k)
    centre, start = (np.concatenate((np.cos(angle), np.sin(angle))) for angle in (best, first))
    rows = f"(x[:{k}]^2 + x[{k}:]^2 - 1)"
    parameters = {"g": centre, "y": 10 ** random.uniform(0, 2, k)}
    return Planted(centre, start, parameters, f"y @ {rows} - g @ x", [rows])


def blocked_steps(random):
    """Wächter and Biegler's (2000) example: no step within the bounds meets the linearised rows."""
    k = random.choice([1, 2, 5, 20])
    a, b = random.uniform(0.5, 1.5, k), random.uniform(1.5, 3, k)
    centre = np.concatenate((b, b * b - a, np.zeros(k)))
    start = np.concatenate((-random.uniform(2, 5, k), random.uniform(0.5, 2, 2 * k)))
    rows = [f"x[:{k}]^2 - x[{k}:{2 * k}] - a", f"x[:{k}] - x[{2 * k}:] - b"]
    lower = np.repeat([-np.inf, 0, 0], k)
    return Planted(centre, start, {"a": a, "b": b}, f"sum(x[:{k}])", rows, lower=lower)


def saddles(random):
    """Double wells, started on or near the maximum between them. Every local minimum is a global one."""
    n = random.choice([2, 5, 15, 40])
    Q = np.linalg.qr(random.normal(size=(n, n)))[0]
    start = random.choice([0, 1e-3, 0.3]) * random.normal(size=n)
    ball = [f"{4 * n} - sum(x^2)"] * random.integers(2)
    parameters = {"Q": Q, "w": random.uniform(0.5, 5, n)}
    return Planted(Q.sum(axis=0), start, parameters, "w @ ((Q @ x)^2 - 1)^2", inequalities=ball)


def traps(random):
    """Each row has one root, and its violation has a local minimum besides. The start may be near that."""
    n = random.choice([1, 2, 3])
    centre = random.normal(size=n)
    a = random.uniform(0.2, 1, n)
    parameters = {"a": a, "b": a * a * random.uniform(0.02, 0.2, n)}
    start = centre + a * random.uniform(0.5, 2, n)
    return Planted(centre, start, parameters, "sum(v^2)", ["v * ((v - a)^2 + b)"])


def trajectories(random):
    """Optimal control with bounded controls: a long, sparse chain of nonlinear rows."""
    k = random.choice([20, 100, 500])
    centre = np.sin(np.linspace(0, random.uniform(3, 20), 2 * k + 1))
    step = random.uniform(2, 10) / k
    rows = f"(v[1:{k + 1}] - v[:{k}] - {step} * (sin(2 * v[:{k}]) + v[{k + 1}:] * (2 + tanh(v[:{k}]))))"
    active = (np.arange(2 * k + 1) > k) & (centre < 0)
    lower = np.where(active, centre, -np.inf)
    parameters = {"y": np.cos(np.linspace(0, 5, k)), "z": active * random.uniform(0, 1, 2 * k + 1)}
    objective = f"{step} * (sum(v^2) + z @ v) + y @ {rows}"
    return Planted(centre, _start(random, centre, 1), parameters, objective, [rows, "v[:1]"], lower=lower)


def disjoint_spheres(random):
    """Two spheres that do not meet, beside rows that can be met."""
    problem = equalities(random)
    apart = random.normal(size=len(problem.centre))
    problem.parameters["d"] = apart * random.uniform(2.2, 5) / np.linalg.norm(apart)
    rows = ["sum(v^2) - 1", "sum((v - d)^2) - 1", "A[0] @ v"]
    return replace(problem, objective="w @ v^2", equalities=rows, status="infeasible")
