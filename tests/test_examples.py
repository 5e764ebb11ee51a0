"""Each example spec, against an answer that was derived without our code."""

import json
from itertools import combinations
from pathlib import Path

import jsonschema
import numpy as np
import pytest
from scipy.linalg import eigh
from scipy.optimize import LinearConstraint, brentq, curve_fit, minimize

import pennon
from pennon.formats.spec import SCHEMA

EXAMPLES = Path(__file__).parents[1] / "examples"


def solved(name):
    """The result, and the example's parameters."""
    path = EXAMPLES / f"{name}.json"
    spec = json.loads(path.read_text())
    jsonschema.validate(spec, SCHEMA)
    result = pennon.solve(path)
    assert result.status == "optimal"
    return result, {key: np.array(value) for key, value in spec["parameters"].items()}


def close(expected):
    return pytest.approx(expected, rel=1e-5, abs=1e-5)


def test_can():
    """The height is twice the radius."""
    result, data = solved("can")
    radius = (data["volume"] / (2 * np.pi)) ** (1 / 3)
    assert result.variables == close({"radius": radius, "height": 2 * radius})
    assert result.duals["capacity"] == close(2 / radius)


def test_market_equilibrium():
    """The cheap plant is full, and shares the second town with the other, which sets the prices."""
    result, data = solved("market_equilibrium")
    freight, dear = data["freight"], data["cost"][1]
    cheap = dear + freight[1, 1] - freight[0, 1]
    prices = np.array([cheap + freight[0, 0], dear + freight[1, 1], dear + freight[1, 2]])
    demand, most = data["demand_at_30"] * (prices / 30) ** -data["elasticity"], data["capacity"][0]
    shipped = [[demand[0], most - demand[0], 0], [0, demand[1] + demand[0] - most, demand[2]]]
    assert result.variables["plant_price"] == close([cheap, dear])
    assert result.variables["town_price"] == close(prices)
    assert result.variables["shipped"] == close(np.array(shipped))


def test_least_fuel():
    """It flies straight. Thrust in step k, and as much against it in the k-th from the end, cover
    h² (steps − 1 − 2 k) each, so the earliest steps are filled first.
    """
    result, data = solved("least_fuel")
    reaches = data["most"] * data["h"] ** 2 * np.arange(data["steps"] - 1, 0, -2)
    burns = np.interp(
        np.linalg.norm(data["offset"]), np.append(0, np.cumsum(reaches)), range(len(reaches) + 1)
    )
    assert result.objective == close(2 * burns * data["h"] * data["most"])
    assert result.variables["thrust"][5:-5] == close(np.zeros((30, 3)))


def test_curve_fit():
    result, data = solved("curve_fit")
    (top, half), _ = curve_fit(lambda c, top, half: top * c / (half + c), data["concentration"], data["rate"])
    assert result.variables == close({"top": top, "half": half})


def test_portfolio():
    """No weight is 0, so the answer is the least-variance portfolio plus a step along the frontier."""
    result, data = solved("portfolio")
    C, returns = data["covariance"], data["returns"]
    safest = np.linalg.solve(C, np.ones(4))
    safest /= safest.sum()
    step = np.linalg.solve(C, returns - returns @ safest)
    weights = safest + step * np.sqrt((data["risk"] - safest @ C @ safest) / (step @ C @ step))
    assert weights.min() > 0
    assert result.variables["weights"] == close(weights)
    assert result.objective == close(returns @ weights)


def test_few_assets():
    """Against SLSQP on every choice of assets."""
    result, data = solved("few_assets")
    C = data["loadings"] @ data["loadings"].T + np.diag(data["own_risk"] ** 2)

    def least_variance(held):
        own, returns, count = C[np.ix_(held, held)], data["returns"][list(held)], len(held)
        rows = LinearConstraint(np.ones(count), 1, 1), LinearConstraint(returns, data["target"])
        bounds = [(data["least"], 1)] * count
        found = minimize(
            lambda w: w @ own @ w, np.full(count, 1 / count), bounds=bounds, constraints=rows, tol=1e-12
        )
        return found.fun if found.success else np.inf

    choices = [held for count in (1, 2, 3) for held in combinations(range(8), count)]
    choices = [held for held in choices if data["returns"][list(held)].max() >= data["target"]]
    best = min(choices, key=least_variance)
    assert tuple(np.flatnonzero(result.variables["held"])) == best
    assert result.objective == pytest.approx(least_variance(best), rel=1e-6)
    assert "proved" in result.message


