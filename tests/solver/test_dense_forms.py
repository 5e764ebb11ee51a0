"""Dense products and recursions take memory in proportion to their data. The optima come from SciPy."""

import sys

import numpy as np
import pytest
from scipy.linalg import solve_toeplitz
from scipy.optimize import least_squares, nnls
from scipy.special import expit
from threadpoolctl import threadpool_limits

import pennon
from pennon.formats.spec.checking import check_spec
from tests.support import dense_forms as forms

needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="The peak is read from /proc.")


def least_quadratic(n=1000):
    return 1 / solve_toeplitz(np.exp(-np.arange(n) / 50), np.ones(n)).sum()


def least_residual(m=10_000, n=300):
    A, b = forms.waves(m, n), np.cos(np.arange(m))
    factor = np.linalg.cholesky(A.T @ A)
    return np.sum((A @ nnls(factor.T, np.linalg.solve(factor, A.T @ b))[0] - b) ** 2)


def least_loss(m=50_000, n=50):
    X, b = forms.waves(m, n), np.zeros(n)
    X *= np.where(X @ np.cos(np.arange(n)) + 4 * np.sin(np.arange(m) ** 1.3) > 0, 1, -1)[:, None]
    for _ in range(7):
        p = expit(-X @ b)
        b += np.linalg.solve(X.T * (p * (1 - p)) @ X, X.T @ p)
    return np.logaddexp(0, -X @ b).sum()


def least_variance(n=20_000):
    return -n * np.var(np.sin(np.arange(n))) / 4


def least_misfit(each=200):
    def misfits(unknowns):
        r, K, *y = unknowns
        for _ in range(5 * each):
            y.append(y[-1] + r * y[-1] * (1 - y[-1] / K) / each)
        return np.subtract(y[each::each], forms.GROWTH_CURVE)

    return 2 * least_squares(misfits, [1, 8, 1], ftol=1e-14, xtol=1e-14, gtol=1e-14).cost


def least_risk(assets):
    """The budget is a row of great weight."""
    covariance, returns = forms.market(assets)
    factor = np.linalg.cholesky(covariance)
    rows = np.vstack((factor.T, np.full(assets, 1e5)))
    w = nnls(rows, np.append(np.linalg.solve(factor, 0.05 * returns), 1e5))[0]
    return w @ covariance @ w - 0.1 * returns @ w


@needs_linux
@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "optimum", "sizes", "most_mb"),
    [
        (forms.quadratic, least_quadratic, (), 200),
        (forms.least_squares, least_residual, (), 400),
        (forms.logistic, least_loss, (), 400),
        (forms.variance, least_variance, (), 150),
        (forms.euler, least_misfit, (), 100),
        (forms.pyomo_euler, least_misfit, (40,), 100),
        (forms.pyomo_portfolio, least_risk, (150,), 100),
        (forms.pyomo_variance, least_variance, (300,), 100),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_each_form_is_solved_within_its_memory(model, optimum, sizes, most_mb, tmp_path):
    with threadpool_limits(1):
        found, expected = forms.measured(model(*sizes), tmp_path), optimum(*sizes)
    assert (found["status"], found["objective"]) == ("optimal", pytest.approx(expected, rel=1e-6))
    assert found["mb"] < most_mb


@pytest.mark.parametrize("model", [forms.quadratic, forms.least_squares, forms.logistic])
def test_ten_times_the_data_is_within_a_specs_limits(model):
    check_spec(model(10))


@pytest.mark.parametrize(
    ("objective", "rows", "name"),
    [
        ("sum(x^2)", {"level": "x - mean(x) <= 1"}, "constraint level[0]"),
        ("sum(x^2)", {"few": "x[0] <= 1", "volume": "prod(x) == 1"}, "constraint volume"),
        ("prod(x)", {"total": "sum(x) == 1"}, "the objective"),
        ("x[0]", {"first": "x[1] >= 0", "inner": "exp(sum(x) + prod(x)) <= 1"}, "constraint inner"),
    ],
)
def test_what_cannot_fit_is_refused_by_name(objective, rows, name, monkeypatch):
    monkeypatch.setattr("pennon.derivatives.evaluator.usable_bytes", lambda: 20e6)
    result = pennon.solve({"variables": {"x": {"shape": 3000}}, "minimize": objective, "constraints": rows})
    assert result.status == "failed"
    assert result.message.startswith(f"The derivatives of {name} are dense")
