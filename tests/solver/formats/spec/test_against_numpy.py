"""Seeded random expressions, judged by NumPy itself and by finite differences."""

import random
import re

import numpy as np
import pytest
import scipy.interpolate
import scipy.sparse
import scipy.special

from pennon.derivatives.evaluator import Evaluator
from pennon.formats.spec import SpecError, build_model, check_spec

VARIABLES = {"s": (), "t": (), "x": (3,), "y": (2,), "X": (3, 3), "Y": (2, 3), "Z": (2, 3, 2), "P": (3, 3)}
DATA = {
    "k": 2.0,
    "c": np.array([0.5, 0.0, -1.5]),
    "A": np.array([[1.0, 0.0, 2.0], [0.0, -1.0, 0.5]]),
    "S": np.array([[0.0, 1.5, 0.0], [0.0, 0.0, 0.0], [-2.0, 0.0, 0.7]]),
    "R": np.array([[0.0, 0.0], [1.0, -0.5], [0.0, 2.0]]),
}
PARAMETERS = DATA | {"S": scipy.sparse.csr_array(DATA["S"]), "R": scipy.sparse.coo_matrix(DATA["R"])}

# Each is NumPy code in a, b and c, and a spec's text as well. L(…) marks a list literal.
FORMS = [
    *["a + b", "a - b", "a * b", "a @ b", "a.T @ b", "a.T", "-a"] * 4,
    *[
        "a - b + c",
        "2 * a",
        "a / 4",
        "a + 0",
        "0 * a",
        "a / (2 + sin(b))",
        "a ** 2",
        "a ** 3",
        "1.5 ** sin(a)",
    ],
    *[
        "(2 + cos(a)) ** sin(b)",
        "sqrt(1 + a * a)",
        "log(2 + sin(a))",
        "exp(tanh(a))",
        "arctan2(a, 2 + cos(b))",
    ],
    *["sum(a)", "sum(a, axis=0)", "sum(a, -1)", "prod(a)", "prod(a, axis=1)", "mean(a, axis=0)", "mean(a)"],
    *["trace(a)", "diag(a)", "eye(3) * a", "a + eye(2)", "outer(a, b)", "diff(a)", "diff(a, axis=0)"],
    *["L(a, b)", "L(a, 0, 1.5)", "concatenate([a, b])", "concatenate([a, b], axis=1)", "reshape(a, [-1, 2])"],
    *["block([[a, b], [b.T, c]])", "block([[a, a], [b, b]])", "block([a, b])", "where(L(1, 0, 1), a, b)"],
    *[
        "a[0]",
        "a[-1]",
        "a[2]",
        "a[1:]",
        "a[::-1]",
        "a[:, 1]",
        "a[1, 2]",
        "a[:, None]",
        "a[None]",
        "a[..., 0]",
    ],
    *["a[::2, ::-1]", "a[2:0:-1, :9]", "a[[1, 0, 1]]", "a[[0, 1], [2, 0]]", "a[:, [1, 1]]", "a[3:]"],
    *["a[[[0], [1]], [0, 1]]", "a[0, :, [1, 0, 1, 1]]", "a[:, [0, 2], 1]", "a[[1, 0], None, 0]"],
]
KINKED = [
    *["abs(a)", "minimum(a, b)", "maximum(a, 0.3)", "max(a)", "min(a, axis=0)", "floor(a + 0.123)"],
    *[
        "where(a > b + 0.123, a, c)",
        "where(a <= 0.123, 1, b)",
        "mod(a + 0.0123, 0.7)",
        "fmod(a + 0.0123, 0.7)",
    ],
]
STATISTICAL = [
    *["log1p(a * a)", "expm1(sin(a))", "cbrt(sin(a) - 2)", "erf(a)", "normcdf(a)", "log(normcdf(a))"],
    *["lgamma(2 + sin(a))", "lgamma(sin(a) / 4 - 1.5)", "xlogy(a, 2 + cos(b))", "softplus(a)"],
    *["logsumexp(a)", "logsumexp(a, axis=-1)", "huber(1.1 + sin(a), b)", "huber(0.77, a)", "sign(a + 0.123)"],
    *["clip(a, -0.321, 0.789)", "clip(a, b - 0.321, inf)", "clip(a, b + 0.123, c + 0.321)"],
    *["cumsum(a)", "cumsum(a, axis=-1)", "cumsum(a, 0)", "kron(a, b)", "kron(eye(2), a)"],
    *["stack([a, b])", "stack([a, b], axis=-1)", "norm(a + 0.123, 1)", "norm(a + 0.123, inf)"],
    *["norm(a + 0.123, 1, axis=0)", "norm(a + 0.123, inf, -1)"],
    *["logdet(outer(a, a) + eye(3))", "logdet(sin(a) + 4 * eye(3))"],
    *[f"{name}(a, L(-0.91, 0.13, 1.07), b)" for name in ("interp", "spline")],
    *[
        f"{name}(a, L(-1.1, -0.6, 0.2, 0.3, 0.9, 1.3), L(1, -1, 0, 0.2, 2, 1))"
        for name in ("interp", "spline")
    ],
    *["a + b", "a * b", "a[0]"],
]
NUMPY = vars(np) | {
    **{name: getattr(scipy.special, name) for name in ("erf", "xlogy", "huber", "logsumexp", "softplus")},
    "L": lambda *items: np.array(items, dtype=float),
    "normcdf": scipy.special.ndtr,
    "lgamma": scipy.special.gammaln,
    "norm": np.linalg.norm,
    "logdet": lambda matrix: np.linalg.slogdet(matrix)[1],
    "spline": lambda x, xp, fp: scipy.interpolate.CubicSpline(xp, fp)(x),
}


