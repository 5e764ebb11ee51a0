"""The functions of statistics, tables and definitions, where random expressions do not reach."""

import math

import numpy as np
import pytest
from scipy import interpolate, special

import pennon
from pennon.formats.spec import SpecError, build_model, check_spec
from tests.solver.formats.spec.test_against_numpy import as_matrix, evaluator_of, value_at


def expansion(text, at, **parameters):
    """The value, gradient and Hessian of a text in the vector x."""
    variables = {"x": {"shape": np.size(at), "start": at}}
    model = build_model({"variables": variables, "parameters": parameters, "minimize": text})
    evaluator = evaluator_of(model)
    derivatives = evaluator.derivatives(model.start)
    lower = as_matrix(evaluator.hessian_pattern, evaluator.hessian(derivatives, np.zeros(0)))
    return evaluator.values(model.start)[0], derivatives.gradient, lower + np.tril(lower, -1).T


def density(x):
    return math.exp(-x * x / 2) / math.sqrt(2 * math.pi)


def log_normcdf(x):
    slope = math.sqrt(2 / math.pi) / special.erfcx(-x / math.sqrt(2))
    return special.log_ndtr(x), slope, -slope * (slope + x) if x > -100 else -1 + x**-2 - 6 * x**-4


EXTREMES = {
    "log1p(x)": (lambda x: (math.log1p(x), 1 / (1 + x), -((1 + x) ** -2)), [1e-300, -1 + 1e-12, 1e100]),
    "expm1(x)": (lambda x: (math.expm1(x), math.exp(x), math.exp(x)), [1e-300, -50, 700]),
    "cbrt(x)": (lambda x: (np.cbrt(x), np.cbrt(x) / x / 3, -2 / 9 * np.cbrt(x) / x / x), [-8, 1e-90, -1e90]),
    "erf(x)": (
        lambda x: (special.erf(x), (d := 2 / math.sqrt(math.pi) * math.exp(-x * x)), -2 * x * d),
        [1e-200, -20, 1e200],
    ),
    "normcdf(x)": (lambda x: (special.ndtr(x), density(x), -x * density(x)), [-37, 9, -1e200]),
    "log(normcdf(x))": (log_normcdf, [-1e150, -1e4, -40, -5.01, -4.99, 0, 9, 30]),
    "lgamma(x)": (
        lambda x: (special.gammaln(x), special.psi(x), special.zeta(2, x)),
        [1e-100, 0.3, 15.9, 16.1, 1e200, -0.3, -20.75],
    ),
    "softplus(x)": (
        lambda x: (np.logaddexp(x, 0), special.expit(x), special.expit(x) * special.expit(-x)),
        [-700, -40, 0, 40, 1e300],
    ),
    "huber(2, x)": (lambda x: (special.huber(2, x), np.clip(x, -2, 2), abs(x) <= 2), [0, -1.5, 3, -1e300]),
    "xlogy(x, x)": (lambda x: (x * math.log(x), math.log(x) + 1, 1 / x), [1e-300, 1e300]),
    "xlogy(0, x)": (lambda _: (0, 0, 0), [0, -1]),
}


@pytest.mark.parametrize("text", EXTREMES)
def test_extreme_arguments(text):
    reference, points = EXTREMES[text]
    for x in map(float, points):
        value, gradient, hessian = expansion(text, x)
        expected = pytest.approx(list(map(float, reference(x))), rel=1e-11, abs=0)
        assert [value, gradient.item(), hessian.item()] == expected, x
        assert value_at(text, x=x) == value


def test_tails_are_found_behind_an_index_and_a_complement():
    value, gradient, _ = expansion("log(normcdf(x)[0]) + xlogy(2, 1 - normcdf(x[1]))", [-60, 70])
    assert value == pytest.approx(special.log_ndtr(-60) + 2 * special.log_ndtr(-70))
    assert gradient == pytest.approx([log_normcdf(-60)[1], -2 * log_normcdf(-70)[1]])


@pytest.mark.parametrize("z", [8, 10, [-3, 8, 40], np.linspace(0, 50, 200)])
def test_the_upper_tail_of_a_constant(z):
    value, _, _ = expansion("x[0] * sum(log(1 - normcdf(z)))", [1], z=z)
    assert value == pytest.approx(special.log_ndtr(np.negative(z)).sum(), rel=1e-12)


