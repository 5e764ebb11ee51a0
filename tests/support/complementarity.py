"""Seeded models with complementarity constraints, in any units, and their answers by trying every branch.

`python -m tests.support.complementarity COUNT` solves so many of each kind, and prints how many are right.
"""

import sys
from itertools import product

import numpy as np
from scipy.optimize import linprog, lsq_linear

import pennon


def units(random, count, decades):
    """A common unit up to so many decades from 1, and a third of that between the elements."""
    return 10 ** (random.uniform(-decades, decades) + random.uniform(-decades, decades, count) / 3)


def linear(seed, decades=0, pairs=5, free=3, whole=False):
    """A linear program with one-sided pairs. Gives the spec, the unit of f, and the best of all branches."""
    random = np.random.default_rng(seed)
    rows, constants = random.integers(-4, 5, (pairs, free + pairs)), random.integers(-4, 6, pairs)
    costs, best = random.integers(-5, 6, free + pairs), np.inf
    for choice in product((False, True), repeat=pairs):
        moves = np.array(choice)
        bounds = [(0, 5)] * free + [(0, 10 * each) for each in moves]
        sides = -rows[~moves], constants[~moves], rows[moves], -constants[moves]
        found = linprog(costs, *sides, bounds, integrality=[whole] * free + [False] * pairs)
        best = min(best, found.fun if found.status == 0 else np.inf)
    u, r, (unit,) = (units(random, count, decades) for count in (free + pairs, pairs, 1))
    spec = {
        "parameters": {"A": r[:, None] * rows / u, "b": r * constants, "c": unit * costs / u},
        "variables": {
            "x": {"shape": free, "lower": 0, "upper": 5 * u[:free], "integer": whole},
            "y": {"shape": pairs, "upper": 10 * u[free:]},
        },
        "expressions": {"z": "concatenate([x, y])"},
        "minimize": "c @ z",
        "constraints": ["complements(y >= 0, A @ z + b >= 0)"],
    }
    return spec, unit, best


def with_integers(seed, decades=0):
    return linear(seed, decades, pairs=4, free=2, whole=True)


def mixed(seed, decades=0, pairs=4):
    """Least squares over two-sided pairs 0 <= y <= 1, whose rows are M y + x.

    With w for those rows, each branch is a least-squares problem with bounds on y and w alone.
    """
    random = np.random.default_rng(seed)
    matrix, eye = random.normal(size=(pairs, pairs)), np.eye(pairs)
    weights, target = random.normal(size=(2 * pairs + 1, 2 * pairs)), 2 * random.normal(size=2 * pairs + 1)
    by_y_and_w, best = weights @ np.block([[-matrix, eye], [eye, 0 * eye]]), np.inf
    for choice in product(range(3), repeat=pairs):
        is_between, is_upper = np.equal(choice, 1), np.equal(choice, 2)
        columns = np.where(is_between, by_y_and_w[:, :pairs], by_y_and_w[:, pairs:])
        bounds = np.where(is_upper, -np.inf, 0), np.choose(choice, [np.inf, 1, 0])
        best = min(
            best, 2 * lsq_linear(columns, target - by_y_and_w[:, :pairs] @ is_upper, bounds, "bvls").cost
        )
    u, v, r, (unit,) = (units(random, count, decades) for count in (pairs, pairs, pairs, 1))
    spec = {
        "parameters": {"M": matrix, "W": weights, "t": target, "u": u, "v": v, "r": r, "unit": unit},
        "variables": {"x": {"shape": pairs}, "y": {"shape": pairs}},
        "minimize": "unit * sum((W @ concatenate([x / u, y / v]) - t)^2)",
        "constraints": ["complements(0 <= y <= v, r * (M @ (y / v) + x / u))"],
    }
    return spec, unit, best


def is_right(spec, unit, best):
    result = pennon.solve(spec)
    if best == np.inf:
        return result.status == "infeasible"
    return result.status == "optimal" and abs(result.objective / unit - best) <= 1e-5 * max(1, abs(best))


if __name__ == "__main__":
    count = int(sys.argv[1])
    for kind, decades in (*product((linear, mixed), (0, 4)), (with_integers, 0)):
        wrong = [seed for seed in range(count) if not is_right(*kind(seed, decades))]
        print(
            f"{kind.__name__}, units within 1e{decades}: {count - len(wrong)} of {count} right", wrong or ""
        )
