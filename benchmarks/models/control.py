"""Control of partial differential equations, a beam and a chemical process."""

import math
from collections.abc import Sequence

import pyomo.environ as pyo

from .common import Expr, Model, minimize, new_model, total, trapezoid


def five_point(y: pyo.Var, i: int, j: int) -> Expr:
    """-h^2 times the Laplacian of y at node (i, j)."""
    return 4 * y[i, j] - y[i - 1, j] - y[i + 1, j] - y[i, j - 1] - y[i, j + 1]


def boundary_control(n: int) -> Model:
    """Dirichlet control of Poisson's equation with a state bound: a convex QP on an n by n grid.

    H. Maurer and H. D. Mittelmann, Comput. Optim. Appl. 16 (2000), example 5.5.
    """
    h, alpha = 1 / (n + 1), 0.01
    inner = range(1, n + 1)
    interior = [(i, j) for i in inner for j in inner]
    boundary = [node for k in inner for node in ((0, k), (n + 1, k), (k, 0), (k, n + 1))]
    target = {(i, j): 3 + 5 * i * h * (i * h - 1) * j * h * (j * h - 1) for i, j in interior}
    m = new_model()
    m.y = pyo.Var(interior + boundary, initialize=lambda _, i, j: target.get((i, j), 5.0))
    for node in boundary:
        m.y[node].bounds = (0, 10)
    for i, j in interior:
        m.y[i, j].setub(3.5)
        m.rows.add(five_point(m.y, i, j) == 20 * h * h)
    tracking = total((m.y[node] - target[node]) ** 2 for node in interior)
    return minimize(m, h * h / 2 * tracking + alpha * h / 2 * total(m.y[node] ** 2 for node in boundary))


def distributed_control(n: int) -> Model:
    """Distributed control of a Ginzburg-Landau equation with a state bound, on an n by n grid.

    H. Maurer and H. D. Mittelmann, Comput. Optim. Appl. 18 (2001), example 1.
    """
    h, alpha = 1 / (n + 1), 0.001
    nodes, inner = range(n + 2), range(1, n + 1)
    m = new_model()
    m.y = pyo.Var(nodes, nodes, bounds=(None, 0.185), initialize=0)
    m.u = pyo.Var(inner, inner, bounds=(1.5, 4.5), initialize=3)
    for node in m.y:
        if node not in m.u:
            m.y[node].fix(0)
    costs = []
    for i, j in m.u:
        y, u = m.y[i, j], m.u[i, j]
        m.rows.add(five_point(m.y, i, j) + h * h * (y**3 - y - u) == 0)
        target = 1 + 2 * (i * h * (i * h - 1) + j * h * (j * h - 1))
        costs.append((y - target) ** 2 + alpha * u**2)
    return minimize(m, h * h / 2 * total(costs))


def clnlbeam(n: int) -> Model:
    """A clamped beam buckling between two walls: nonconvex, several local minima; n intervals.

    H. Maurer and H. D. Mittelmann, Optimal Control Appl. Methods 12 (1991).
    """
    h, force = 1 / n, 350.0
    nodes = range(n + 1)
    m = new_model()
    m.angle = pyo.Var(nodes, bounds=(-1, 1), initialize=lambda _, k: 0.05 * math.cos(k * h))
    m.x = pyo.Var(nodes, bounds=(-0.05, 0.05), initialize=lambda _, k: 0.05 * math.cos(k * h))
    m.u = pyo.Var(nodes, initialize=0)
    trapezoid(m, m.x, lambda k: pyo.sin(m.angle[k]), h)
    trapezoid(m, m.angle, lambda k: m.u[k], h)
    for k in (0, n):
        m.x[k].fix(0)
        m.angle[k].fix(0)
    weight = [h / 2 if k in (0, n) else h for k in nodes]
    return minimize(m, total(weight[k] * (m.u[k] ** 2 + force * pyo.cos(m.angle[k])) for k in nodes))


_STAGES, _FEED_STAGE, _VOLATILITY = 32, 16, 1.6


def _vapour(x: Expr) -> Expr:
    return _VOLATILITY * x / (1 + (_VOLATILITY - 1) * x)


def _column_rates(x: Sequence[Expr], y: Sequence[Expr], reflux: Expr) -> list[Expr]:
    """Rates of change of the liquid fractions x, condenser first, given the vapour fractions y."""
    feed, feed_fraction, distillate = 0.4, 0.5, 0.2
    above, vapour = reflux * distillate, (reflux + 1) * distillate
    below = above + feed
    rates = [vapour * (y[1] - x[0]) / 0.5]
    for s in range(1, _STAGES - 1):
        inflow = (above if s <= _FEED_STAGE else below) * x[s - 1] + (
            feed * feed_fraction if s == _FEED_STAGE else 0
        )
        outflow = (above if s < _FEED_STAGE else below) * x[s]
        rates.append((inflow - outflow - vapour * (y[s] - y[s + 1])) / 0.25)
    return [*rates, below * x[-2] - (feed - distillate) * x[-1] - vapour * y[-1]]


def _steady_column(reflux: float) -> list[float]:
    x = [0.5] * _STAGES
    for _ in range(10_000):
        rates = _column_rates(x, [_vapour(value) for value in x], reflux)
        x = [value + 0.08 * rate for value, rate in zip(x, rates, strict=False)]
    return x


def distillation(n: int) -> Model:
    """One predictive-control step that moves a 32-stage binary column to a new purity.

    The column of J. Hahn and T. F. Edgar, Comput. Chem. Eng. 26 (2002), on n implicit Euler steps.
    """
    h, new_reflux = 50 / n, 2.0
    start, purity = _steady_column(3.0), _steady_column(new_reflux)[0]
    steps, stages = range(n), range(_STAGES)
    m = new_model()
    m.x = pyo.Var(steps, stages, bounds=(0, 1), initialize=lambda _, k, s: start[s])
    m.y = pyo.Var(steps, stages, initialize=lambda _, k, s: _vapour(start[s]))
    m.reflux = pyo.Var(steps, bounds=(1, 5), initialize=3)
    previous: Sequence[Expr] = start
    for k in steps:
        x, y = [m.x[k, s] for s in stages], [m.y[k, s] for s in stages]
        for s, rate in enumerate(_column_rates(x, y, m.reflux[k])):
            m.rows.add(y[s] == _vapour(x[s]))
            m.rows.add(x[s] == previous[s] + h * rate)
        previous = x
    return minimize(
        m, h * total(1000 * (m.x[k, 0] - purity) ** 2 + (m.reflux[k] - new_reflux) ** 2 for k in steps)
    )
