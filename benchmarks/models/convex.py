"""Convex problems with synthetic data, each with a structure that a solver must cope with."""

import itertools
import math

import pyomo.environ as pyo

from .common import Draws, Expr, Model, minimize, new_model, total


def qcqp(n: int) -> Model:
    """A banded convex QCQP: n free variables, n/2 ellipsoidal rows and n/10 linear equations."""
    draws = Draws(2)
    feasible = [0.3 * draws.normal() for _ in range(n)]
    m = new_model()
    m.x = pyo.Var(range(n), initialize=0)

    def form(columns: list[int]) -> Expr:
        """A random linear form that vanishes at the feasible point."""
        return total(draws.normal() * (m.x[j] - feasible[j]) for j in columns)

    def near(centre: int, count: int) -> list[int]:
        return draws.distinct(count, max(0, centre - 30), min(n, centre + 30))

    for centre in range(0, n, 2):
        columns = near(centre, 6)
        m.rows.add(total(form(columns) ** 2 for _ in range(3)) + form(columns) <= draws.uniform(1, 10))
    for centre in range(0, n, 10):
        m.rows.add(form(near(centre, 5)) == 0)
    separable = total(draws.uniform(0.05, 1) * x**2 + draws.normal() * x for x in m.x.values())
    return minimize(m, separable + total(0.1 * form(near(centre, 3)) ** 2 for centre in range(0, n, 2)))


def entropy(n: int) -> Model:
    """Trips among n zones closest in relative entropy to a prior, given each zone's totals.

    The equations have one redundant row, as they do when people write this model.
    """
    draws = Draws(3)
    pairs = [(i, j) for i in range(n) for j in draws.distinct(50, max(0, i - 100), min(n, i + 100))]
    prior = {(i, j): math.exp(draws.normal() - abs(i - j) / 20) for i, j in pairs}
    observed = {pair: prior[pair] * math.exp(draws.normal()) for pair in pairs}
    m = new_model()
    m.x = pyo.Var(pairs, bounds=(0, None), initialize=1)
    for end in (0, 1):
        zones: dict[int, list[tuple[int, int]]] = {}
        for pair in pairs:
            zones.setdefault(pair[end], []).append(pair)
        for members in zones.values():
            m.rows.add(total(m.x[pair] for pair in members) == math.fsum(observed[pair] for pair in members))
    return minimize(m, total(m.x[pair] * pyo.log(m.x[pair] / prior[pair]) for pair in pairs))


def logsumexp(n: int) -> Model:
    """Transmit powers of n by n radio cells: a geometric program in log-sum-exp form.

    Maximizes the sum of log signal-to-interference ratios, less a price on power, with a floor on
    every ratio. After M. Chiang et al., IEEE Trans. Wireless Commun. 6 (2007).
    """
    draws = Draws(4)
    noise, least_ratio = 0.01, 2.5
    m = new_model()
    m.x = pyo.Var(range(n), range(n), bounds=(None, 0), initialize=-1)
    costs = []
    for i, j in m.x:
        around = [
            (i + a, j + b) for a in (-1, 0, 1) for b in (-1, 0, 1) if (a or b) and (i + a, j + b) in m.x
        ]
        gains = [0.08 * draws.uniform(0.2, 1) / math.dist((i, j), cell) ** 2 for cell in around]
        log_ratio = m.x[i, j] - pyo.log(
            noise + total(g * pyo.exp(m.x[cell]) for g, cell in zip(gains, around, strict=False))
        )
        m.rows.add(log_ratio >= math.log(least_ratio))
        costs.append(draws.uniform(0, 2) * pyo.exp(m.x[i, j]) - draws.uniform(0.1, 2) * log_ratio)
    return minimize(m, total(costs))


def dense_row(n: int) -> Model:
    """A smooth density on n bins with sum x = 1: the one full row makes J'J a full matrix."""
    draws = Draws(5)
    m = new_model()
    m.x = pyo.Var(range(n), bounds=(0, None), initialize=1 / n)
    m.rows.add(total(m.x.values()) == 1)
    density = [n * x for x in m.x.values()]
    signal = [3 * math.sin(40 * i / n) + math.cos(300 * i / n) + draws.normal() for i in range(n)]
    misfit = total(pyo.sqrt(1 + (d - s) ** 2) for d, s in zip(density, signal, strict=False))
    return minimize(m, misfit + 5 * total((b - a) ** 2 for a, b in itertools.pairwise(density)))


def corridor(n: int) -> Model:
    """The least-bent plane cubic spline inside a winding corridor, checked at 20 points a span.

    2n variables and about 20n inequalities, few of them active and neighbours nearly parallel.
    """
    samples = 20

    def centre(t: float) -> tuple[float, float]:
        return 30 * math.cos(t / 37) + 4 * math.sin(t / 3.1), 30 * math.sin(t / 53) + 3 * math.cos(t / 2.3)

    m = new_model()
    m.p = pyo.Var(range(n), range(2), initialize=lambda _, i, k: centre(i)[k])
    for i in range(1, n - 2):
        for sample in range(samples):
            s = sample / samples
            basis = ((1 - s) ** 3, 3 * s**3 - 6 * s**2 + 4, -3 * s**3 + 3 * s**2 + 3 * s + 1, s**3)
            point = [total(b / 6 * m.p[i - 1 + j, k] for j, b in enumerate(basis)) for k in range(2)]
            half_width = 1 + 0.5 * math.sin((i + s) / 1.7)
            m.rows.add(
                total((p - c) ** 2 for p, c in zip(point, centre(i + s), strict=False)) <= half_width**2
            )
    bends = (m.p[i - 1, k] - 2 * m.p[i, k] + m.p[i + 1, k] for i in range(1, n - 1) for k in range(2))
    return minimize(m, total(bend**2 for bend in bends))
