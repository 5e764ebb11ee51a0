"""Families of E. D. Dolan, J. J. Moré and T. S. Munson, "Benchmarking Optimization Software
with COPS 3.0", report ANL/MCS-TM-273, Argonne National Laboratory, 2004."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pyomo.environ as pyo
from numpy.polynomial import Polynomial

from .common import Draws, Expr, Model, maximize, minimize, new_model, total, trapezoid

Node = tuple[int, int]
Dynamics = Callable[[Sequence[Expr], int, int], Sequence[Expr]]


def _triangles(v: pyo.Var, n: int, hx: float, hy: float) -> Iterator[tuple[tuple[Node, Node, Node], Expr]]:
    """Each triangle of a grid with n by n interior nodes, and |grad v|^2 on it."""
    for i in range(n + 1):
        for j in range(n + 1):
            east, north = (i + 1, j), (i, j + 1)
            for corner, along_x, along_y in (((i, j), east, north), ((i + 1, j + 1), north, east)):
                slope_x, slope_y = (v[along_x] - v[corner]) / hx, (v[along_y] - v[corner]) / hy
                yield (corner, along_x, along_y), slope_x**2 + slope_y**2


def _fix_boundary(v: pyo.Var, n: int, value: Callable[[int, int], float]) -> None:
    for i, j in v:
        if i in (0, n + 1) or j in (0, n + 1):
            v[i, j].fix(value(i, j))


def bearing(n: int) -> Model:
    """Pressure in a journal bearing: a convex quadratic with bounds on an n by n grid."""
    eccentricity, hx, hy = 0.1, 2 * math.pi / (n + 1), 20 / (n + 1)
    nodes = range(n + 2)
    m = new_model()
    m.v = pyo.Var(nodes, nodes, bounds=(0, None), initialize=lambda _, i, j: max(math.sin(i * hx), 0))
    _fix_boundary(m.v, n, lambda i, j: 0)
    weight = [(1 + eccentricity * math.cos(i * hx)) ** 3 for i in nodes]
    # These weights, not the mean over the triangle, give the objective values that COPS publishes.
    energy = total(
        ((1 if other > i else 2) * weight[i] + 2 * weight[other]) / 3 * slope
        for ((i, _), (other, _), _), slope in _triangles(m.v, n, hx, hy)
    )
    load = total(eccentricity * math.sin(i * hx) * m.v[i, j] for i, j in m.v)
    return minimize(m, hx * hy * (energy / 4 - load))


def torsion(n: int) -> Model:
    """Elastic-plastic torsion of a square bar: a convex quadratic with two-sided bounds."""
    twist, h = 5.0, 1 / (n + 1)
    nodes = range(n + 2)
    distance = {(i, j): h * min(i, j, n + 1 - i, n + 1 - j) for i in nodes for j in nodes}
    m = new_model()
    m.v = pyo.Var(nodes, nodes, bounds=lambda _, i, j: (-distance[i, j], distance[i, j]), initialize=distance)
    _fix_boundary(m.v, n, lambda i, j: 0)
    energy = total(slope for _, slope in _triangles(m.v, n, h, h))
    return minimize(m, h * h * (energy / 4 - twist * total(m.v.values())))


def minsurf(n: int) -> Model:
    """Minimal surface over a square obstacle: convex, not quadratic, with bounds."""
    h = 1 / (n + 1)
    nodes = range(n + 2)
    obstacle = range(math.floor(0.25 / h), math.ceil(0.75 / h) + 1)

    def arch(i: int, j: int) -> float:
        return 1 - (2 * i / (n + 1) - 1) ** 2

    def floor(i: int, j: int) -> float:
        return 1.0 if i in obstacle and j in obstacle else 0.0

    m = new_model()
    m.v = pyo.Var(nodes, nodes, initialize=lambda _, i, j: arch(i, j))
    _fix_boundary(m.v, n, arch)
    for i, j in m.v:
        m.v[i, j].setlb(floor(i, j))
    return minimize(m, h * h / 2 * total(pyo.sqrt(1 + slope) for _, slope in _triangles(m.v, n, h, h)))


def camshape(n: int) -> Model:
    """The convex cam with n radii that opens a valve most.

    The convexity rows are divided by the angle step, unlike in the report. Undivided they are of
    order 1/n^2, and for n in the thousands a violation of 1e-8 moves the objective's second digit.
    """
    r_min, r_max, curvature, step = 1.0, 2.0, 1.5, 2 * math.pi / (5 * (n + 1))
    m = new_model()
    m.r = pyo.Var(range(n), bounds=(r_min, r_max), initialize=(r_min + r_max) / 2)
    r = [r_min, r_min, *m.r.values(), r_max, m.r[n - 1]]
    for before, here, after in zip(r, r[1:], r[2:], strict=False):
        m.rows.add((2 * math.cos(step) * before * after - here * (before + after)) / step <= 0)
    for here, after in itertools.pairwise(r[1:-1]):
        m.rows.add((-curvature * step, after - here, curvature * step))
    return maximize(m, math.pi / n * total(m.r.values()))


def chain(n: int) -> Model:
    """A chain of length 4 hanging between heights 1 and 3, on n intervals."""
    nodes = range(n + 1)
    slope = [8 * (k / n - 0.25) for k in nodes]
    height = [8 * k / n * (k / (2 * n) - 0.25) + 1 for k in nodes]
    m = new_model()
    m.u = pyo.Var(nodes, initialize=lambda _, k: slope[k])
    m.height = pyo.Var(nodes, initialize=lambda _, k: height[k])
    m.energy = pyo.Var(nodes, initialize=lambda _, k: height[k] * slope[k])
    m.length = pyo.Var(nodes, initialize=lambda _, k: slope[k])
    trapezoid(m, m.height, lambda k: m.u[k], 1 / n)
    trapezoid(m, m.energy, lambda k: m.height[k] * pyo.sqrt(1 + m.u[k] ** 2), 1 / n)
    trapezoid(m, m.length, lambda k: pyo.sqrt(1 + m.u[k] ** 2), 1 / n)
    for variable, value in (
        (m.height[0], 1),
        (m.height[n], 3),
        (m.energy[0], 0),
        (m.length[0], 0),
        (m.length[n], 4),
    ):
        variable.fix(value)
    return minimize(m, m.energy[n])


def rocket(n: int) -> Model:
    """Goddard's rocket: greatest final altitude, free final time, a singular arc; n intervals."""
    thrust_max, mass_final, exhaust, drag_factor, density_decay = 3.5, 0.6, 0.5, 310.0, 500.0
    nodes = range(n + 1)
    m = new_model()
    m.h = pyo.Var(nodes, bounds=(1, None), initialize=1)
    m.v = pyo.Var(nodes, bounds=(0, None), initialize=lambda _, k: k / n * (1 - k / n))
    m.mass = pyo.Var(nodes, bounds=(mass_final, 1), initialize=lambda _, k: 1 + (mass_final - 1) * k / n)
    m.thrust = pyo.Var(nodes, bounds=(0, thrust_max), initialize=thrust_max / 2)
    m.step = pyo.Var(bounds=(0, None), initialize=1 / n)

    def acceleration(k: int) -> Expr:
        drag = drag_factor * m.v[k] ** 2 * pyo.exp(-density_decay * (m.h[k] - 1))
        return (m.thrust[k] - drag) / m.mass[k] - 1 / m.h[k] ** 2

    trapezoid(m, m.h, lambda k: m.v[k], m.step)
    trapezoid(m, m.v, acceleration, m.step)
    trapezoid(m, m.mass, lambda k: -m.thrust[k] / exhaust, m.step)
    for variable, value in ((m.h[0], 1), (m.v[0], 0), (m.mass[0], 1), (m.mass[n], mass_final)):
        variable.fix(value)
    return maximize(m, m.h[n])


