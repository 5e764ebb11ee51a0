"""Regulators of unstable plants, as bilinear matrix inequalities. SciPy solves their Riccati equations."""

import numpy as np
import pytest
from scipy.linalg import solve_continuous_are

from tests.support.solving import watch

PENDULUM = np.array([[0.0, 1], [10, 0]]), np.array([[0.0], [1]])
LYAPUNOV = "(A + B @ K).T @ P + P @ (A + B @ K) + q * eye(n)"


def regulator(a, b, q=1.0, start="eye(n)", cost=f"{LYAPUNOV} + K.T @ K << 0", **more):
    n, m = b.shape
    spec = {
        "variables": {"P": {"shape": [n, n], "symmetric": True, "start": start}, "K": {"shape": [m, n]}},
        "parameters": {"A": a, "B": b, "q": q, "n": n, **more},
        "minimize": "trace(P)",
        "constraints": {"cost": cost, "positive": "P >> 0"},
    }
    return spec, np.trace(solve_continuous_are(a, b, q * np.eye(n), np.eye(m)))


def is_right(solution, least):
    return solution.status == "optimal" and solution.point.objective == pytest.approx(least, rel=1e-5)


@pytest.mark.parametrize("start", ["eye(n)", "0", "-eye(n)"])
@pytest.mark.parametrize("cost", [f"{LYAPUNOV} + K.T @ K << 0", f"-({LYAPUNOV}) >> K.T @ K"])
def test_an_inverted_pendulum_is_balanced_from_any_start(start, cost):
    spec, least = regulator(*PENDULUM, start=start, cost=cost)
    assert is_right(watch(spec)[0], least)


def test_the_cost_may_be_a_schur_complement():
    cost = f"E @ ({LYAPUNOV}) @ E.T + F @ K @ E.T + E @ K.T @ F.T - F @ F.T << 0"
    spec, least = regulator(*PENDULUM, cost=cost, E=np.eye(3)[:, :2], F=np.eye(3)[:, 2:])
    assert is_right(watch(spec)[0], least)


def test_a_kink_does_not_stand_in_the_way():
    spec, least = regulator(*PENDULUM)
    spec["variables"]["t"] = {}
    assert is_right(watch(spec | {"minimize": "trace(P) + abs(t - 1)"})[0], least)


def test_a_plant_that_cannot_be_stabilised_is_not_called_solved():
    spec, _ = regulator(*PENDULUM)
    spec["parameters"]["B"] = np.zeros((2, 1))
    assert watch(spec, "maxit=40")[0].status not in ("optimal", "acceptable")


@pytest.mark.slow
def test_nine_in_ten_random_regulators_are_found():
    right = 0
    for seed in range(10):
        random = np.random.default_rng(100 + seed)
        n, m = random.integers(2, 6), random.integers(1, 3)
        a, b = random.normal(size=(n, n)) * 10 ** random.uniform(-0.5, 1), random.normal(size=(n, m))
        spec, least = regulator(a, b, 10 ** random.uniform(-2, 2))
        right += is_right(watch(spec)[0], least)
    assert right >= 9
