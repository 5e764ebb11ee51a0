"""Matrix inequalities. At v = 0 each block is a singular S ⪰ 0, and its multiplier Z ⪰ 0 has SZ = 0."""

from dataclasses import replace

import numpy as np

from tests.support.planted.problems import Planted


def _symmetric(random, order, count):
    """So many symmetric matrices, each flattened into a column."""
    entries = random.normal(size=(order, order, count)) / np.sqrt(order * count)
    return (entries + entries.transpose(1, 0, 2)).reshape(-1, count)


def _complementary(random, order):
    Q = np.linalg.qr(random.normal(size=(order, order)))[0]
    in_s, values = np.arange(order) < random.integers(1, order), random.uniform(0.2, 2, order)
    S, Z = ((Q * values * chosen) @ Q.T for chosen in (in_s, ~in_s))
    return (S + S.T).ravel() / 2, (Z + Z.T).ravel() / 2


def linear(random):
    """One to three blocks. The first variable adds the identity, so that there are interior points."""
    order = random.choice([2, 4, 8, 16])
    n = random.integers(2, 2 * order)
    centre, parameters, blocks = random.normal(size=n), {"g": np.zeros(n)}, []
    for k in range(random.integers(1, 4)):
        F, (S, Z) = _symmetric(random, order, n), _complementary(random, order)
        F[:, 0] = np.eye(order).ravel()
        parameters |= {f"F{k}": F, f"S{k}": S, "g": parameters["g"] + Z @ F}
        blocks.append(f"reshape(S{k} + F{k} @ v, [{order}, {order}])")
    return Planted(centre, np.zeros(n), parameters, "g @ v", matrices=blocks, convex=True)


def linear_with_rows(random):
    """The same, with a quadratic objective, an equality and an active ball."""
    problem = linear(random)
    n = len(problem.centre)
    a, d = random.normal(size=(2, n))
    a[0], d[0] = 0, abs(d[0]) + 0.5  # The first variable still leads into the interior.
    g = problem.parameters["g"] + random.normal() * a + random.uniform(0.1, 1) * d
    problem.parameters |= {"a": a, "d": d, "g": g}
    return replace(
        problem, objective="g @ v + sum(v^2)", equalities=["a @ v"], inequalities=["2 * d @ v - sum(v^2)"]
    )


def infeasible(random):
    """Some Z ≻ 0 has ⟨Z, S + Fv⟩ = -1 for every v."""
    order = random.choice([2, 4, 8])
    n = random.integers(1, order + 1)
    Z = sum(_complementary(random, order))
    F, S = _symmetric(random, order, n), _symmetric(random, order, 1).ravel()
    F -= np.outer(Z, Z @ F) / (Z @ Z)
    S -= Z * (Z @ S + 1) / (Z @ Z)
    block, centre = f"reshape(S + F @ v, [{order}, {order}])", random.normal(size=n)
    objective = random.choice(["sum(v^2)", "sum(v)"])
    parameters = {"F": F, "S": S}
    return Planted(
        centre, np.zeros(n), parameters, objective, matrices=[block], convex=True, status="infeasible"
    )


def bilinear(random):
    """The objective is |v|² + ⟨Z, M(v)⟩, which is at least |v|² wherever M(v) ⪰ 0."""
    order, k = random.choice([2, 4, 8]), random.integers(1, 5)
    F, G = _symmetric(random, order, 2 * k), _symmetric(random, order, k)
    F[:, 0] = np.eye(order).ravel()
    S, Z = _complementary(random, order)
    entries, centre = f"(S + F @ v + G @ (v[:{k}] * v[{k}:]))", random.normal(size=2 * k)
    start, block = centre + 2 * random.normal(size=2 * k), f"reshape({entries}, [{order}, {order}])"
    parameters = {"F": F, "G": G, "S": S, "Z": Z}
    return Planted(centre, start, parameters, f"sum(v^2) / 10 + Z @ {entries}", matrices=[block])
