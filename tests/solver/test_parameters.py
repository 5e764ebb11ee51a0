"""A compiled model gives, for any values of its parameters, what a fresh solve gives."""

import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse

import pennon
from pennon.derivatives.compiled import compile_model
from pennon.formats.read import Source
from pennon.formats.spec import build_model


def real(*shape, low=-2.0, high=2.0):
    return lambda random: random.uniform(low, high, shape)


def positive(*shape):
    return real(*shape, low=0.3)


def among(*values):
    return lambda random: values[random.integers(len(values))]


def with_zeros(*shape):
    return lambda random: random.uniform(-2, 2, shape) * (random.random(shape) < 0.7)


def sparse(random):
    return scipy.sparse.csr_array(np.eye(3) * random.uniform(1, 2) + np.eye(3, k=random.integers(1, 3)))


def symmetric(random):
    return (half := random.uniform(-1, 1, (2, 2))) + half.T


X = {"x": {"shape": 3, "lower": -3, "upper": 3, "start": 0.5}}
DYNAMICS = {"v": "[z[1, :-1], u - g * sin(z[0, :-1])]", "w": "z[:, :-1] + h / 2 * v"}
# Each is a spec whose parameters are drawn.
CASES = {
    "bounds": {
        "variables": {"x": {"shape": 3, "lower": "lo", "upper": "lo + width", "start": "s", "scale": "size"}},
        "parameters": {
            "lo": real(3),
            "width": among(0, 1, np.inf),
            "s": real(3),
            "size": among(0, 2),
            "b": real(),
        },
        "minimize": "sum((x - 1)^4 + x^2)",
        "constraints": ["b - 5 <= sum(x) <= 2 * b + 4"],
    },
    "additive": {
        "variables": X,
        "parameters": {"a": with_zeros(3), "b": among(0, 0.3, 1), "c": real()},
        "minimize": "sum((x - a)^2) + (sin(x[0]) - b)^2 + exp(c)",
        "constraints": ["x[0] + b <= x[1]^2 + c"],
    },
    "coefficients": {
        "variables": X,
        "parameters": {"A": with_zeros(2, 3), "w": positive(3), "r": among(0, 1, -1, 0.2), "d": positive()},
        "minimize": "sum(w * x^2) + sum(exp(A @ x / d)) + r*x[0]*x[1] / 9 + (r * cos(x[2]) + sin(x[1]))^2",
        "constraints": ["A @ x + r * x[:2]^2 <= 1"],
    },
    "shapes and indices": {
        "variables": {"x": {"shape": "n"}},
        "parameters": {
            "n": among(3, 4),
            "k": among(0, 1, 2),
            "pick": among([0, 1], [2, 0], [1]),
            "a": real(3),
        },
        "minimize": "sum((x - arange(n))^2) + (x[k] - a[k])^2 + sum(x[pick])",
    },
    "powers and choices": {
        "variables": {"x": {"shape": 3, "lower": 0.1, "upper": 3}},
        "parameters": {"p": among(0, 1, 2, 0.5, 2.5, 3), "t": real(3), "order": among(1, 2, np.inf)},
        "minimize": "sum((x - 2)^2 + x^p / 9 + where(t > 0, x, -x) / 2) + norm(x - t, order)",
    },
    "sparse": {
        "variables": X,
        "parameters": {"S": sparse, "b": real(3), "shift": among(0, 0.1)},
        "minimize": "sum(((S + shift) @ x - b)^2)",
    },
    "signs at kinks": {
        "variables": {"x": {"shape": 3, "lower": "lo", "upper": 3}},
        "parameters": {
            "w": real(low=-0.5),
            "a": real(3),
            "lo": among(-3, 0, 1),
            "floor": real(),
            "cap": real(low=4, high=9),
        },
        "minimize": "sum((x - a)^2) + w * sum(abs(x - a / 2)) + max(x[0], floor) + max(x[1], x[2])^3 / 99",
        "constraints": ["sum(abs(x)) <= cap"],
    },
    "defined kinks": {
        "variables": {"x": {"start": "s"}, "z": {"lower": "least"}},
        "parameters": {"least": among(-1, 0, 0.5, 2), "b": real(), "s": real()},
        "minimize": "(x - 1)^2 + z + x^4 / 9",
        "constraints": ["z - abs(x) == b"],
    },
    "tables": {
        "variables": {"x": {"lower": "lo", "upper": "hi"}},
        "parameters": {
            "lo": real(high=-0.1),
            "hi": positive(),
            "f": real(4, low=0, high=0.3),
            "top": positive(),
        },
        "minimize": "(x - 1)^2 + clip(x, -1, top) + interp(x, [-1, 0, 1, 2], f) + spline(x, arange(4), f)",
    },
    "cones": {
        "variables": X,
        "parameters": {"c": real(3), "a": real(3, high=0), "radius": positive(), "w": positive(3)},
        "minimize": "c @ x",
        "constraints": ["norm(w * (x - a)) <= radius"],
    },
    "matrices": {
        "variables": {"t": {}},
        "parameters": {"C": symmetric, "k": positive(), "least": real()},
        "minimize": "t",
        "constraints": ["k * t * eye(2) >> C", "t >= least"],
    },
    "constant rows and tails": {
        "variables": X,
        "parameters": {"b": real(low=-0.5), "m": real(3)},
        "expressions": {"z": "x - m", "twice": "2 * m"},
        "minimize": "sum(x^2 - log(normcdf(z)))",
        "constraints": ["b >= 0"],
    },
    "dense": {
        "variables": {"x": {"shape": 60}},
        "parameters": {"A": real(90, 60), "b": real(90), "w": positive()},
        "minimize": "sum((A @ x - b)^2) + w * log(sum(exp(x)))",
    },
    "written out": {
        "variables": {"x": {"shape": 145}},
        "parameters": {"w": positive(), "c": real(145), "S": among(np.eye(145) + 0.01)},
        "minimize": "w * sum(S * outer(x, x)) + c @ x",
    },
    "long sums": {
        "variables": {"x": {"shape": 900, "upper": "top"}},
        "parameters": {"top": positive(), "total": real(), "w": positive()},
        "minimize": "sum((x - 1)^2) + (w * sum(x) - total)^2",
    },
    "control": {
        "variables": {"z": {"shape": [2, 9]}, "u": {"shape": 8, "lower": "-most", "upper": "most"}},
        "parameters": {
            "z0": real(2),
            "h": real(low=0.05, high=0.2),
            "g": positive(),
            "most": positive(),
            "aim": real(),
        },
        "expressions": DYNAMICS,
        "minimize": "sum((z[0] - aim)^2) + h * sum(u^2)",
        "constraints": ["z[:, 0] == z0", "z[:, 1:] == z[:, :-1] + h * [w[1], u - g * sin(w[0])]"],
    },
}