@pytest.mark.parametrize(("name", "value"), [("norm1", 10), ("norm_inf", 4)])
def test_the_suggested_norm_takes_all_elements_of_a_matrix(name, value):
    spec = {"variables": {"y": {}}, "parameters": {"x": [[1, -2], [3, -4]]}}
    with pytest.raises(SpecError) as caught:
        build_model(spec | {"minimize": f"{name}(x)"})
    recipe = caught.value.reason.partition("; write ")[2]
    model = build_model(spec | {"minimize": recipe})
    assert evaluator_of(model).values(model.start)[0] == value


def test_a_steep_logsumexp():
    x = np.array([1e5, 1e5 + 1, -1e300, 1e5 - 2, 0])
    value, gradient, hessian = expansion("logsumexp(x)", x)
    shares = special.softmax(x)
    assert value == pytest.approx(special.logsumexp(x), rel=1e-15)
    assert gradient == pytest.approx(shares)
    assert hessian == pytest.approx(np.diag(shares) - np.outer(shares, shares))


def test_entropy_with_probabilities_fixed_at_zero():
    variables = {"p": {"shape": 4, "lower": 0, "upper": [0, 1, 1, 1]}}
    result = pennon.solve(
        {"variables": variables, "minimize": "sum(xlogy(p, p))", "constraints": ["sum(p) == 1"]}
    )
    assert (result.status, result.objective) == ("optimal", pytest.approx(-math.log(3)))


@pytest.mark.parametrize(
    "text", ["logdet(reshape(x, [4, 4]))", "logdet(1e90 * reshape(x, [4, 4])) - 360 * log(10)"]
)
def test_logdet(text):
    root = np.random.default_rng(0).normal(size=(4, 6))
    inverse = np.linalg.inv(matrix := root @ root.T)
    value, gradient, hessian = expansion(text, matrix.ravel())
    assert value == pytest.approx(np.linalg.slogdet(matrix)[1])
    assert gradient == pytest.approx(inverse.ravel())
    assert hessian == pytest.approx(-np.einsum("jk,li->ijkl", inverse, inverse).reshape(16, 16))


@pytest.mark.parametrize("matrix", [[[-1, 0], [0, -1]], [[1, 2], [2, 1]], [[1, 1], [1, 1]], [[0, 1], [1, 0]]])
def test_logdet_is_undefined_unless_the_matrix_is_definite(matrix):
    variable = {"shape": [2, 2], "symmetric": True, "lower": matrix, "upper": matrix}
    result = pennon.solve({"variables": {"X": variable}, "minimize": "logdet(X)"})
    assert "logdet of a matrix that is not positive definite is undefined" in result.diagnosis[0].text


def test_tables_at_and_beyond_their_knots():
    xp, fp = [-1, 0, 0.5, 2, 3, 7], [3, 1, -2, 4, 4.5, 0]
    cubic = interpolate.CubicSpline(xp, fp)
    for x in [-1e18, *xp, 1.0, 1e18]:
        assert expansion("interp(x, xp, fp)", x, xp=xp, fp=fp)[0] == pytest.approx(np.interp(x, xp, fp))
        value, gradient, hessian = expansion("spline(x, xp, fp)", x, xp=xp, fp=fp)
        assert [value, gradient.item(), hessian.item()] == pytest.approx(
            [float(cubic(x, k)) for k in range(3)]
        )


@pytest.mark.parametrize(
    ("text", "x", "objective"),
    [
        ("norm(x - [1, 2], 1) + x[0] / 2", [1, 2], 0.5),
        ("norm(x - [1, 2], inf) + sum(x) / 4", [1, 2], 0.75),
        ("sum(interp(x, [0, 1, 2, 4], [0, 1, 4, 14]) - [2, 4] * x)", [1, 2], -5),
        ("sum(interp(x, [-9, 1, 2, 9], [-9, 1, 4, 39]) - [2, 4] * x)", [1, 2], -5),
        ("sum(clip(x, [1, 2], inf) - x / 2)", [1, 2], 1.5),
        ("softplus(norm(x - [1, 2], 1)) + x[0] / 4", [1, 2], math.log(2) + 0.25),
    ],
)
def test_solutions_on_kinks(text, x, objective):
    result = pennon.solve({"variables": {"x": {"shape": 2, "lower": 0, "upper": 4}}, "minimize": text})
    assert result.status == "optimal"
    assert [*result.variables["x"], result.objective] == pytest.approx([*x, objective], abs=1e-5)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("sign(x) + x^2", "jumps, at sign"),
        ("huber(x, 1)", "threshold first"),
        ("sum(huber(x * [1, 1], [1, 2]))", "threshold first"),
    ],
)
def test_warnings(text, warning):
    result = pennon.solve({"variables": {"x": {"lower": 1}}, "minimize": text})
    assert warning in " ".join(result.warnings)