def robot(n: int) -> Model:
    """Fastest move of a robot arm in spherical coordinates: bang-bang controls, n intervals."""
    arm, turn = 5.0, 2 * math.pi / 3
    nodes = range(n + 1)
    m = new_model()
    m.rho = pyo.Var(nodes, bounds=(0, arm), initialize=4.5)
    m.theta = pyo.Var(nodes, bounds=(-math.pi, math.pi), initialize=lambda _, k: turn * (k / n) ** 2)
    m.phi = pyo.Var(nodes, bounds=(0, math.pi), initialize=math.pi / 4)
    m.rho_dot = pyo.Var(nodes, initialize=0)
    m.theta_dot = pyo.Var(nodes, initialize=lambda _, k: 2 * turn * k / n)
    m.phi_dot = pyo.Var(nodes, initialize=0)
    m.u = pyo.Var(range(3), nodes, bounds=(-1, 1), initialize=0)
    m.time = pyo.Var(bounds=(0, None), initialize=1)
    step = m.time / n

    def inertia(k: int) -> Expr:
        return ((arm - m.rho[k]) ** 3 + m.rho[k] ** 3) / 3

    trapezoid(m, m.rho_dot, lambda k: m.u[0, k] / arm, step)
    trapezoid(m, m.theta_dot, lambda k: m.u[1, k] / (inertia(k) * pyo.sin(m.phi[k]) ** 2), step)
    trapezoid(m, m.phi_dot, lambda k: m.u[2, k] / inertia(k), step)
    for position, velocity in ((m.rho, m.rho_dot), (m.theta, m.theta_dot), (m.phi, m.phi_dot)):
        trapezoid(m, position, velocity.__getitem__, step)
        for k in (0, n):
            position[k].fix()
            velocity[k].fix(0)
    return minimize(m, m.time)