def drawn(case, random, share=1.0):
    draws = CASES[case]["parameters"]
    return {name: draw(random) for name, draw in draws.items() if random.random() < share}


def spec_of(case):
    return CASES[case] | {"parameters": drawn(case, np.random.default_rng(0))}


def changes(case, count):
    """Each leaves some parameters at the spec's values, and some at those of the change before."""
    random, last = np.random.default_rng(1), {}
    for _ in range(count):
        last = {name: value for name, value in last.items() if random.random() < 0.8} | drawn(
            case, random, 0.35
        )
        yield last


def evaluated(model):
    """All that a method can learn of a model."""
    problem, random = compile_model(model), np.random.default_rng(2)
    point = problem.evaluate(random.uniform(0.2, 1, model.n))
    hessian = problem.hessian(point, random.normal(size=problem.m))
    structure = problem.functions.structure
    return [
        *(problem.lower, problem.upper, problem.start, problem.row_lower, problem.row_upper),
        *(point.values.f, point.values.c, point.gradient, point.jacobian, hessian),
        *(structure.jacobian.columns, structure.hessian.columns, structure.linear_rows),
        *(model.sizes.variables if model.sizes else (), problem.functions.objective_size(point.values)),
    ]


@pytest.mark.parametrize("case", CASES)
def test_the_functions_are_those_of_a_fresh_model(case):
    source = Source(spec := spec_of(case))
    for parameters in changes(case, 16):
        ours, fresh = evaluated(source.model(parameters)), evaluated(build_model(spec, parameters))
        for a, b in zip(ours, fresh, strict=True):
            np.testing.assert_allclose(a, b, rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("case", CASES)
def test_the_answer_is_that_of_a_fresh_solve(case):
    model = pennon.compile(spec := spec_of(case))
    options = {"expressions": list(spec.get("expressions", ()))}
    for parameters in changes(case, 4):
        ours = model.solve(parameters=parameters, **options)
        fresh = pennon.solve(spec | {"parameters": spec["parameters"] | parameters}, **options)
        assert (ours.status, ours.warnings, ours.iterations) == (
            fresh.status,
            fresh.warnings,
            fresh.iterations,
        )
        for field in "variables", "duals", "expressions":
            for name, value in (getattr(fresh, field) or {}).items():
                np.testing.assert_allclose(getattr(ours, field)[name], value, rtol=1e-7, atol=1e-8)


def test_other_bounds_keep_the_functions_and_other_numbers_their_structure():
    source = Source(spec_of("control"))
    first = compile_model(source.model()).functions
    for parameters in {"z0": [1, 2]}, {"z0": [0, 0], "most": 7}, {}:
        assert compile_model(source.model(parameters)).functions is first
    assert compile_model(replace(source.model(), lower=np.zeros(26))).functions is first
    for parameters in {"h": 0.3}, {"aim": 0, "g": 1}, {"aim": 2}:
        assert compile_model(source.model(parameters)).functions.structure is first.structure


@pytest.mark.parametrize(
    ("case", "values"),
    [
        ("control", [{"z0": [k, 1], "h": 0.1 * k, "aim": k, "g": 1.5 * k} for k in (0.7, 1.1, 1.3)]),
        ("dense", [{"b": np.full(90, k), "w": k} for k in (2, 3, 4)]),
        ("long sums", [{"top": k} for k in (2, 3, 4)]),
        ("signs at kinks", [{"cap": k, "w": 1, "lo": -k} for k in (2, 3, 4)]),
        ("matrices", [{"least": k} for k in (2, 3, 4)]),
    ],
)
def test_a_parameter_that_has_changed_once_is_not_read_differentiated_or_rewritten_again(case, values):
    model, called = pennon.compile(spec_of(case)), set()
    model.solve(parameters=values[0])
    sys.setprofile(lambda frame, *_: called.add(frame.f_code.co_qualname))
    try:
        statuses = {model.solve(parameters=each).status for each in values[1:]}
    finally:
        sys.setprofile(None)
    assert statuses == {"optimal"}
    assert "solve_model" in called
    assert not called & {"declare", "Evaluator.__init__", "Editor.__init__", "Kinks.__init__"}


def test_an_array_that_is_changed_in_place_is_seen():
    model = pennon.compile({"variables": X, "parameters": {"a": [0, 0, 0]}, "minimize": "sum((x - a)^2)"})
    a = np.zeros(3)
    for _ in range(3):
        a += 0.5
        assert model.solve(parameters={"a": a}).variables["x"] == pytest.approx(a, abs=1e-6)


@pytest.mark.parametrize("again", [{}, {"a": [1, 2, 3]}])
def test_an_array_of_an_earlier_solve_may_be_changed(again):
    parameters = {"a": [1, 2, 3], "b": 1}
    model = pennon.compile({"variables": X, "parameters": parameters, "minimize": "sum((x - a * b)^2)"})
    a = np.array([1.0, 2.0, 3.0])
    model.solve(parameters={"a": a, "b": 0.25})
    a[:] = 0
    result = model.solve(parameters={"b": 0.5, **again})
    assert result.variables["x"] == pytest.approx([0.5, 1, 1.5], abs=1e-6)


@pytest.mark.parametrize(
    ("case", "good", "bad"),
    [
        ("matrices", {"C": np.eye(2) + 1}, {"C": [[1, 2], [3, 4]]}),
        ("coefficients", {"d": 3}, {"d": 0}),
        ("bounds", {"b": 3}, {"b": np.inf}),
        ("bounds", {"s": [1, 1, 1]}, {"s": [1, 1, np.inf]}),
        ("shapes and indices", {"k": 1}, {"k": 7}),
        ("shapes and indices", {"n": 4}, {"n": 2.5}),
    ],
)
def test_a_bad_value_has_the_error_of_a_fresh_solve_and_spoils_nothing(case, good, bad):
    model = pennon.compile(spec := spec_of(case))
    before = model.solve(parameters=good)
    with pytest.raises(pennon.ModelError) as fresh:
        pennon.solve(spec, parameters=bad)
    with pytest.raises(pennon.ModelError) as ours:
        model.solve(parameters=bad)
    assert str(ours.value) == str(fresh.value)
    assert model.solve(parameters=good).objective == before.objective


def test_a_model_serves_several_threads_and_survives_a_pickle():
    spec = {"variables": X, "parameters": {"a": 1, "w": 2}, "minimize": "sum(w * x^2 - 2 * a * x)"}
    model = pickle.loads(pickle.dumps(pennon.compile(spec)))
    cases = [{"a": a / 9, "w": 1 + a % 3} for a in range(24)]
    with ThreadPoolExecutor(3) as pool:
        found = pool.map(lambda case: model.solve(parameters=case).variables["x"][0], cases)
    assert list(found) == pytest.approx([case["a"] / case["w"] for case in cases], abs=1e-5)