def test_new_functions_leave_their_names_free():
    spec = {
        "variables": {"sign": {"start": 2}},
        "parameters": {"clip": 3},
        "expressions": {"erf": "sign * clip"},
    }
    model = build_model(spec | {"minimize": "erf + clip(erf, 0, clip) * sign(sign)"})
    assert evaluator_of(model).values(model.start)[0] == 9


DEFINED = {
    "variables": {"x": {"start": "twice(1.5)"}, "v": {"shape": 2, "start": [1, 2]}},
    "parameters": {"k": 10},
    "functions": {
        "twice": {"arguments": ["x"], "value": "2 * x"},
        "scaled": {"arguments": ["u"], "value": "k * u + x"},
        "rate": {"arguments": ["k", "u"], "value": "scaled(u) - twice(k)"},
        "exp": {"arguments": ["x"], "value": "exp(x) + 1"},
        "early": {"arguments": [], "value": "1 + late()"},
        "late": {"arguments": [], "value": "late()"},
        "ratio": {"arguments": ["a"], "value": "1 + 1 + 1 + 1 + 1 + a / zeros(99)"},
    },
}


@pytest.mark.parametrize(
    ("text", "expected"),
    [("sum(twice(v))", 6), ("rate(100, v[1])", -177), ("rate(u=1, k=x)", 7), ("exp(0 * x)", 2)],
)
def test_defined_functions(text, expected):
    model = build_model(DEFINED | {"minimize": text})
    assert evaluator_of(model).values(model.start)[0] == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x + early()", "column 5: in early, column 5: unknown function 'late'"),
        ("late()", "unknown function 'late'"),
        ("rate(1)", "the form is rate(k, u)"),
        ("rate(1, 2, k=3)", "the form is rate(k, u)"),
        ("rate", "'rate' is a function"),
        ("sum(ratio(x))", "column 5: division by zero"),
        ("sum(interp(x, [0, 2, 1], [1, 2, 3]))", "increasing"),
        ("spline(1, v, v)", "xp cannot depend on a variable"),
        ("interp(x, [0, 1], [1, 2, 3])", "one length"),
        ("norm(v, 3)", "1, 2 or inf"),
        ("norm(outer(v, v), 2)", "needs an axis"),
        ("logdet(v)", "square matrix"),
        ("huber(-1, x)", "cannot be negative"),
        ("sigmoid(x)", "did you mean 'logistic'?"),
        ("Sqrt(x)", "did you mean 'sqrt'?"),
        ("sqtr(x)", "did you mean 'sqrt'?"),
        ("sofplus(x)", "did you mean 'softplus'?"),
        ("pnorm(x)", "normcdf(x) for R's pnorm, or sum(abs(x)^p)^(1 / p) for CVXPY's"),
        ("norm2(v)", "write norm(x, 2)"),
        ("norm(v, 'fro')", "norm(X) is the Frobenius norm"),
        ("sum(v, 'all')", "nothing is written in quotes"),
        ("v' @ v", "the transpose is .T"),
        ("sqr(x)", "square(x) or sqrt(x)"),
        *(
            (f"{name}(x)", '; define it under "functions"')
            for name in ["log1m", "gamma", "cot", "normpdf", "softmax"]
        ),
        ("n * x", '; declare it under "variables"'),
    ],
)
def test_errors(text, message):
    with pytest.raises(SpecError) as caught:
        build_model(DEFINED | {"minimize": text})
    assert message in str(caught.value)


@pytest.mark.parametrize(
    "function",
    ["x^2", {"value": "1"}, {"arguments": "x", "value": "x"}, {"arguments": ["x", "x"], "value": "x"}],
)
def test_malformed_definitions(function):
    with pytest.raises(SpecError, match=r"^functions\.f"):
        check_spec({"variables": {"x": {}}, "functions": {"f": function}})


def test_each_call_counts_towards_the_limit_on_text(monkeypatch):
    monkeypatch.setattr("pennon.formats.spec.limits.CHARACTERS", 5000)
    functions = {
        f"f{k}": {"arguments": ["x"], "value": f"f{k - 1}(f{k - 1}(x))" if k else "x"} for k in range(40)
    }
    with pytest.raises(SpecError, match="past the limit"):
        check_spec({"variables": {"x": {}}, "functions": functions, "minimize": "f39(x)"})