def steering(n: int) -> Model:
    """Fastest steering of a particle under constant thrust to a height and speed; n intervals."""
    thrust = 100.0
    nodes = range(n + 1)
    m = new_model()
    m.u = pyo.Var(nodes, bounds=(-math.pi / 2, math.pi / 2), initialize=0)
    m.x = pyo.Var(nodes, initialize=0)
    m.y = pyo.Var(nodes, initialize=lambda _, k: 5 * k / n)
    m.vx = pyo.Var(nodes, initialize=lambda _, k: 45 * k / n)
    m.vy = pyo.Var(nodes, initialize=0)
    m.time = pyo.Var(bounds=(0, None), initialize=1)
    step = m.time / n
    trapezoid(m, m.x, lambda k: m.vx[k], step)
    trapezoid(m, m.y, lambda k: m.vy[k], step)
    trapezoid(m, m.vx, lambda k: thrust * pyo.cos(m.u[k]), step)
    trapezoid(m, m.vy, lambda k: thrust * pyo.sin(m.u[k]), step)
    for variable in (m.x[0], m.y[0], m.vx[0], m.vy[0], m.y[n], m.vx[n], m.vy[n]):
        variable.fix()
    return minimize(m, m.time)


def collocate(
    m: Model,
    n: int,
    points: int,
    horizon: float,
    start: Sequence[float],
    dynamics: Dynamics,
    guess: Callable[[float], Sequence[float]],
) -> Callable[[float], list[Expr]]:
    """Impose y' = dynamics(y, interval, point), y(0) = start, by Gauss collocation on n intervals.

    Returns the function that gives the state at any time of [0, horizon].
    """
    h = horizon / n
    states, stages = range(len(start)), range(points)
    roots = (np.polynomial.legendre.leggauss(points)[0] + 1) / 2
    lagrange = [Polynomial.fromroots(np.delete(roots, k)) for k in stages]
    integrals = [(p / p(root)).integ() for p, root in zip(lagrange, roots, strict=False)]

    def weights(fraction: float) -> list[float]:
        return [h * round(float(p(fraction)), 14) for p in integrals]

    def state(i: int, w: Sequence[float]) -> list[Expr]:
        return [m.node[i, s] + total(w[k] * m.slope[i, k, s] for k in stages) for s in states]

    def state_at(time: float) -> list[Expr]:
        i = min(n - 1, int(time / h))
        return state(i, weights(time / h - i))

    m.node = pyo.Var(range(n), states, initialize=lambda _, i, s: guess(i * h)[s])
    m.stage = pyo.Var(range(n), stages, states, initialize=lambda _, i, k, s: guess(i * h)[s])
    m.slope = pyo.Var(range(n), stages, states, initialize=0)
    to_stage, to_end = [weights(root) for root in roots], weights(1.0)
    for s in states:
        m.node[0, s].fix(start[s])
    for i in range(n):
        for k in stages:
            y = [m.stage[i, k, s] for s in states]
            for s, value, rate in zip(states, state(i, to_stage[k]), dynamics(y, i, k), strict=False):
                m.rows.add(y[s] == value)
                m.rows.add(m.slope[i, k, s] == rate)
        if i + 1 < n:
            for s, value in zip(states, state(i, to_end), strict=False):
                m.rows.add(m.node[i + 1, s] == value)
    return state_at


def catmix(n: int) -> Model:
    """The best mix of two catalysts along a plug flow reactor: a singular arc; n intervals."""
    m = new_model()
    m.u = pyo.Var(range(n), range(3), bounds=(0, 1), initialize=0)

    def dynamics(y: Sequence[Expr], i: int, k: int) -> list[Expr]:
        u = m.u[i, k]
        return [u * (10 * y[1] - y[0]), u * (y[0] - 10 * y[1]) - (1 - u) * y[1]]

    state_at = collocate(m, n, 3, 1.0, (1, 0), dynamics, lambda t: (1, 0))
    return minimize(m, total(state_at(1.0)) - 1)


def _fit(
    m: Model, n: int, points: int, start: Sequence[float], dynamics: Dynamics, data: Sequence[Sequence[float]]
) -> Model:
    """Least-squares fit of the dynamics to `data`, whose rows are (time, state...)."""

    def next_measurement(time: float) -> Sequence[float]:
        return next(row[1:] for row in data if row[0] >= time)

    state_at = collocate(m, n, points, data[-1][0], start, dynamics, next_measurement)
    return minimize(
        m, total((y - z) ** 2 for time, *row in data for y, z in zip(state_at(time), row, strict=False))
    )