def test_trajectory():
    """Five seconds each of full thrust, cruising and braking cover 25 + 50 + 25 metres."""
    result, _ = solved("trajectory")
    assert result.objective == close(15)
    times = np.linspace(0, 15, 61)
    assert result.variables["speed"] == pytest.approx(
        np.minimum(10, 2 * np.minimum(times, 15 - times)), abs=1e-3
    )


def test_hanging_chain():
    """The horizontal tension is the same everywhere, so the links' slopes rise in equal steps."""
    result, data = solved("hanging_chain")
    link, loads = data["length"] / data["links"], np.arange(data["links"]) - (data["links"] - 1) / 2
    tension = brentq(lambda H: link * np.cos(np.arctan(loads / H)).sum() - data["span"], 0.01, 100)
    assert result.variables["y"][1:] == close(np.cumsum(link * np.sin(np.arctan(loads / tension))))


def test_loaded_die():
    """The answer is a Gibbs distribution."""
    result, data = solved("loaded_die")
    faces = np.arange(1, 7)

    def gibbs(beta):
        return np.exp(beta * faces) / np.exp(beta * faces).sum()

    beta = brentq(lambda beta: gibbs(beta) @ faces - data["average"], -5, 5)
    assert result.variables["p"] == close(gibbs(beta))
    assert result.duals["throws"] == close(-beta)


def test_lyapunov_function():
    """Against a search along the edge of what the first mode allows; the second is no obstacle there."""
    result, data = solved("lyapunov_function")
    P = result.variables["P"]
    assert max(np.linalg.eigvalsh(A.T @ P + P @ A).max() for A in data.values()) < 1e-6
    assert np.linalg.cond(P) == close(result.objective)

    # Up to a factor P = [[1, b], [b, c]], and the first mode decays where c ≥ 4b + (2 - b)², that is 4 + b².
    b = np.linspace(-1, 1, 2001)
    edge = np.moveaxis(np.array([[np.ones_like(b), b], [b, 4 + b * b]]), -1, 0)
    assert result.objective == close(np.linalg.cond(edge).min())


def test_output_feedback():
    result, data = solved("output_feedback")
    A, B, C = data.values()
    assert np.linalg.eigvals(A).real.max() > 1
    assert np.linalg.eigvals(A + B @ result.variables["K"] @ C).real.max() < -0.1 + 1e-5


def test_nearest_correlation():
    """Against Dykstra's alternating projections."""
    result, data = solved("nearest_correlation")
    X, correction = data["estimates"], 0
    for _ in range(500):
        values, vectors = np.linalg.eigh(X - correction)
        projected = vectors * np.maximum(values, 0) @ vectors.T
        correction, X = projected - (X - correction), projected - np.diag(np.diag(projected) - 1)
    assert result.variables["X"] == close(X)


def test_truss_frequency():
    """Against SLSQP with the lowest frequency as its constraint."""
    result, data = solved("truss_frequency")
    length, strain = data["length"], data["strain"]

    def hertz(area):
        stiffness = strain.T * (data["modulus"] * area / length) @ strain
        mass = np.diag(data["payload"] + (area * length) @ data["ends"] / 2)
        return np.sqrt(eigh(stiffness, mass, eigvals_only=True)[0]) / (2 * np.pi)

    fast_enough = {"type": "ineq", "fun": lambda area: hertz(area) - data["hertz"]}
    best = minimize(length.dot, np.ones(7), bounds=[(0.01, None)] * 7, constraints=fast_enough, tol=1e-11)
    assert hertz(result.variables["area"]) == close(data["hertz"])
    assert result.objective == close(best.fun)


def test_survival_fit():
    """For a given shape the best life is known, which leaves one equation in the shape."""
    result, data = solved("survival_fit")
    t, failed = data["hours"], data["failed"]
    shape = brentq(lambda k: 1 / k + np.log(t[failed]).mean() - np.average(np.log(t), weights=t**k), 0.1, 10)
    life = (np.sum(t**shape) / failed.sum()) ** (1 / shape)
    assert result.variables == close({"shape": shape, "life": life})