def in_numpy(form, a, b, c):
    """None where NumPy refuses. `NotImplemented` where a spec knowingly differs."""
    if ("@" in form or "trace" in form) and max(a.ndim, b.ndim) > 2:
        return NotImplemented
    if "block" in form and any(v.ndim > 2 or not v.any() for v in (a, b, c)):
        return NotImplemented
    if re.match("concatenate|sum.a, |prod.a, |min.a, ", form) and min(a.ndim, b.ndim) == 0:
        return NotImplemented
    if re.match("norm.a|cumsum.a, |logsumexp.a, ", form) and a.ndim == 0:
        return NotImplemented
    if ("logdet" in form and a.ndim > 2) or (form.startswith("spline") and b.ndim != 1):
        return NotImplemented
    if re.match("mean|min.a|max.a", form) and not a.size:
        return NotImplemented
    try:
        return np.asarray(eval(form, NUMPY, {"a": a, "b": b, "c": c}), dtype=float)
    except (ValueError, IndexError, TypeError):
        return None


def random_expressions(seed, forms, count=80):
    """A point, expressions with their values there, and expressions that NumPy refuses."""
    choose, numbers = random.Random(seed), np.random.default_rng(seed)
    point = {name: numbers.uniform(-1.5, 1.5, shape) for name, shape in VARIABLES.items()}
    point["P"] = point["P"] + point["P"].T
    pool = [(name, np.asarray(value)) for name, value in (point | DATA).items()]
    refused = []
    while len(pool) < count:
        form, operands = choose.choice(forms), dict(zip("abc", choose.choices(pool, k=3), strict=True))
        value = in_numpy(form, *(value for _, value in operands.values()))
        text = re.sub(r"L\((.*?)\)", r"[\1]", form).replace("**", choose.choice(["^", "**"]))
        text = re.sub(r"\b[abc]\b", lambda letter, known=operands: f"({known[letter[0]][0]})", text)
        if value is None:
            refused.append(text)
        elif value is not NotImplemented and value.size < 50 and value.ndim < 5 and (abs(value) < 50).all():
            pool.append((text, value))
    return point, pool, refused


def spec_of(point, texts):
    variables = {name: {"shape": v.shape, "start": v, "symmetric": name == "P"} for name, v in point.items()}
    return {"variables": variables, "parameters": PARAMETERS, "constraints": [f"{t} <= 0" for t in texts]}


def evaluator_of(model):
    return Evaluator(model.graph, model.n, model.objective, model.rows)


def as_matrix(pattern, entries):
    shape = (pattern.height, pattern.width)
    return scipy.sparse.csr_array((entries, pattern.columns, pattern.starts), shape).toarray()


@pytest.mark.parametrize("seed", range(55))
def test_values_and_shapes_are_numpys(seed):
    point, pool, refused = random_expressions(seed, FORMS + KINKED if seed < 40 else STATISTICAL)
    model = build_model(spec_of(point, [text for text, _ in pool]))
    values = model.row_names.split(evaluator_of(model).values(model.start)[1])
    for (text, expected), value in zip(pool, values.values(), strict=True):
        assert np.shape(value) == expected.shape, text
        assert value == pytest.approx(expected, rel=1e-10, abs=1e-10), text
    for text in refused:
        with pytest.raises(SpecError):
            check_spec(spec_of(point, [text]))


