"""The option `errors`, against SciPy's curve_fit and closed forms."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit

import pennon
from tests.solver.sensitivity.checking import example

T = np.linspace(0, 4, 15)
Y = 3 * np.exp(-0.7 * T) + 1 + np.random.default_rng(0).normal(0, 0.05, 15)
SIGMA = np.linspace(1, 3, 15)


def decay(objective="sum(r^2)", sense="minimize", constraints=(), **variables):
    return {
        "variables": {"a": {"start": 2}, "k": {"start": 1}, "c": {"start": 0.5}} | variables,
        "parameters": {"t": T, "y": Y, "sigma": SIGMA},
        "expressions": {"r": "a * exp(-k * t) + c - y"},
        sense: objective,
        "constraints": list(constraints),
    }


def scipys(function=lambda t, a, k, c: a * np.exp(-k * t) + c, start=(2, 1, 0.5), **more):
    return curve_fit(function, T, Y, start, xtol=1e-14, ftol=1e-14, **more)[1]


@pytest.mark.parametrize(
    ("objective", "sense", "sigma"),
    [
        ("sum(r^2)", "minimize", None),
        ("r @ r / 2", "minimize", None),
        ("norm(r)^2", "minimize", None),
        ("-mean(r * (a * exp(-k * t) + c - y))", "maximize", None),
        ("sum((r / sigma)^2)", "minimize", SIGMA),
        ("sum(r / sigma^2 * r)", "minimize", SIGMA),
    ],
)
def test_least_squares_gives_what_curve_fit_gives(objective, sense, sigma):
    result, wanted = pennon.solve(decay(objective, sense), errors="least_squares"), scipys(sigma=sigma)
    assert_allclose(result.covariance, wanted, rtol=1e-5)
    assert list(result.standard_errors.values()) == pytest.approx(np.sqrt(wanted.diagonal()), rel=1e-5)
    assert result.warnings == []


@pytest.mark.parametrize(("unit", "weight"), [(1e-10, 1), (1e10, 1e-12), (1e-6, 1e12)])
def test_units_do_not_matter(unit, weight):
    spec = decay(f"{weight} * sum(r^2)", a={"start": 2 * unit}, k={"start": 1 / unit})
    spec["expressions"]["r"] = f"a / {unit} * exp(-k * {unit} * t) + c - y"
    units = np.array([unit, 1 / unit, 1])
    assert_allclose(
        pennon.solve(spec, errors="least_squares").covariance, scipys() * np.outer(units, units), rtol=1e-5
    )


def test_an_equality_is_as_if_a_variable_were_eliminated():
    result = pennon.solve(
        decay(constraints=["a * c == 3", "2 * a * c == 6", "k <= 5"]), errors="least_squares"
    )
    wanted = scipys(lambda t, a, k: a * np.exp(-k * t) + 3 / a, (2, 1))
    chain = np.array([[1, 0], [0, 1], [-3 / result.variables["a"] ** 2, 0]])
    assert_allclose(result.covariance, chain @ wanted @ chain.T, rtol=1e-5)


def test_residuals_may_be_variables():
    spec = decay("sum(e^2)", constraints=["e == r"], e={"shape": 15})
    assert_allclose(pennon.solve(spec, errors="least_squares").covariance[:3, :3], scipys(), rtol=1e-5)


def test_a_bound_that_holds_is_as_if_the_variable_were_fixed():
    result = pennon.solve(decay(c={"upper": 0.8}), errors="least_squares")
    wanted = scipys(lambda t, a, k: a * np.exp(-k * t) + 0.8, (2, 1))
    assert_allclose(result.covariance, np.pad(wanted, (0, 1)), rtol=1e-5)
    assert result.warnings == ["The standard errors of c are 0, because bounds hold them."]


@pytest.mark.parametrize("kind", ["least_squares", "likelihood"])
@pytest.mark.parametrize("factor", ["a * b", "(a + b)", "a * exp(b)"])
def test_what_cannot_be_identified_is_named_and_the_rest_are_right(kind, factor):
    spec = decay(b={"start": 1.3})
    spec["expressions"]["r"] = f"{factor} * exp(-k * t) + c - y"
    result, wanted = pennon.solve(spec, errors=kind), pennon.solve(decay(), errors=kind).covariance
    assert np.isnan(result.covariance).all(axis=0).tolist() == [True, False, False, True]
    assert_allclose(result.covariance[1:3, 1:3], wanted[1:, 1:], rtol=1e-5)
    assert result.warnings == [
        "No standard errors of a, b: they cannot be identified, as other values fit as well."
    ]
    assert pennon.Result.from_json(result.to_json()).to_dict()["standard_errors"]["a"] is None


def test_an_estimate_that_only_just_meets_its_bound_has_none():
    spec = {
        "variables": {"a": {"lower": 2, "start": 3}, "b": {}},
        "minimize": "sum((a - [1, 3])^2 + (b - [0, 2])^2)",
    }
    result = pennon.solve(spec, errors="least_squares")
    assert result.standard_errors == pytest.approx({"a": np.nan, "b": 1}, nan_ok=True)
    assert "the bound of a weakly active" in result.warnings[0]


def test_data_that_are_masked_inside_the_square_still_count_and_get_a_warning():
    spec = {"variables": {"m": {}}, "parameters": {"y": [1, 2, 6, 50, 70], "w": [1, 1, 1, 0, 0]}}
    outside = pennon.solve(spec | {"minimize": "sum(w * (m - y)^2)"}, errors="least_squares")
    assert (outside.standard_errors["m"], outside.warnings) == (pytest.approx((14 / 2 / 3) ** 0.5), [])
    inside = pennon.solve(spec | {"minimize": "sum((w * (m - y))^2)"}, errors="least_squares")
    assert inside.standard_errors["m"] == pytest.approx((14 / 4 / 3) ** 0.5)
    assert "count 5 squares as observations, though 2 of them can only be 0" in inside.warnings[0]


def test_the_log_shows_a_value_as_finely_as_its_error(capsys):
    spec = {"variables": {"f": {"start": 9e9}}, "minimize": "sum((f - [9192631770, 9192631770.5])^2)"}
    pennon.solve(spec, errors="least_squares", outlev=1)
    assert "f = 9192631770.25 +/- 0.25" in capsys.readouterr().out


def test_an_exact_fit_shows_no_noise():
    spec = {"variables": {"x": {"shape": 2}}, "minimize": "sum((x - [1, 2])^2)"}
    assert "2 values are fitted to 2 residuals" in pennon.solve(spec, errors="least_squares").warnings[0]


@pytest.mark.parametrize(("sense", "sign"), [("minimize", 1), ("maximize", -1)])
def test_a_normal_likelihood_has_its_textbook_errors(sense, sign):
    spec = {"variables": {"mean_": {}, "s": {"lower": 0, "start": 1}}, "parameters": {"y": Y}}
    result = pennon.solve(
        spec | {sense: f"{sign} * sum(log(s) + ((y - mean_) / s)^2 / 2)"}, errors="likelihood"
    )
    assert_allclose(result.covariance, np.diag([1 / 15, 1 / 30]) * Y.var(), atol=1e-9)


def test_a_multinomial_respects_its_sum():
    spec = {"variables": {"p": {"shape": 3, "lower": 0, "start": 0.3}}, "maximize": "[10, 30, 60] @ log(p)"}
    result, p = (
        pennon.solve(spec | {"constraints": ["sum(p) == 1"]}, errors="likelihood"),
        np.array([0.1, 0.3, 0.6]),
    )
    assert_allclose(result.covariance, (np.diag(p) - np.outer(p, p)) / 100, rtol=1e-7)
    assert result.to_frame()["standard_error"].tolist() == pytest.approx(np.sqrt(p * (1 - p) / 100))


def test_the_covariance_has_both_triangles_of_a_symmetric_variable():
    spec = {"variables": {"X": {"shape": [2, 2], "symmetric": True}}, "minimize": "sum((X - 1)^2) / 2"}
    result = pennon.solve(spec, errors="likelihood")
    assert_allclose(result.covariance, [[1, 0, 0, 0], [0, 0.5, 0.5, 0], [0, 0.5, 0.5, 0], [0, 0, 0, 1]])
    assert_allclose(result.standard_errors["X"] ** 2, [[1, 0.5], [0.5, 1]])


def test_callbacks_need_a_hessian_and_show_no_residuals():
    first_order = {"objective": lambda x: 2 * (x[0] - 1) ** 2, "gradient": lambda x: 4 * (x - 1)}
    exact = pennon.Callbacks(SimpleNamespace(**first_order, hessian=lambda x, y, weight: [4 * weight]), [0.0])
    assert_allclose(pennon.solve(exact, errors="likelihood").covariance, [[0.25]])
    with pytest.raises(pennon.OptionError, match="needs the residuals"):
        pennon.solve(exact, errors="least_squares")
    with pytest.raises(pennon.OptionError, match="needs the exact Hessian"):
        pennon.solve(pennon.Callbacks(SimpleNamespace(**first_order), [0.0]), errors="likelihood")


def test_both_options_work_together_and_with_an_estimated_hessian():
    result = pennon.solve(decay(), errors="least_squares", sensitivity="y", hessian="bfgs")
    assert_allclose(result.covariance, scipys(), rtol=1e-5)
    assert result.sensitivities["y"]["variables"]["c"].sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        (example("survival_fit"), "a term that is no square"),
        (decay("sum(r^2) + a"), "a term that is no square"),
        (decay("sum(r^2) + a * k"), "a term that is no square"),
        (decay("sum(r^2) - a^2"), "a square with the wrong sign"),
        ({"variables": {"x": {"shape": 4000}}, "minimize": "sum(x^2)"}, r"16,000,000 numbers \(128 MB\)"),
    ],
)
def test_what_is_no_sum_of_squares_or_too_large_is_refused(spec, words):
    with pytest.raises(pennon.OptionError, match=words):
        pennon.solve(spec, errors="least_squares")
