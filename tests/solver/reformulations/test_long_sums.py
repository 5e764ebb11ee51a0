"""Long sums become variables of their own, which the user never sees."""

import numpy as np
import pytest

from pennon.formats.spec import build_model
from pennon.reformulations.long_sums import long_sums
from pennon.results.solution import Start
from tests.support.solving import named, solve, watch

RANDOM = np.random.default_rng(0)
A, B = RANDOM.normal(size=(150, 70)), RANDOM.normal(size=150)
N = 900


def least_squares(b=B, **more):
    return {
        "variables": {"x": {"shape": 70}},
        "parameters": {"A": A, "b": b},
        "minimize": "sum((A @ x - b)^2)",
        **more,
    }


def long(variable, **rest):
    spec = {"variables": {"x": {"shape": N, **variable}}, **rest}
    assert long_sums(build_model(spec)).model.n > N
    return spec


@pytest.mark.parametrize(
    ("objective", "added"),
    [
        ("sum((x - mean(x))^2)", 1),
        ("sum(where(x > mean(x), x - mean(x), 0)^2)", 2),
        ("sum((F @ x - 1)^2)", 5),
        ("x @ F.T @ F @ x", 5),
        ("sum(x^2) + sum(exp(A @ x[:70])) + sum(x)^2", 1),
        ("x[:300] @ ones([300, 300]) @ x[:300]", 0),
        ("where(x[0] > 0, sum(log(x))^2, 0)", 0),
    ],
)
def test_a_sum_gets_a_variable_only_where_that_makes_the_system_smaller(objective, added):
    parameters = {"A": A, "F": np.random.default_rng(1).normal(size=(5, N))}
    rewrite = long_sums(
        build_model({"variables": {"x": {"shape": N}}, "parameters": parameters, "minimize": objective})
    )
    assert (rewrite.model.n - N if rewrite else 0) == added


def test_dense_least_squares():
    assert long_sums(build_model(least_squares())) is None
    x, (squares,), *_ = np.linalg.lstsq(A, B)
    solution = solve(least_squares())
    assert solution.status == "optimal"
    assert (solution.point.x, solution.point.objective) == (
        pytest.approx(x, abs=1e-7),
        pytest.approx(squares),
    )
    assert solution.point.duals.shape == solution.point.constraints.shape == (0,)


def test_constrained_least_squares_cold_and_warm():
    ones, start = np.ones((1, 70)), None
    for b in (B, B + 0.01):
        system = np.block([[2 * A.T @ A, -ones.T], [ones, np.zeros((1, 1))]])
        *x, dual = np.linalg.solve(system, np.append(2 * A.T @ b, 5))
        solution, seen = watch(least_squares(b, constraints=["sum(x) >= 5"]), start=start)
        point = solution.point
        assert (solution.status, seen.notes) == ("optimal", [])
        assert (point.x, point.duals) == (pytest.approx(x, abs=1e-6), pytest.approx([dual], rel=1e-5))
        if start:
            assert seen.records[0].objective == pytest.approx(np.sum((A @ start.x - b) ** 2), rel=1e-2)
        start = Start(point.x, point.duals, point.bound_duals, point.penalty)


@pytest.mark.parametrize(("sense", "sign"), [("minimize", 1), ("maximize", -1)])
def test_a_long_nonlinear_sum_in_a_row(sense, sign):
    """With log |x|² ≤ b, the least sum is -√N exp(b/2)."""
    solution = solve(
        long({"start": -0.01}, constraints=["log(sum(x^2)) <= 0"], **{sense: f"{sign} * sum(x)"})
    )
    assert solution.status == "optimal"
    assert (sign * solution.point.objective, sign * solution.point.duals) == (
        pytest.approx(-30),
        pytest.approx([-15], rel=1e-5),
    )


def test_a_conflict_names_only_the_users_rows():
    spec = long(
        {"lower": 0}, minimize="x[0]", constraints={"few": "sum(x)^2 <= 1", "many": "x[0] + x[1] >= 3"}
    )
    solution = solve(spec)
    assert (solution.status, named(solution, "constraint")) == ("infeasible", {"few", "many"})


def test_a_contradiction_through_a_long_sum_names_its_bounds():
    solution = solve(long({"lower": 1, "upper": 1}, minimize="x[0]", constraints={"few": "sum(x)^2 <= 1"}))
    assert (solution.status, named(solution, "constraint")) == ("infeasible", {"few"})
    assert "x[0]" in named(solution, "bound")


def test_a_long_sum_that_is_undefined_at_the_start():
    solution = solve(long({}, minimize="sum(x^2) / 2 - 900 * log(sum(x))"))
    assert (solution.status, solution.point.x) == ("optimal", pytest.approx(np.ones(N), rel=1e-5))


@pytest.mark.parametrize("size", [10, N])
def test_rounding_is_allowed_for_with_and_without_them(size):
    """No double has x² = 2, so the steep objective's gradient never vanishes."""
    spec = {
        "variables": {"x": {"start": 1}, "y": {"start": 1}, "z": {"shape": size}},
        "minimize": "1e12 * (x^2 - 2)^2 + 1e12 * (y - x / 3)^2 + sum(z^2) + sum(z)^2",
    }
    solution = solve(spec)
    assert (solution.status, solution.point.x[:2]) == ("optimal", pytest.approx([2**0.5, 2**0.5 / 3]))
