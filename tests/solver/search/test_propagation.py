"""Propagation loses no feasible point, and convexity is claimed only where it holds."""

import numpy as np
import pytest

from pennon.derivatives.compiled import compile_model
from pennon.formats.spec import build_model
from pennon.search.box import Domain
from pennon.search.convexity import convexity

EXPRESSIONS = """
    x*y x/y x*x-y x^2+y^3 x^-1+y x^-2-y sqrt(x)+y log(x)-y exp(x*y) abs(x-y) x^1.5*y 2^x+y x^y (x+y)^4 x*y*k
    maximum(x,y)-k minimum(x,k)*y tanh(x)+sin(y) where(x>0,log(x),y) (x-k)^2+(x+y)^2 x^2/y
    sqrt(x^2+y^2) x*log(x)
    sqrt(x*y) x^2+y^2+x*y x^2+y^2+3*x*y 1/(x+y) exp(x^2)-log(y) log(x)^2 (x^2-1)^2 abs(x^2-1) sqrt(x^2-1) x^3
    (x^2+y)^1.5 1/(1+x^2) 0.5^(x^2) cosh(x^2-1) exp(-x^2) log(1+x^2) x^2/(y^2+1) (x^2-4)^3 (-x^2-1)^-1
"""


def model_of(row, ends, objective="0"):
    variables = {name: {"lower": low, "upper": high} for name, (low, high) in zip("xy", ends, strict=True)}
    variables["k"] = {"integer": True, "lower": -2, "upper": 3}
    return build_model({"variables": variables, "minimize": objective, "constraints": [row]})


def draws(random, ends, count):
    return np.column_stack([*(random.uniform(*own, count) for own in ends), random.integers(-2, 4, count)])


@pytest.mark.parametrize("text", EXPRESSIONS.split())
def test_no_feasible_point_is_lost(text):
    random = np.random.default_rng(0)
    with np.errstate(all="ignore"):
        for _ in range(8):
            ends = np.sort(random.choice([-3, -1, 0, 0.5, 2, 4], (2, 2), replace=False)).tolist()
            functions, points = (
                compile_model(model_of(f"{text} <= 0", ends)).functions,
                draws(random, ends, 40),
            )
            values = np.array([functions.values(point.copy()).c[0] for point in points])
            if not np.isfinite(values).any():
                continue
            low, high = np.sort(random.choice(values[np.isfinite(values)], 2))
            model = model_of(f"{low} <= {text} <= {high}", ends)
            lower, upper = Domain(model, compile_model(model)).root
            feasible = points[(low <= values) & (values <= high)]
            assert ((lower - 1e-9 <= feasible) & (feasible <= upper + 1e-9)).all()


def test_bounds_follow_through_a_nonlinear_row():
    model = model_of("(k - 1)^2 + exp(x) <= 3", [(0, 9), (0, 1)])
    lower, upper = Domain(model, compile_model(model)).root
    assert (list(lower), list(upper)) == ([0, 0, 0], pytest.approx([np.log(3), 1, 2]))


def test_a_large_coefficient_is_tightened():
    variables = {"x": {"lower": 0, "upper": 4}, "b": {"binary": True}}
    model = build_model({"variables": variables, "constraints": ["x - 1000 * b <= 1"]})
    rows = Domain(model, compile_model(model)).rows
    assert (list(rows.values), list(rows.upper)) == ([1, -3], [1])


def is_called_convex(objective, ends):
    model = model_of("k <= 9", ends, objective)
    problem = compile_model(model)
    domain = Domain(model, problem)
    return convexity(model, problem, *domain.intervals.ranges(*domain.root)).of_all, problem.functions


@pytest.mark.parametrize("text", EXPRESSIONS.split())
def test_what_is_called_convex_lies_below_its_chords(text):
    random = np.random.default_rng(0)
    with np.errstate(all="ignore"):
        for ends in ([(0.1, 3)] * 2, [(-3, 3)] * 2, [(-3, -0.1)] * 2, [(-2, 2), (0.1, 3)]):
            for sign in "+-":
                is_convex, functions = is_called_convex(f"{sign}({text})", ends)
                for a, b in zip(*(draws(random, ends, 30 * is_convex) for _ in "ab"), strict=True):
                    left, middle, right = (functions.values(x.copy()).f for x in (a, (a + b) / 2, b))
                    assert not np.isfinite(left + right) or middle <= (left + right) / 2 + 1e-9


@pytest.mark.parametrize(
    "text",
    ["x^2/y", "sqrt(x^2+y^2)", "x*log(x)", "-sqrt(x*y)", "x^2+y^2+x*y", "1/(x+y)", "exp(x^2)-log(y)", "x^3"],
)
def test_common_convex_forms_are_known(text):
    assert is_called_convex(text, [(0.1, 3)] * 2)[0]
