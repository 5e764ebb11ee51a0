"""Minimum-compliance topology design of a cantilever, written in the displacements.

The designs (bar volumes, sheet thicknesses) are the multipliers of the convex quadratic rows. See
A. Ben-Tal and M. P. Bendsøe, SIAM J. Optim. 3 (1993), and A. Ben-Tal and M. Zibulevsky, SIAM J.
Optim. 7 (1997).
"""

import itertools
import math
from collections.abc import Iterator

import pyomo.environ as pyo

from .common import Model, minimize, new_model, total

Node = tuple[int, int]
CORNERS = ((0, 0), (1, 0), (1, 1), (0, 1))


def _cantilever(n: int) -> Model:
    """Displacements u of a grid of 2n by n unit cells, clamped along its left edge."""
    m = new_model()
    m.u = pyo.Var(range(2 * n + 1), range(n + 1), range(2), initialize=0)
    m.u[0, :, :].fix(0)
    return m


def ground_structure(n: int, reach: int) -> Iterator[tuple[Node, Node]]:
    """Bars between nodes at most `reach` cells apart each way that pass through no other node."""
    offsets = itertools.product(range(reach + 1), range(-reach, reach + 1))
    directions = [(a, b) for a, b in offsets if math.gcd(a, b) == 1 and (a, b) > (0, 0)]
    for i, j, (a, b) in itertools.product(range(2 * n + 1), range(n + 1), directions):
        if 0 < i + a <= 2 * n and 0 <= j + b <= n:
            yield (i, j), (i + a, j + b)


def truss(n: int) -> Model:
    """A truss under one tip load: the load's work is greatest with every squared strain at most 1."""
    m = _cantilever(n)
    for start, end in ground_structure(n, reach=2):
        span = (end[0] - start[0], end[1] - start[1])
        strain = total(span[k] * (m.u[end, k] - m.u[start, k]) for k in range(2)) / (
            span[0] ** 2 + span[1] ** 2
        )
        m.rows.add(strain**2 <= 1)
    return minimize(m, m.u[2 * n, n // 2, 1])


def element_stiffness(poisson: float = 0.3) -> list[list[float]]:
    """Plane-stress stiffness of a bilinear unit square with Young's modulus 1, ordered as CORNERS."""
    elasticity = ((1, poisson, 0), (poisson, 1, 0), (0, 0, (1 - poisson) / 2))
    stiffness = [[0.0] * 8 for _ in range(8)]
    gauss = (0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3))
    for x, y in itertools.product(gauss, gauss):
        strains = []
        for a, b in CORNERS:
            dx, dy = (2 * a - 1) * (y if b else 1 - y), (2 * b - 1) * (x if a else 1 - x)
            strains += [(dx, 0, dy), (0, dy, dx)]
        for p, q, r, s in itertools.product(range(8), range(8), range(3), range(3)):
            stiffness[p][q] += strains[p][r] * elasticity[r][s] * strains[q][s] / (4 * (1 - poisson**2))
    return stiffness


def sheet(n: int) -> Model:
    """A sheet of thickness 0 to 1 that fills 40% of its box; the optimum is minus half its compliance.

    The price of material, `price`, appears in every row: a dense Jacobian column.
    """
    m = _cantilever(n)
    m.price = pyo.Var(bounds=(0, None), initialize=1)
    m.excess = pyo.Var(range(2 * n), range(n), bounds=(0, None), initialize=1)
    k = element_stiffness()
    for i, j in m.excess:
        u = [m.u[i + a, j + b, axis] for a, b in CORNERS for axis in range(2)]
        energy = total((0.5 if p == q else 1) * k[p][q] * u[p] * u[q] for p in range(8) for q in range(p + 1))
        m.rows.add(energy <= m.price + m.excess[i, j])
    loaded = range(n // 2 - n // 10, n // 2 + n // 10 + 1)
    work = total(-0.2 * n / len(loaded) * m.u[2 * n, j, 1] for j in loaded)
    return minimize(m, 0.4 * len(m.excess) * m.price + total(m.excess.values()) - work)