@pytest.mark.parametrize("seed", range(100, 130))
def test_derivatives_agree_with_finite_differences(seed):
    point, pool, _ = random_expressions(seed, FORMS if seed < 120 else STATISTICAL)
    model = build_model(spec_of(point, [text for text, _ in pool]))
    evaluator, multipliers = evaluator_of(model), np.random.default_rng(seed).normal(size=model.m)

    def jacobian(x):
        return as_matrix(evaluator.jacobian_pattern, evaluator.derivatives(x).jacobian)

    def differences(function, h=1e-6):
        steps = h * np.eye(model.n)
        return np.transpose([function(model.start + d) - function(model.start - d) for d in steps]) / (2 * h)

    expected = differences(lambda x: evaluator.values(x)[1])
    np.testing.assert_allclose(jacobian(model.start), expected, rtol=1e-5, atol=1e-6)
    hessian = evaluator.hessian(evaluator.derivatives(model.start), multipliers)
    expected = np.tril(differences(lambda x: multipliers @ jacobian(x)))
    np.testing.assert_allclose(as_matrix(evaluator.hessian_pattern, hessian), expected, rtol=1e-5, atol=1e-5)


def value_at(text, **point):
    """The value with the names as variables, which must also be its value with them as parameters."""
    in_graph = {"variables": {name: {"start": value} for name, value in point.items()}, "minimize": text}
    folded = {"variables": {"unused": {}}, "parameters": point, "minimize": text}
    first, second = (evaluator_of(m).values(m.start)[0] for m in map(build_model, (in_graph, folded)))
    assert first == pytest.approx(second, rel=1e-12), text
    return first


@pytest.mark.slow
def test_operators_bind_as_in_python():
    choose, point = random.Random(0), {"a": 0.7, "b": 1.3, "c": 1.1}
    for _ in range(200):
        text = ""
        for operator in [*choose.choices(["+", "-", "*", "/", "**"], k=4), ""]:
            text += choose.choice(["", "", "-", "+", "--"]) + choose.choice("abc") + operator
        assert value_at(text.replace("**", "^"), **point) == pytest.approx(eval(text, {}, point)), text


ONE_ARGUMENT = """abs sqrt exp log log2 log10 sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh
arcsin arccos arctan arcsinh arccosh arctanh floor ceil square round trunc"""


@pytest.mark.parametrize("name", ONE_ARGUMENT.split())
def test_functions_of_one_argument(name):
    a = 1.6 if "cosh" in name else 0.6
    assert value_at(f"{name}(a)", a=a) == pytest.approx(getattr(np, name)(a))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-a^2 + 1", -5.25),
        ("logistic(b)", 0.8807970779778823),
        ("signpow(a, b)", -6.25),
        ("pow(b, 3) + power(a, 2)", 14.25),
        ("atan2(b, -b)", 0.75 * np.pi),
        ("[fmod(a, b), mod(a, b), div(a, b)] @ [1, 10, 100]", -0.5 + 15 - 100),
        ("round(a)", -2),
        ("round(b / 3, 2) + trunc(b / 3, 2)", 0.67 + 0.66),
        ("precision(1000 * b / 3, 2)", 670),
        ("min(a, b, 0) + max(a, b, 0)", -0.5),
        ("norm([a + 5.5, 2 * b])", 5),
        ("where(a != b, 1, 2) + where(a == b, 10, 20) + where(b >= 2, 100, 200)", 121),
        ("sum(where([1, 0] > 0, log([2, 0]), b))", np.log(2) + 2),
        ("dot(arange(1, 4), ones(3) + zeros(3)) * len(arange(5)) * b", 60),
        ("sum(block([[a * ones([2, 2]), 0], [0, b * eye(3)]])[1:, 1:])", 3.5),
        ("sum(block([[a, [1, 2]], [[b, b][:, None], eye(2)]])[:, 0])", 1.5),
        ("linspace(a, b, 4) @ [1, 10, 100, 1000]", -2.5 - 10 + 50 + 2000),
        ("(a * eye(1e6))[-1, -1] + (b * eye(1e6))[0, -1]", -2.5),
        ("2 × a − b · pi", -5 - 2 * np.pi),
        ("1e1 + .5 + 2. + 25E-2 + 0 * a", 12.75),
    ],
)
def test_known_values(text, expected):
    assert value_at(text, a=-2.5, b=2.0) == pytest.approx(expected)
