"""A dual is the rate at which the optimal objective changes with the bound. Each is worked out by hand."""

import numpy as np
import pytest

from pennon.reformulations.presolve import Presolve
from pennon.reformulations.reformulation import Guess
from tests.support.problems import compiled
from tests.support.solving import named, scalars, solve


def left_over(spec):
    """The numbers of the variables and rows that presolve keeps."""
    problem = compiled(spec)
    presolve = Presolve(problem)
    left = presolve.forward(Guess(np.arange(problem.n), np.arange(problem.m)), presolve.problem)
    return left.x.tolist(), left.y.tolist()


@pytest.mark.parametrize("method", ["lifted", "classic"])
@pytest.mark.parametrize(("sense", "sign"), [("minimize", 1), ("maximize", -1)])
@pytest.mark.parametrize(
    ("objective", "rows", "variables", "left", "x", "duals", "bound_duals"),
    [
        ("(x - 5)^2", ["2 * x + 1 <= 5"], {"x": 0}, ([0], []), [2], [-3], [0]),
        ("(x - 5)^2", ["-4 * x >= -8"], {"x": 0}, ([0], []), [2], [1.5], [0]),
        ("(x + 5)^2", ["-8 <= -4 * x <= 4"], {"x": 0}, ([0], []), [-1], [-2], [0]),
        ("(x - 5)^2", ["x <= 3", "2 * x <= 4", "x >= 0"], {"x": 0}, ([0], []), [2], [0, -3, 0], [0]),
        ("(x - 5)^2", ["x <= 3"], {"x": (0, 1)}, ([0], []), [1], [0], [-8]),
        ("(x - 5)^2", ["x >= 2", "3 * x <= 6"], {"x": 0}, ([], []), [2], [0, -2], [0]),
        ("(x - 5)^2", ["x - x <= 1", "x <= inf"], {"x": 0}, ([0], []), [5], [0, 0], [0]),
        ("x * y + y^2", ["x^2 <= 9"], {"x": (2, 2), "y": 0}, ([1], []), [2, -1], [0], [-1, 0]),
        ("y^2 + x", ["y - 3 * x >= 1"], {"x": (1, 1), "y": 0}, ([1], []), [1, 4], [8], [25, 0]),
        (  # x = a/2, y = x - b, z = (c - y)/2.
            "x^2 + y^2 + z^2",
            ["y + 2 * z >= 7", "x - y == -1", "2 * x == 4"],
            {"x": 0, "y": 0, "z": 0},
            ([2], []),
            [2, 3, 2],
            [2, -4, 4],
            [0, 0, 0],
        ),
        (  # A row that stays, and one that was a bound: x = b, y = a / b.
            "x + 4 * y",
            ["x * y >= 2", "-x >= -1"],
            {"x": (0, None, 1), "y": (0, None, 1)},
            ([0, 1], [0]),
            [1, 2],
            [4, 7],
            [0, 0],
        ),
    ],
)
def test_duals_after_presolve(method, sense, sign, objective, rows, variables, left, x, duals, bound_duals):
    spec = scalars(f"{sign} * ({objective})", *rows, sense=sense, **variables)
    solution = solve(spec, f"method={method}")
    assert solution.status == "optimal"
    assert solution.point.x == pytest.approx(x, abs=1e-5)
    assert sign * solution.point.duals == pytest.approx(duals, abs=1e-4)
    assert sign * solution.point.bound_duals == pytest.approx(bound_duals, abs=1e-4)
    assert left_over(spec) == left


def test_a_cascade_longer_than_presolve_follows():
    spec = {
        "variables": {"x": {"shape": 30}},
        "minimize": "x[-1]^2",
        "constraints": ["x[0] == 1", "diff(x) == 1"],
    }
    point = solve(spec).point
    assert point.x == pytest.approx(np.arange(1, 31))
    assert point.duals == pytest.approx(np.full(30, 60))


def test_a_bound_of_1e20_is_none():
    assert solve(scalars("-x", x=(-1e20, 1e20))).status == "unbounded"


def test_bounds_that_cross_by_rounding_fix_the_variable():
    solution = solve(scalars("x^2", "x >= 0.1 + 0.2", "x <= 0.3", x=0))
    assert (solution.status, solution.point.x[0]) == ("optimal", pytest.approx(0.3))


def test_a_fixed_variable_needs_no_derivative():
    solution = solve(scalars("sqrt(x) + (y - 1)^2", x=(0, 0), y=0))
    assert (solution.status, solution.point.x) == ("optimal", pytest.approx([0, 1]))


@pytest.mark.parametrize(
    ("rows", "variables", "guilty", "bounds"),
    [
        (["low: x >= 3", "high: 2 * x <= 4", "idle: x <= 9"], {"x": 0}, {"low", "high"}, set()),
        (["low: x >= 3", "idle: y >= 0"], {"x": (0, 1), "y": (0, 1)}, {"low"}, {"x"}),
        (["idle: x + y >= 0"], {"x": (2, 1), "y": (0, 1)}, set(), {"x"}),
        (["square: x^2 <= 1", "idle: y >= 0"], {"x": (2, 2), "y": 0}, {"square"}, {"x"}),
        (
            ["a: x == 1", "b: y - x == 1", "c: y + z <= 3", "d: z >= 2"],
            {"x": 0, "y": 0, "z": 0},
            set("abcd"),
            set(),
        ),
        (["a: x >= 0", "b: x + y <= 3"], {"x": (None, 0), "y": (4, 5)}, {"a", "b"}, {"x", "y"}),
        (["idle: x >= 2.5"], {"x": (2, 1)}, set(), {"x"}),
        (["a: 1e-320 * x >= 1"], {"x": 0}, {"a"}, set()),
        (["a: x >= 2", "b: x <= 1"], {"x": (0, 5)}, {"a", "b"}, set()),
    ],
)
def test_a_contradiction_is_proved_and_traced_to_its_rows(rows, variables, guilty, bounds):
    solution = solve(scalars("x", *rows, **variables))
    assert (solution.status, solution.iterations.newton) == ("infeasible", 0)
    assert "locally" not in solution.message
    assert named(solution, "constraint") == guilty
    assert bounds <= named(solution, "bound") <= bounds | ({"x"} if len(guilty) == 2 and bounds else set())


def test_a_contradiction_is_measured_in_the_rows_units():
    solution = solve(scalars("x", "low: 1e9 * x >= 1", "high: 1e9 * x <= 0.5", x=0))
    assert (solution.status, named(solution, "constraint")) == ("infeasible", {"low", "high"})


def test_rounding_in_a_rows_constant_proves_nothing():
    """3e6 × 1.1 rounds to 3.3e6 + 5e-10, which would put x at -5e-6, below its bound."""
    solution = solve(scalars("x", "1e-4 * x + 3e6 * y == 3.3e6", x=(0, 1), y=(1.1, 1.1)))
    assert (solution.status, solution.point.x[0]) == ("optimal", pytest.approx(0, abs=1e-9))