# Measurements of Tjoa and Biegler (1991), as used by COPS.
_GASOIL = (
    (0.000, 1.0000, 0.0000), (0.025, 0.8105, 0.2000), (0.050, 0.6208, 0.2886), (0.075, 0.5258, 0.3010),
    (0.100, 0.4345, 0.3215), (0.125, 0.3903, 0.3123), (0.150, 0.3342, 0.2716), (0.175, 0.3034, 0.2551),
    (0.200, 0.2735, 0.2258), (0.225, 0.2405, 0.1959), (0.250, 0.2283, 0.1789), (0.300, 0.2071, 0.1457),
    (0.350, 0.1669, 0.1198), (0.400, 0.1530, 0.0909), (0.450, 0.1339, 0.0719), (0.500, 0.1265, 0.0561),
    (0.550, 0.1200, 0.0460), (0.650, 0.0990, 0.0280), (0.750, 0.0870, 0.0190), (0.850, 0.0770, 0.0140),
    (0.950, 0.0690, 0.0100),
)  # fmt: skip

# Measurements of Box, Hunter, MacGregor and Erjavec (1973), as used by COPS.
_PINENE = (
    (1230, 88.35, 7.3, 2.3, 0.4, 1.75),
    (3060, 76.4, 15.6, 4.5, 0.7, 2.8),
    (4920, 65.1, 23.1, 5.3, 1.1, 5.8),
    (7800, 50.4, 32.9, 6.0, 1.5, 9.3),
    (10680, 37.5, 42.7, 6.0, 1.9, 12.0),
    (15030, 25.9, 49.1, 5.9, 2.2, 17.0),
    (22620, 14.0, 57.4, 5.1, 2.6, 21.0),
    (36420, 4.5, 63.1, 3.8, 2.9, 25.7),
)


def gasoil(n: int) -> Model:
    """Three rate constants of gas oil cracking (dense Jacobian columns); n intervals."""
    m = new_model()
    m.rate = pyo.Var(range(3), bounds=(0, None), initialize=0)
    a, b, c = m.rate.values()
    return _fit(m, n, 4, (1, 0), lambda y, i, k: [-(a + c) * y[0] ** 2, a * y[0] ** 2 - b * y[1]], _GASOIL)


def pinene(n: int) -> Model:
    """Five rate constants, of order 1e-5, of the isomerization of alpha-pinene; n intervals."""
    m = new_model()
    m.rate = pyo.Var(range(5), bounds=(0, None), initialize=0)
    a, b, c, d, e = m.rate.values()

    def dynamics(y: Sequence[Expr], i: int, k: int) -> list[Expr]:
        return [
            -(a + b) * y[0],
            a * y[0],
            b * y[0] - (c + d) * y[2] + e * y[4],
            c * y[2],
            d * y[2] - e * y[4],
        ]

    return _fit(m, n, 3, (100, 0, 0, 0, 0), dynamics, _PINENE)


def elec(n: int) -> Model:
    """n electrons on a sphere: a dense Hessian and many local minima."""
    draws = Draws(1)
    m = new_model()
    m.p = pyo.Var(range(n), range(3))
    for i in range(n):
        theta, phi = draws.uniform(0, 2 * math.pi), draws.uniform(0, math.pi)
        for k, value in enumerate(
            (math.cos(theta) * math.sin(phi), math.sin(theta) * math.sin(phi), math.cos(phi))
        ):
            m.p[i, k].value = value
        m.rows.add(total(m.p[i, k] ** 2 for k in range(3)) == 1)
    squared_distances = (
        total((m.p[i, k] - m.p[j, k]) ** 2 for k in range(3)) for i in range(n) for j in range(i)
    )
    return minimize(m, total(1 / pyo.sqrt(d) for d in squared_distances))


def polygon(n: int) -> Model:
    """The largest polygon of diameter 1 with n vertices: n^2/2 inequalities, many local maxima."""
    vertices = range(1, n + 1)
    m = new_model()
    m.r = pyo.Var(vertices, bounds=(0, 1), initialize=lambda _, i: 4 * i * (n + 1 - i) / (n + 1) ** 2)
    m.theta = pyo.Var(vertices, bounds=(0, math.pi), initialize=lambda _, i: math.pi * (i / n))
    r, theta = m.r, m.theta
    r[n].fix(0)
    theta[n].fix(math.pi)
    for i in range(1, n):
        m.rows.add(theta[i] <= theta[i + 1])
        for j in range(i + 1, n + 1):
            m.rows.add(r[i] ** 2 + r[j] ** 2 - 2 * r[i] * r[j] * pyo.cos(theta[i] - theta[j]) <= 1)
    return maximize(m, 0.5 * total(r[i + 1] * r[i] * pyo.sin(theta[i + 1] - theta[i]) for i in range(1, n)))
